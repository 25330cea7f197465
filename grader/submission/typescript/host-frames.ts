/** A TypeScript kernel's calls are on the host's stack, and only while it runs. This notes them as it goes. */
import { type Guest, pageOf } from '../../../emulator/index.js';
import { I386 } from '../../guest/abi.js';
import type { SourceFrame } from '../../guest/observers/observed.js';
import { kernelFramesIn } from './mistakes.js';
import { runTest } from './test-api.js';

/** The operations in which host code calls the guest, waits, or lets an interrupt in. */
const SUSPENDING = ['spend', 'spinUntil', 'sti', 'hlt', 'stiHlt', 'int', 'call'] as const;
const MOST_HOST_FRAMES = 24;

/** V8 puts a trace into words only when `stack` is read. */
interface Trace {
  stackPointer: number;
  stack?: string;
}

/** A test's own code is ours and has no place in the kernel, and what called it says nothing. */
function framesOf(stack: string): SourceFrame[] {
  const [inside, ...outside] = stack.split(` at ${runTest.name} `);
  return [...kernelFramesIn(inside), ...(outside.length > 0 ? [{ name: 'the test' }] : [])];
}

export class HostFrames {
  /** For each stack page, where each host function on it was last suspended, outermost first. */
  private readonly byPage = new Map<number, Trace[]>();

  /** Wraps the operations of `guest` for the rest of its life. They take the same guest time as before. */
  constructor(private readonly guest: Guest) {
    const operations = guest as unknown as Record<string, (...args: unknown[]) => unknown>;
    for (const name of SUSPENDING) {
      const operation = operations[name].bind(guest);
      operations[name] = (...args) => {
        this.note();
        return operation(...args);
      };
    }
  }

  /** The calls in progress between two addresses of one stack, innermost first, to be put into words if needed. */
  between(low: number, high: number): () => SourceFrame[] {
    const traces = (this.byPage.get(pageOf(low)) ?? []).filter(
      ({ stackPointer }) => stackPointer >= low && stackPointer < high,
    );
    return () => traces.toReversed().flatMap(({ stack = '' }) => framesOf(stack));
  }

  private note(): void {
    const trace: Trace = { stackPointer: I386.stackPointer(this.guest) };
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = MOST_HOST_FRAMES;
    Error.captureStackTrace(trace);
    Error.stackTraceLimit = stackTraceLimit;
    const page = pageOf(trace.stackPointer);
    this.byPage.set(page, [
      ...(this.byPage.get(page) ?? []).filter(({ stackPointer }) => stackPointer > trace.stackPointer),
      trace,
    ]);
  }
}
