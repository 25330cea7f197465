import { type Machine, PAGE_BITS, PAGE_OFFSET_MASK, pageOf, QUICK_REGISTERS } from '../../emulator/index.js';
import { hex } from '../core/wording.js';

/** Pintos ends a `struct thread` with this, so that an overflowing stack destroys it first. */
const THREAD_MAGIC = Buffer.from(Uint32Array.of(0xcd6abf4b).buffer);
const NAME_BYTES = 16;
const FIRST_THREADS = ['main\0', 'idle\0'];
/** Pintos's own threads are among the first stacks seen. If these show no magic, none will. */
const MOST_SEARCHES = 32;

/** A stack page, with what the monitors remember of the thread on it. */
export class Thread {
  /** Where its `struct thread` ends, or 0 if the page is not known to hold one. */
  stackLimit = 0;

  /** The address of the frame of an external interrupt that has not returned, or 0. */
  frame = 0;
  irq = 0;
  readonly interrupted = new Int32Array(QUICK_REGISTERS.length);

  /** Its last call of `timer_sleep`: where the return address was and what, the length, and the tick of waking. */
  readonly sleep = { esp: 0, returnAddress: 0, ticks: 0, until: 0, lastTickRun: 0, ticksRun: 0 };

  constructor(readonly page: number) {}
}

/** Follows which thread runs, and keeps the machine's stack limit at the end of its `struct thread`. */
export class Threads {
  current = new Thread(0);
  private readonly byPage = new Map<number, Thread>();
  /** Offsets in a thread's page, learnt by looking at one. */
  private magicAt: number | undefined;
  private nameAt: number | undefined;
  private searches = 0;

  constructor(private readonly machine: Machine) {}

  get knowsLayout(): boolean {
    return this.magicAt !== undefined;
  }

  /** Forgets every thread, but not the layout. */
  reset(): void {
    this.byPage.clear();
    this.enter(this.at(this.machine.guest.register('esp')));
  }

  /** The thread whose stack pointer is `esp`. */
  at(esp: number): Thread {
    let thread = this.byPage.get(esp >>> PAGE_BITS);
    if (thread === undefined) this.byPage.set(esp >>> PAGE_BITS, (thread = new Thread(pageOf(esp))));
    if (thread.stackLimit === 0) thread.stackLimit = this.findLimit(esp);
    return thread;
  }

  enter(thread: Thread): void {
    this.current = thread;
    this.machine.stackLimit = thread.stackLimit;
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

  /** Members after the magic are not counted, so the limit may be too low but is never too high. */
  private findLimit(esp: number): number {
    const { memory } = this.machine.guest;
    const page = pageOf(esp);
    if (!memory.isMapped(page)) return 0;
    if (this.nameAt === undefined && this.searches++ < MOST_SEARCHES) {
      this.learn(Buffer.from(memory.readBytes(page, esp & PAGE_OFFSET_MASK)));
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
