/** Follows a kernel's threads from outside. A thread is known by the page that holds its kernel stack. */
import {
  type InterruptEvent,
  type Machine,
  PAGE_OFFSET_MASK,
  PAGE_SIZE,
  pageOf,
} from '../../emulator/index.js';
import { hex } from '../core/wording.js';
import type { Abi } from './abi.js';

/** Pintos ends a `struct thread` with this, so that an overflowing stack destroys it first. */
const THREAD_MAGIC = Buffer.from(Uint32Array.of(0xcd6abf4b).buffer);
const NAME_BYTES = 16;
const FIRST_THREADS = ['main\0', 'idle\0'];
/** Pintos's own threads are among the first stacks seen. If these show no magic, none will. */
const MOST_SEARCHES = 32;

/** An interrupt from ring 3 pushes SS, the stack pointer, the flags, CS and the instruction pointer. */
const USER_FRAME_WORDS = 5;

/** A page's number is a small integer, which a `Map` finds faster than an address. */
const keyOf = (address: number): number => Math.floor(address / PAGE_SIZE);

export class Thread {
  /** The number that the tracker's owner has given it, if any. */
  id: number | undefined;
  hasExited = false;

  constructor(
    readonly page: number,
    /** Where its `struct thread` ends, or 0 if the page is not known to hold one. */
    public stackLimit = 0,
  ) {}
}

export interface SwitchListener {
  /** The CPU has left the stack of the thread that is still `current`, whose stack pointer was `from`. */
  leave?(next: Thread, from: number): void;
  /** The new thread is now `current`, and its stack pointer is `to`. */
  enter?(to: number): void;
}

/** The monitors have a tracker to themselves, so that watching a run in other ways cannot change a finding. */
export class ThreadTracker {
  /** It is kept up to date once there is a listener. */
  current = new Thread(0);
  private readonly byPage = new Map<number, Thread>();
  private readonly listeners: SwitchListener[] = [];
  /** Offsets in a thread's page, learnt by looking at one. */
  private magicAt: number | undefined;
  private nameAt: number | undefined;
  private searches = 0;

  constructor(
    private readonly machine: Machine,
    private readonly abi: Abi,
  ) {}

  get knowsLayout(): boolean {
    return this.magicAt !== undefined;
  }

  /** The thread on whose page the stack pointer is now, even if no switch took it there. */
  get onStack(): Thread {
    return this.at(this.abi.stackPointer(this.machine.guest));
  }

  /** A listener that must hear every round of a loop has to call `EventBus.forbidSkipping`. */
  subscribe(listener: SwitchListener): void {
    if (this.listeners.push(listener) > 1) return;
    const { events } = this.machine;
    events.on(
      'stackSwitch',
      events.skippable(({ from, to }) => this.switchStack(from, to)),
    );
  }

  /**
   * Reports each entry to the kernel, and each return by its frame. A `syscall` pushes nothing, so it is reported as
   * the interrupt that would have done the same, with its frame at the top of the current thread's page.
   */
  onEntry(enter: (event: InterruptEvent) => void, leave?: (frame: number) => void): void {
    const { events } = this.machine;
    const { systemCallVector: vector, wordBytes } = this.abi;
    const userFrame = (): number => this.current.page + PAGE_SIZE - USER_FRAME_WORDS * wordBytes;
    events.on('interrupt', enter);
    events.on('systemCall', ({ from }) => enter({ vector, source: 'software', frame: userFrame(), from }));
    if (!leave) return;
    events.on('iret', ({ frame }) => leave(frame));
    events.on('systemReturn', () => leave(userFrame()));
  }

  /** Gives a function that keeps one value for each thread, and by default gives that of the current thread. */
  perThread<Value>(create: (thread: Thread) => Value): (thread?: Thread) => Value {
    const values = new WeakMap<Thread, Value>();
    return (thread = this.current) => {
      let value = values.get(thread);
      if (value === undefined) values.set(thread, (value = create(thread)));
      return value;
    };
  }

  /** Forgets every thread, but not the layout of a `struct thread`. */
  reset(): void {
    this.byPage.clear();
    this.current = this.onStack;
  }

  /** Whatever runs on the page of `thread` from now on is another thread. */
  retire(thread: Thread): void {
    thread.hasExited = true;
    this.byPage.set(keyOf(thread.page), new Thread(thread.page, thread.stackLimit));
  }

  at(stackPointer: number): Thread {
    const key = keyOf(stackPointer);
    let thread = this.byPage.get(key);
    if (thread === undefined) this.byPage.set(key, (thread = new Thread(pageOf(stackPointer))));
    if (thread.stackLimit === 0) thread.stackLimit = this.findLimit(stackPointer);
    return thread;
  }

  /** `thread "main"`, or its address if its name cannot be read. */
  describeCurrent(): string {
    const name = this.nameOf(this.current);
    return name === undefined ? `the thread at ${hex(this.current.page)}` : `thread "${name}"`;
  }

  nameOf({ page, stackLimit }: Thread): string | undefined {
    const { memory } = this.machine.guest;
    const readable = this.nameAt !== undefined && stackLimit !== 0 && memory.isMapped(page);
    const bytes = readable ? memory.readBytes(page + (this.nameAt ?? 0), NAME_BYTES) : [];
    return /^([ -~]+)\0/.exec(String.fromCharCode(...bytes))?.[1];
  }

  private switchStack(from: number, to: number): void {
    // An entry from ring 3 comes back to the thread that was running all along. After `syscall` its stack is empty.
    if (pageOf(to) === this.current.page || to === this.current.page + PAGE_SIZE) return;
    const next = this.at(to);
    for (const listener of this.listeners) listener.leave?.(next, from);
    this.current = next;
    for (const listener of this.listeners) listener.enter?.(to);
  }

  /** Members after the magic are not counted, so the limit may be too low but is never too high. */
  private findLimit(stackPointer: number): number {
    const { memory } = this.machine.guest;
    const page = pageOf(stackPointer);
    if (!memory.isMapped(page)) return 0;
    if (this.nameAt === undefined && this.searches++ < MOST_SEARCHES) {
      this.learn(Buffer.from(memory.readBytes(page, stackPointer & PAGE_OFFSET_MASK)));
    }
    const { magicAt } = this;
    if (magicAt === undefined || memory.read32(page + magicAt) !== THREAD_MAGIC.readUInt32LE()) return 0;
    return page + magicAt + THREAD_MAGIC.length;
  }

  private learn(belowStack: Buffer): void {
    const magicAt = belowStack.indexOf(THREAD_MAGIC);
    if (magicAt < 0) return;
    this.magicAt = Math.min(magicAt, this.magicAt ?? magicAt);
    this.nameAt = FIRST_THREADS.map((name) => belowStack.indexOf(name)).find((at) => at >= 0 && at < magicAt);
  }
}
