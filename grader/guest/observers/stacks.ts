/** Copies threads' stacks, cut at each interrupt, so that they can be unwound away from the machine. */
import {
  type Fault,
  type InterruptEvent,
  type Machine,
  PAGE_OFFSET_MASK,
  PAGE_SIZE,
  pageOf,
  USER_RING,
  Vector,
} from '../../../emulator/index.js';
import type { Abi } from '../abi.js';
import { onCall } from '../call-watcher.js';
import type { StackCopy } from '../stack-walk.js';
import type { SymbolTable } from '../symbols.js';
import type { Thread, ThreadTracker } from '../threads.js';
import type { OpenInterrupt, SourceFrame, Stack, StackPiece } from './observed.js';

const USER_STACK_BYTES = 1024;
const MOST_PIECES = 4;
/** Enough of a command line to hold its program's name. */
const COMMAND_BYTES = 32;
/** Pintos fills freed blocks and pages with 0xcc. */
const FREED_WIDE_POINTER = 0xccccccccccccccccn;

type Place = Omit<StackCopy, 'bytes'> & Pick<StackPiece, 'program'>;

/** A stack that has been copied. Most are dropped unread. */
export type Capture = () => Stack;

/** The calls of a kernel that runs on the host, which its guest stack does not show. */
export interface HostCalls {
  between(low: number, high: number): () => SourceFrame[];
}

interface InterruptEntry {
  cause: OpenInterrupt;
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
  program?: string;
}

export class Stacks {
  private readonly tracked: (thread?: Thread) => ThreadStack;
  private readonly abi: Abi;
  private lastFault: OpenInterrupt | undefined;

  constructor(
    private readonly machine: Machine,
    symbols: SymbolTable,
    private readonly threads: ThreadTracker,
    private readonly host?: HostCalls,
  ) {
    const { events } = machine;
    this.abi = symbols.abi;
    this.tracked = threads.perThread<ThreadStack>(() => ({ entries: [] }));
    threads.subscribe({
      leave: (_next, from) => (this.tracked().left = { ...this.here, stackPointer: from }),
    });
    events.on('fault', (fault) => (this.lastFault = this.describeFault(fault)));
    if (this.abi.architecture === 'x86-64') this.followPrograms(symbols);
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
  ofFault(fault: Fault): Capture {
    const { pc, stackPointer, framePointer } = fault;
    return this.capture(
      this.threads.current,
      { pc, stackPointer, framePointer },
      false,
      this.describeFault(fault),
    );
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
      program: this.tracked().program,
    };
  }

  /** In 64-bit Pintos, `fork` gives a thread any name and its parent's program, and `exec` changes only the program. */
  private followPrograms(symbols: SymbolTable): void {
    const { abi, machine, threads } = this;
    const { guest, events } = machine;
    const noteProgram = (): void => {
      const command = abi.argument(guest, 0);
      const isReadable = guest.memory.isMapped(command) && guest.memory.isMapped(command + COMMAND_BYTES - 1);
      const bytes = isReadable ? guest.memory.readBytes(command, COMMAND_BYTES) : [];
      this.tracked().program = /^ *([^ \0]*)/.exec(String.fromCharCode(...bytes))?.[1];
    };
    const passOn = (): void => {
      const thread = threads.at(pageOf(abi.argument(guest, 0)) + PAGE_OFFSET_MASK);
      this.tracked(thread).program ??= this.tracked().program ?? '';
    };
    onCall(machine, symbols, 'process_exec', events.skippable(noteProgram));
    onCall(machine, symbols, 'thread_unblock', events.skippable(passOn));
    // An `exec` that returns has failed.
    events.on('systemReturn', () => {
      const thread = this.tracked();
      thread.program = thread.entries.at(0)?.from.program ?? thread.program;
    });
  }

  private describeFault({ vector, address }: Fault): OpenInterrupt {
    if (!this.machine.isWide || vector !== Vector.GeneralProtection) return { vector, address };
    const hasFreedPointer = Object.values(this.machine.wideRegisters()).some(
      (value) => Math.abs(Number(BigInt.asUintN(64, value) - FREED_WIDE_POINTER)) < PAGE_SIZE,
    );
    return { vector, hasFreedPointer };
  }

  private enter({ vector, irq, source, frame, from }: InterruptEvent): void {
    const { pc, stackPointer, ring } = from;
    // A user program is inside nothing, even if the `exec` that started it never returned.
    this.leave(ring === USER_RING ? Number.MAX_SAFE_INTEGER : frame);
    this.tracked().entries.push({
      cause: { ...(source === 'exception' && this.lastFault), vector, irq },
      frame,
      from: { ...this.here, pc, stackPointer },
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
      ...inward.map((entry, index) =>
        this.piece(entry.from, inward.at(index + 1)?.frame, entry.userBytes, entry.cause),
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
