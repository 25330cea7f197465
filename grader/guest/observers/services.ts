/** Watches what threads ask of the kernel: system calls, the public functions that serve them, and memory. */
import { type InterruptEvent, type Machine, pageOf, USER_RING } from '../../../emulator/index.js';
import type { SymbolTable } from '../symbols.js';
import { type Call, CallWatcher } from '../timeline/calls.js';
import type { TimelineRecorder } from '../timeline/recorder.js';
import { Allocations, ALLOCATORS, DEALLOCATORS } from './allocations.js';
import { keep } from './keep.js';
import type { Services, Step, SystemCall } from './observed.js';
import { hasFailed, KERNEL_FUNCTIONS, PHYS_BASE, SYSTEM_CALL } from './pintos-calls.js';
import type { Capture, Stacks } from './stacks.js';

const WORD = 4;
const ARGUMENTS = 3;
const KEPT_CALLS = 12;
const KEPT_STEPS = 12;
const KEPT_HOLDINGS = 16;
const LONGEST_TEXT = 40;
/** `palloc`'s flag for the user pool. */
const PAL_USER = 4;

type Traced<Item> = Item & { capture?: Capture };

interface Client {
  thread: number | undefined;
  inProgress: Call[];
  systemCalls: Traced<SystemCall>[];
  /** Where the frame of its system call is, while it is in one. */
  frame?: number;
  /** Since it last entered or left a system call. */
  steps: Traced<Step>[];
  /** The user pool was empty. That is routine under virtual memory, and matters only if the process never starts. */
  refusal?: Traced<Step>;
}

export class ServiceWatcher {
  /** By stack page. */
  private readonly clients = new Map<number, Client>();
  private readonly allocations: Allocations;
  private shortage: Traced<Step> | undefined;

  /** Make it after `stacks`, which must see each interrupt first. */
  constructor(
    private readonly machine: Machine,
    symbols: SymbolTable,
    private readonly recorder: TimelineRecorder,
    private readonly stacks: Stacks,
  ) {
    this.allocations = new Allocations(() => ({ time: machine.now, capture: stacks.ofCaller() }));
    const calls = new CallWatcher(machine, symbols, () => this.client().inProgress);
    for (const [name, failure] of KERNEL_FUNCTIONS)
      calls.follow(name, (result) => this.addStep(this.step(name, hasFailed(failure, result))));
    for (const [name, bytesOf] of ALLOCATORS)
      calls.follow(name, (address, first, second) => {
        const isUserPool = name.startsWith('palloc') && (first & PAL_USER) !== 0;
        this.allocated(name, address >>> 0, bytesOf(first, second), isUserPool);
      });
    for (const name of DEALLOCATORS) calls.onCall(name, (address) => this.allocations.remove(address));
    calls.onCall('thread_exit', () => {
      const { refusal, systemCalls } = this.client();
      if (refusal && systemCalls.length === 0) this.shortage = refusal;
    });
    machine.events.on('interrupt', (event) => this.enter(event));
    machine.events.on('iret', ({ frame }) => this.leave(frame));
  }

  /** How things stand for the running thread, and the stacks that go with that. */
  snapshot(): { services: Services; captures: Capture[] } {
    const captures: Capture[] = [];
    const plain = <Item>({ capture, ...item }: Traced<Item>): Omit<Traced<Item>, 'capture'> => {
      if (capture) captures.push(capture);
      return item;
    };
    const { systemCalls, steps } = this.client();
    const holdings = this.shortage ? this.allocations.holdings(this.recorder.living) : [];
    const services = {
      systemCalls: systemCalls.map((call) => ({ ...plain(call), steps: call.steps.map(plain<Step>) })),
      steps: steps.map(plain),
      shortage: this.shortage && plain(this.shortage),
      holdings: holdings.slice(0, KEPT_HOLDINGS).map(plain),
    };
    return { services, captures };
  }

  private client(esp = this.machine.guest.register('esp')): Client {
    const thread = this.recorder.running;
    let client = this.clients.get(pageOf(esp));
    if (!client || client.thread !== thread)
      this.clients.set(pageOf(esp), (client = { thread, inProgress: [], systemCalls: [], steps: [] }));
    return client;
  }

  private step(name: string, failed: boolean): Traced<Step> {
    return { name, failed, time: this.machine.now, capture: failed ? this.stacks.ofCaller() : undefined };
  }

  private addStep(step: Traced<Step>): void {
    keep(this.client().steps, step, KEPT_STEPS);
  }

  private allocated(name: string, address: number, bytes: number, isUserPool: boolean): void {
    const client = this.client();
    // Allocators call one another, and a request for nothing gets a null pointer.
    if (bytes === 0 || client.inProgress.some((call) => ALLOCATORS.has(call.name))) return;
    if (address !== 0) this.allocations.add(address, bytes, this.machine.eip, client.thread);
    else if (isUserPool) client.refusal = this.step(name, true);
    else this.addStep((this.shortage = this.step(name, true)));
  }

  private enter({ vector, frame, from }: InterruptEvent): void {
    if (vector !== SYSTEM_CALL || from.ring !== USER_RING) return;
    const client = this.client(frame);
    const [number, ...values] = Array.from({ length: 1 + ARGUMENTS }, (_, index) => {
      const address = from.esp + index * WORD;
      const isReadable = this.isReadable(address) && this.isReadable(address + WORD - 1);
      return isReadable ? this.machine.guest.memory.read32(address) : undefined;
    });
    client.frame = frame;
    client.steps = [];
    const call = {
      time: this.machine.now,
      number,
      values,
      text: this.textAt(values[0]),
      eaxBefore: this.machine.guest.register('eax'),
      steps: client.steps,
      capture: this.stacks.ofRunning(),
    };
    keep(client.systemCalls, call, KEPT_CALLS);
  }

  private leave(frame: number): void {
    const client = this.clients.get(pageOf(frame));
    const call = client?.systemCalls.at(-1);
    if (!call || client?.frame !== frame) return;
    call.result = this.machine.guest.register('eax');
    // Its page may have been loaded only now.
    call.text ??= this.textAt(call.values[0]);
    client.frame = undefined;
    client.steps = [];
  }

  private isReadable(address: number): boolean {
    return address < PHYS_BASE && this.machine.guest.memory.isMapped(address);
  }

  private textAt(address: number | undefined): string | undefined {
    let text = '';
    for (let at = address ?? PHYS_BASE; this.isReadable(at); at++) {
      const byte = this.machine.guest.memory.read8(at);
      if (byte === 0) return text;
      if (text.length === LONGEST_TEXT) return `${text}...`;
      text += String.fromCharCode(byte);
    }
    return undefined;
  }
}
