/** How diagnoses speak of frames, threads and interrupts. */
import { TIMER_IRQ } from '../../../emulator/index.js';
import { tickAt, type Timeline } from '../../core/timeline.js';
import { countOf, hex, hexAddress } from '../../core/wording.js';
import { I386 } from '../../guest/abi.js';
import type { OpenInterrupt, SourceFrame } from '../../guest/observers/observed.js';
import { faultName } from '../../run/machine/endings.js';
import { distinctNames } from '../timeline/describe.js';
import { type Backtrace, isException } from './symbolize/backtraces.js';

const MOST_FRAMES_SHOWN = 12;
const LONGEST_QUOTE = 120;

export function quoteLine(line: string): string {
  return `"${line.length > LONGEST_QUOTE ? `${line.slice(0, LONGEST_QUOTE)}...` : line}"`;
}

/** `f (threads/thread.c:12)`. */
export function describeFrame({ name, file, line }: SourceFrame): string {
  return file === undefined ? name : `${name} (${file}:${line})`;
}

/** `"main"`, or `"child" #2`. */
export function nameThread({ threads }: Timeline, thread: number | undefined): string {
  return thread === undefined ? 'the boot code' : distinctNames(threads, '"')[thread];
}

/** `in thread "main" at tick 12`. */
export function describeMoment(
  timeline: Timeline,
  { thread, time }: { thread?: number; time: number },
): string {
  if (thread === undefined) return 'before any thread was seen';
  return `in thread ${nameThread(timeline, thread)} at tick ${tickAt(timeline, time)}`;
}

export function describeEntry(entry: OpenInterrupt): string {
  const { vector, irq, address } = entry;
  if (irq !== undefined) return irq === TIMER_IRQ ? 'a timer interrupt' : `an interrupt on IRQ ${irq}`;
  if (vector === I386.systemCallVector) return 'a system call';
  const refused = address === undefined ? '' : ` on address ${hexAddress(address)}`;
  return isException(entry) ? faultName(vector) + refused : `interrupt ${hex(vector)}`;
}

/** The innermost frame outside Pintos's library, where a bad argument is more likely to have come from. */
export function ownFrame(backtrace: Backtrace): Backtrace[number] | undefined {
  return backtrace.find(({ file }) => !file?.startsWith('lib/')) ?? backtrace.at(0);
}

/** `backtrace` from the caller of the outermost frame that `isInner` picks. */
export function outside(backtrace: Backtrace, isInner: (frame: Backtrace[number]) => boolean): Backtrace {
  return backtrace.slice(backtrace.findLastIndex(isInner) + 1);
}

/** A frame a line, innermost first. A recursion takes one line. */
export function backtraceLines(backtrace: Backtrace): string[] {
  const runs: { text: string; count: number }[] = [];
  backtrace.forEach((frame, at) => {
    const { interruptedBy, user } = frame;
    if (interruptedBy && (at > 0 || user)) {
      const text = `-- entered by ${describeEntry(interruptedBy)}${user ? ' from the user program' : ''} --`;
      runs.push({ text, count: 1 });
    }
    const [text, last] = [`at ${describeFrame(frame)}`, runs.at(-1)];
    if (last?.text === text) last.count++;
    else runs.push({ text, count: 1 });
  });
  const lines = runs.map(({ text, count }) => `  ${text}${count > 1 ? `, ${count} times` : ''}`);
  const more = lines.length - MOST_FRAMES_SHOWN;
  return more > 1 ? [...lines.slice(0, MOST_FRAMES_SHOWN), `  ... ${countOf(more, 'more frame')}`] : lines;
}

/** The first `most` frames on one line. */
export function callChain(backtrace: Backtrace, most: number): string {
  return backtrace.slice(0, most).map(describeFrame).join(', from ');
}
