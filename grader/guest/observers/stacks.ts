/** Copies threads' stacks, cut at each interrupt, so that they can be unwound away from the machine. */
import {
  type Fault,
  type InterruptEvent,
  type Machine,
  PAGE_SIZE,
  pageOf,
  USER_RING,
} from '../../../emulator/index.js';
import type { Abi } from '../abi.js';
import type { StackCopy } from '../stack-walk.js';
import type { Thread, ThreadTracker } from '../threads.js';
import type { OpenInterrupt, SourceFrame, Stack, StackPiece } from './observed.js';

const USER_STACK_BYTES = 1024;
const MOST_PIECES = 4;

type Place = Omit<StackCopy, 'bytes'>;

/** A stack that has been copied. Most are dropped unread. */
export type Capture = () => Stack;

/** The calls of a kernel that runs on the host, which its guest stack does not show. */
export interface HostCalls {
  between(low: number, high: number): () => SourceFrame[];
}

interface InterruptEntry extends OpenInterrupt {
  frame: number;
  from: Place;
  /** A user program's stack is mapped only while it runs, so it is copied on entry. */
  userBytes?: Uint8Array;
  isKernelFault: boolean;
}

interface ThreadStack {
  /** The interrupts that the thread is inside, outermost first. */
  entries: InterruptEntry[];
  /** Where it last left the CPU. */
  left?: Place;
}

export class Stacks {
  private readonly tracked: (thread?: Thread) => ThreadStack;
  private faultAddress: number | undefined;

  constructor(
    private readonly machine: Machine,
    private readonly abi: Abi,
    private readonly threads: ThreadTracker,
    private readonly host?: HostCalls,
  ) {
    const { events } = machine;
    this.tracked = threads.perThread<ThreadStack>(() => ({ entries: [] }));
    threads.subscribe({
      leave: (_next, from) => (this.tracked().left = { ...this.here, stackPointer: from }),
    });
    events.on('fault', ({ address }) => (this.faultAddress = address));
    threads.onEntry(
      (event) => this.enter(event),
      (frame) => this.leave(frame),
    );
  }

  /** Whether the running thread is handling an exception of the kernel's. */
  get inKernelFault(): boolean {
    return this.tracked().entries.some(({ isKernelFault }) => isKernelFault);
  }

  ofRunning(): Capture {
    return this.capture(this.threads.current, this.here, this.machine.ring === USER_RING);
  }

  /** The stack at the call that has just returned. */
  ofCaller(): Capture {
    return this.capture(this.threads.current, { ...this.here, pc: this.machine.pc - 1 }, false);
  }

  /** The stack at a fault in the kernel that is about to be delivered. */
  ofFault({ vector, address, pc, stackPointer, framePointer }: Fault): Capture {
    return this.capture(this.threads.current, { pc, stackPointer, framePointer }, false, { vector, address });
  }

  /** The stack of a thread that is not running. One that has never run has none. */
  ofWaiting(thread: Thread): Capture | undefined {
    const left = this.tracked(thread).left;
    return left && this.capture(thread, left, false);
  }

  private get here(): Place {
    const { abi, machine } = this;
    return {
      pc: machine.pc,
      stackPointer: abi.stackPointer(machine.guest),
      framePointer: abi.framePointer(machine.guest),
    };
  }

  private enter({ vector, irq, source, frame, from }: InterruptEvent): void {
    const { pc, stackPointer, ring } = from;
    this.leave(frame);
    this.tracked().entries.push({
      vector,
      irq,
      address: source === 'exception' ? this.faultAddress : undefined,
      frame,
      from: { pc, stackPointer, framePointer: this.here.framePointer },
      userBytes: ring === USER_RING ? this.copy(stackPointer, stackPointer + USER_STACK_BYTES) : undefined,
      isKernelFault: source === 'exception' && ring !== USER_RING,
    });
  }

  private leave(frame: number): void {
    const { entries } = this.tracked();
    while ((entries.at(-1)?.frame ?? Infinity) <= frame) entries.pop();
  }

  private capture(thread: Thread, start: Place, inUser: boolean, cause?: OpenInterrupt): Capture {
    const { now: time, interruptsEnabled: interruptsOn } = this.machine;
    const entries = this.tracked(thread).entries.filter(({ frame }) => frame >= start.stackPointer);
    const inward = inUser ? [] : entries.toReversed().slice(0, MOST_PIECES);
    const startBytes = inUser
      ? this.copy(start.stackPointer, start.stackPointer + USER_STACK_BYTES)
      : undefined;
    const pieces = [
      this.piece(start, inward.at(0)?.frame, startBytes, cause),
      ...inward.map(({ from, userBytes, vector, irq, address }, index) =>
        this.piece(from, inward.at(index + 1)?.frame, userBytes, { vector, irq, address }),
      ),
    ];
    return () => ({ time, thread: thread.id, interruptsOn, pieces: pieces.map((piece) => piece()) });
  }

  private piece(
    place: Place,
    frame: number | undefined,
    userBytes: Uint8Array | undefined,
    interruptedBy: OpenInterrupt | undefined,
  ): () => StackPiece {
    const { stackPointer } = place;
    const end = Math.min(frame ?? Infinity, pageOf(stackPointer) + PAGE_SIZE);
    const bytes = userBytes ?? this.copy(stackPointer, end);
    const frames = this.host?.between(stackPointer, end);
    return () => ({ ...place, interruptedBy, user: userBytes !== undefined, bytes, frames: frames?.() });
  }

  /** Copies as much from `start` to `end` as is mapped. */
  private copy(start: number, end: number): Uint8Array {
    const { memory } = this.machine.guest;
    if (end <= start || !memory.isMapped(start)) return new Uint8Array();
    const isWhole = end <= this.abi.addressLimit && memory.isMapped(end - 1);
    return memory.readBytes(start, (isWhole ? end : pageOf(start) + PAGE_SIZE) - start);
  }
}
