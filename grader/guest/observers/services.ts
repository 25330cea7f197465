/** Watches what threads ask of the kernel: system calls, the public functions that serve them, and memory. */
import { type InterruptEvent, type Machine, PAGE_SIZE, USER_RING } from '../../../emulator/index.js';
import { CallWatcher } from '../call-watcher.js';
import type { SymbolTable } from '../symbols.js';
import type { Thread, ThreadTracker } from '../threads.js';
import type { Holding, KernelStep, Services, SystemCall } from './observed.js';
import { hasFailed, KERNEL_FUNCTIONS } from './pintos-calls.js';
import type { Capture, Stacks } from './stacks.js';

const ARGUMENTS = 5;
const KEPT_CALLS = 12;
const KEPT_STEPS = 12;
const KEPT_HOLDINGS = 16;
const LONGEST_TEXT = 40;
/** `palloc`'s flag for the user pool. */
const PAL_USER = 4;

/** Adds `item` to a list that keeps only its last `most` items. */
export function keep<Item>(items: Item[], item: Item, most: number): void {
  if (items.push(item) > most) items.shift();
}

type Traced<Item> = Item & { capture?: Capture };

/** What one thread has asked for. */
interface Client {
  systemCalls: Traced<SystemCall>[];
  /** Where the frame of its system call is, while it is in one. */
  frame?: number;
  /** The steps since it last entered or left a system call. */
  steps: Traced<KernelStep>[];
  /** The user pool was empty. That is routine under virtual memory, and matters only if the process never starts. */
  refusal?: Traced<KernelStep>;
}

/** The bytes that each allocator is asked for, from its first two arguments. */
const ALLOCATORS = new Map<string, (first: number, second: number) => number>([
  ['malloc', (size) => size],
  ['calloc', (count, size) => count * size],
  ['realloc', (_old, size) => size],
  ['palloc_get_page', () => PAGE_SIZE],
  ['palloc_get_multiple', (_flags, pages) => pages * PAGE_SIZE],
]);
const DEALLOCATORS = ['free', 'palloc_free_page', 'palloc_free_multiple'];

interface Site {
  /** When the first allocation was made there. */
  time: number;
  capture: Capture;
}

/** Keeps account of the kernel's memory, by the place in the code that asked for it. */
class Allocations {
  /** The key is the allocator's return address. */
  private readonly sites = new Map<number, Site>();
  /** A freed block's address keeps an empty entry: a large `Map` is slow to delete and add one key over and over. */
  private readonly blocks = new Map<number, { site: Site; bytes: number; thread: Thread } | undefined>();

  constructor(private readonly describeSite: () => Site) {}

  add(address: number, bytes: number, caller: number, thread: Thread): void {
    const site = this.sites.get(caller) ?? this.describeSite();
    this.sites.set(caller, site);
    this.blocks.set(address | 0, { site, bytes, thread });
  }

  remove(address: number): void {
    this.blocks.set(address | 0, undefined);
  }

  /** What has not been freed, most bytes first. */
  holdings(): (Holding & Site)[] {
    const holdings = new Map<Site, Holding & Site>();
    for (const { site, bytes, thread } of [...this.blocks.values()].filter((block) => block !== undefined)) {
      const holding = holdings.get(site) ?? { ...site, count: 0, bytes: 0, orphans: 0 };
      holdings.set(site, holding);
      holding.count++;
      holding.bytes += bytes;
      if (thread.hasExited) holding.orphans++;
    }
    return [...holdings.values()].sort((a, b) => b.bytes - a.bytes);
  }
}

export class ServiceWatcher {
  private readonly client: () => Client;
  private readonly calls: CallWatcher;
  private readonly allocations: Allocations;
  private shortage: Traced<KernelStep> | undefined;

  /** Make it after `stacks`, which must see each interrupt first. */
  constructor(
    private readonly machine: Machine,
    private readonly symbols: SymbolTable,
    private readonly threads: ThreadTracker,
    private readonly stacks: Stacks,
  ) {
    this.allocations = new Allocations(() => ({ time: machine.now, capture: stacks.ofCaller() }));
    this.client = threads.perThread<Client>(() => ({ systemCalls: [], steps: [] }));
    const calls = (this.calls = new CallWatcher(machine, symbols, threads));
    for (const [name, failure] of KERNEL_FUNCTIONS[symbols.abi.architecture])
      calls.follow(name, (result) => this.addStep(this.step(name, hasFailed(failure, result))));
    for (const [name, bytesOf] of ALLOCATORS)
      calls.follow(name, (address, first, second) => {
        const isUserPool = name.startsWith('palloc') && (first & PAL_USER) !== 0;
        this.allocated(name, address, bytesOf(first, second), isUserPool);
      });
    for (const name of DEALLOCATORS) calls.onCall(name, (address) => this.allocations.remove(address));
    calls.onCall('thread_exit', () => {
      const { refusal, systemCalls } = this.client();
      if (refusal && systemCalls.length === 0) this.shortage = refusal;
    });
    threads.onEntry(
      (event) => this.enter(event),
      (frame) => this.leave(frame),
    );
  }

  /** How things stand for the running thread, and the stacks that go with that. */
  snapshot(): { services: Services; captures: Capture[] } {
    const captures: Capture[] = [];
    const plain = <Item>({ capture, ...item }: Traced<Item>): Omit<Traced<Item>, 'capture'> => {
      if (capture) captures.push(capture);
      return item;
    };
    const { systemCalls, steps } = this.client();
    const holdings = this.shortage ? this.allocations.holdings() : [];
    const services = {
      systemCalls: systemCalls.map((call) => ({ ...plain(call), steps: call.steps.map(plain<KernelStep>) })),
      steps: steps.map(plain),
      shortage: this.shortage && plain(this.shortage),
      holdings: holdings.slice(0, KEPT_HOLDINGS).map(plain),
    };
    return { services, captures };
  }

  private step(name: string, failed: boolean): Traced<KernelStep> {
    return { name, failed, time: this.machine.now, capture: failed ? this.stacks.ofCaller() : undefined };
  }

  private addStep(step: Traced<KernelStep>): void {
    keep(this.client().steps, step, KEPT_STEPS);
  }

  private allocated(name: string, address: number, bytes: number, isUserPool: boolean): void {
    // Allocators call one another, and a request for nothing gets a null pointer.
    if (bytes === 0 || this.calls.inProgress().some((call) => ALLOCATORS.has(call.name))) return;
    if (address !== 0) this.allocations.add(address, bytes, this.machine.pc, this.threads.current);
    else if (isUserPool) this.client().refusal = this.step(name, true);
    else this.addStep((this.shortage = this.step(name, true)));
  }

  private enter(event: InterruptEvent): void {
    const { abi } = this.symbols;
    const { guest } = this.machine;
    if (event.from.ring !== USER_RING) return;
    const client = this.client();
    // An `exec` that replaces the program never returns, and the next entry has its frame at the same place.
    client.frame = undefined;
    if (event.vector !== abi.systemCallVector) return;
    const [number, ...values] = Array.from({ length: 1 + ARGUMENTS }, (_, at) =>
      abi.systemCallWord(guest, event, at),
    );
    client.frame = event.frame;
    client.steps = [];
    const call = {
      time: this.machine.now,
      number,
      values,
      text: this.textAt(values[0]),
      resultBefore: abi.result(guest),
      steps: client.steps,
      capture: this.stacks.ofRunning(),
    };
    keep(client.systemCalls, call, KEPT_CALLS);
  }

  private leave(frame: number): void {
    const client = this.client();
    const call = client.systemCalls.at(-1);
    if (!call || client.frame !== frame) return;
    call.result = this.symbols.abi.result(this.machine.guest);
    // The page that holds the text may have been loaded only during the call.
    call.text ??= this.textAt(call.values[0]);
    client.frame = undefined;
    client.steps = [];
  }

  private textAt(address: number | undefined): string | undefined {
    const { memory } = this.machine.guest;
    let text = '';
    for (let at = address ?? Infinity; at < this.symbols.abi.kernelBase && memory.isMapped(at); at++) {
      const byte = memory.read8(at);
      if (byte === 0) return text;
      if (text.length === LONGEST_TEXT) return `${text}...`;
      text += String.fromCharCode(byte);
    }
    return undefined;
  }
}
