/** Copies threads' stacks, cut at each interrupt, so that they can be unwound away from the machine. */
import {
  type Fault,
  type InterruptEvent,
  type Machine,
  PAGE_SIZE,
  pageOf,
  USER_RING,
} from '../../../emulator/index.js';
import type { Entry, Frame, Stack, StackPiece } from './observed.js';

const USER_STACK_BYTES = 1024;
const MOST_PIECES = 4;

type Place = Pick<StackPiece, 'eip' | 'esp' | 'ebp'>;

/** A stack that has been copied. Most are dropped unread. */
export type Capture = () => Stack;

/** The calls of a kernel that runs on the host, which its guest stack does not show. */
export interface HostCalls {
  between(low: number, high: number): () => Frame[];
}

interface OpenEntry extends Entry {
  frame: number;
  from: Place;
  /** A user program's stack is mapped only while it runs, so it is copied on entry. */
  userBytes?: Uint8Array;
  isKernelFault: boolean;
}

interface Tracked {
  /** Outermost first. */
  entries: OpenEntry[];
  /** Where it last left the CPU. */
  left?: Place;
}

export class Stacks {
  private readonly threads = new Map<number | undefined, Tracked>();
  private faultAddress: number | undefined;

  /** Make it before whatever keeps `running` up to date, so that it sees a switch while the old thread still runs. */
  constructor(
    private readonly machine: Machine,
    private readonly running: () => number | undefined,
    private readonly host?: HostCalls,
  ) {
    const { events } = machine;
    events.on('stackSwitch', ({ from }) => (this.current.left = { ...this.here, esp: from }));
    events.on('fault', ({ address }) => (this.faultAddress = address));
    events.on('interrupt', (event) => this.enter(event));
    events.on('iret', ({ frame }) => this.leave(frame));
  }

  /** Whether the running thread is handling an exception of the kernel's. */
  get inKernelFault(): boolean {
    return this.current.entries.some(({ isKernelFault }) => isKernelFault);
  }

  ofRunning(): Capture {
    return this.capture(this.running(), this.here, this.machine.ring === USER_RING);
  }

  /** Of a function that a call has just returned to, at that call. */
  ofCaller(): Capture {
    return this.capture(this.running(), { ...this.here, eip: this.machine.eip - 1 }, false);
  }

  /** Of a fault in the kernel that is about to be delivered. */
  ofFault({ vector, address, ...place }: Fault): Capture {
    return this.capture(this.running(), place, false, { vector, address });
  }

  /** Of a thread that is not running. One that has never run has none. */
  ofWaiting(thread: number): Capture | undefined {
    const left = this.threads.get(thread)?.left;
    return left && this.capture(thread, left, false);
  }

  private get here(): Place {
    const { eip, guest } = this.machine;
    return { eip, esp: guest.register('esp'), ebp: guest.register('ebp') };
  }

  private get current(): Tracked {
    const thread = this.running();
    let tracked = this.threads.get(thread);
    if (!tracked) this.threads.set(thread, (tracked = { entries: [] }));
    return tracked;
  }

  private enter({ vector, irq, source, frame, from: { eip, esp, ring } }: InterruptEvent): void {
    this.leave(frame);
    this.current.entries.push({
      vector,
      irq,
      address: source === 'exception' ? this.faultAddress : undefined,
      frame,
      from: { eip, esp, ebp: this.here.ebp },
      userBytes: ring === USER_RING ? this.copy(esp, esp + USER_STACK_BYTES) : undefined,
      isKernelFault: source === 'exception' && ring !== USER_RING,
    });
  }

  private leave(frame: number): void {
    const { entries } = this.current;
    while ((entries.at(-1)?.frame ?? Infinity) <= frame) entries.pop();
  }

  private capture(thread: number | undefined, start: Place, inUser: boolean, cause?: Entry): Capture {
    const { now: time, interruptsEnabled: interruptsOn } = this.machine;
    const entries = (this.threads.get(thread)?.entries ?? []).filter(({ frame }) => frame >= start.esp);
    const inward = inUser ? [] : entries.toReversed().slice(0, MOST_PIECES);
    const startBytes = inUser ? this.copy(start.esp, start.esp + USER_STACK_BYTES) : undefined;
    const pieces = [
      this.piece(start, inward.at(0)?.frame, startBytes, cause),
      ...inward.map(({ from, userBytes, vector, irq, address }, index) =>
        this.piece(from, inward.at(index + 1)?.frame, userBytes, { vector, irq, address }),
      ),
    ];
    return () => ({ time, thread, interruptsOn, pieces: pieces.map((piece) => piece()) });
  }

  private piece(
    { eip, esp, ebp }: Place,
    frame: number | undefined,
    userBytes: Uint8Array | undefined,
    interruptedBy: Entry | undefined,
  ): () => StackPiece {
    const end = Math.min(frame ?? Infinity, pageOf(esp) + PAGE_SIZE);
    const bytes = userBytes ?? this.copy(esp, end);
    const frames = this.host?.between(esp, end);
    return () => ({ interruptedBy, user: userBytes !== undefined, eip, esp, ebp, bytes, frames: frames?.() });
  }

  /** As much from `start` to `end` as is mapped. */
  private copy(start: number, end: number): Uint8Array {
    const { memory } = this.machine.guest;
    if (end <= start || !memory.isMapped(start)) return new Uint8Array();
    const isWhole = end <= 2 ** 32 && memory.isMapped(end - 1);
    return memory.readBytes(start, (isWhole ? end : pageOf(start) + PAGE_SIZE) - start);
  }
}
