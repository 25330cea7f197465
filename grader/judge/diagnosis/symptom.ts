/** Reads the first run's ending, its console and the checker's message, to say how a test failed and where that shows. */
import type { Series } from '../../../tests/built-in-test.js';
import { findPanic, TEST_STARTS } from '../../../tests/checking/transcript.js';
import { splitDiffs } from '../../core/diffs.js';
import { splitLines } from '../../core/printable.js';
import type { Timeline } from '../../core/timeline.js';
import type { Observed, Stack } from '../../guest/observers/observed.js';
import type { RunOutcome } from '../../run/machine/job.js';
import type { Policy } from '../../run/scenarios/launch.js';
import type { PlannedTest } from '../../submission/build/plan.js';
import type { Backtrace } from './symbolize/backtraces.js';

/** `moment` is the byte of the console at which the failure shows. */
export type Symptom = { moment?: number } & (
  | { kind: 'panic'; text: string }
  | { kind: 'triple-fault' | 'hang' }
  /** Nothing was printed between the start of the test and its end. */
  | { kind: 'silence' }
  /** The test has judged itself. */
  | { kind: 'complaint'; text: string }
  | { kind: 'difference'; expected?: string; actual?: string; instead?: string }
  | { kind: 'series'; series: Series }
  /** `text` is the checker's message. */
  | { kind: 'other'; text: string }
);

export type Mismatch = Extract<Symptom, { kind: 'silence' | 'complaint' | 'difference' | 'other' }>;

/** All that is known of one failure that was run again. */
export interface Case {
  test: Pick<PlannedTest, 'after'>;
  /** The outcome of the first run. */
  outcome: RunOutcome;
  /** Priority donation does not apply under `-mlfqs`, and the later projects need no priorities at all. */
  scheduler: Policy | 'any';
  series?: Series;
  observed: Observed;
  /** What the same test did on a faster clock, if that was tried. */
  faster?: { clockMips: number; passed: boolean };
  trace: (stack: Stack | undefined) => Backtrace;
}

interface Line {
  text: string;
  offset: number;
}

/** Lines that a checker may leave out of its diff, though they say why a program printed no more. */
const SUDDEN_END = /: exit\(-1\)$|^Page fault at |: dying due to interrupt/;
/** A kernel that prints without end is looked at this far in. */
const ENOUGH_OUTPUT = 16 * 1024;
const ENOUGH_REPEATS = 32;

/** The console has one character for each byte that the kernel printed. */
function decodeLine(bytes: string): string {
  return Buffer.from(bytes, 'latin1').toString().replace(/\r$/, '');
}

function linesOf(console: string): Line[] {
  return [...console.matchAll(/[^\n]+/g)].map(({ 0: text, index }) => ({
    text: decodeLine(text),
    offset: index,
  }));
}

/** Some checkers print both outputs whole. This gives their diff, as far as the first difference. */
function diffOfBlocks(message: string): string[] {
  const [, before = '', after = ''] = message.split(/^(?:Expected|Got):\n/m);
  const [expected, actual] = [before, after].map((block) => splitLines(block.trimEnd()));
  let agreed = 0;
  while (agreed < expected.length && expected[agreed] === actual.at(agreed)) agreed++;
  return [
    ...expected.slice(0, agreed + 1).map((line, at) => `${at < agreed ? ' ' : '-'} ${line}`),
    ...actual.slice(agreed, agreed + 1).map((line) => `+ ${line}`),
  ];
}

/** Of the diffs against each acceptable output, the one that agrees for longest. */
function closestDiff(message: string): { diff: string[]; agreed: number } | undefined {
  const diffs = splitDiffs(splitLines(message)).flatMap((part) =>
    typeof part === 'string' ? [] : [part.lines],
  );
  return [...diffs, diffOfBlocks(message)]
    .map((lines) => ({ diff: lines, agreed: lines.findIndex((line) => !line.startsWith(' ')) }))
    .filter(({ agreed }) => agreed >= 0)
    .sort((a, b) => b.agreed - a.agreed || a.diff.length - b.diff.length)
    .at(0);
}

function findDifference(message: string, lines: Line[]): Symptom | undefined {
  const closest = closestDiff(message);
  if (!closest) return undefined;
  const { diff, agreed } = closest;
  const [expected, actual] = ['+', '-'].map((other) =>
    diff
      .slice(agreed)
      .find((line) => !line.startsWith(other))
      ?.slice(2),
  );
  const after = (start: number, text: string | undefined): number =>
    lines.findIndex((line, at) => at > start && line.text === text);
  let last = lines.findIndex(({ text }) => TEST_STARTS.test(text));
  for (const line of diff.slice(0, agreed)) last = Math.max(last, after(last, line.slice(2)));
  const at = after(last, actual);
  const sudden = lines.slice(last + 1, at < 0 ? undefined : at).find(({ text }) => SUDDEN_END.test(text));
  const shown = sudden ?? lines.at(at < 0 ? last + 1 : at);
  return { kind: 'difference', expected, actual, instead: sudden?.text, moment: shown?.offset };
}

function findSilence(lines: Line[]): Symptom | undefined {
  const start = lines.findIndex(({ text }) => TEST_STARTS.test(text));
  const next = start < 0 ? undefined : lines.at(start + 1);
  return next?.text.startsWith('Execution of') ? { kind: 'silence', moment: next.offset } : undefined;
}

/** If the console ends with one line over and over, this gives the byte by which it has clearly begun to repeat. */
function endOfRepeats(lines: Line[]): number | undefined {
  // The very last may be unfinished.
  const whole = lines.slice(0, -1);
  const first = whole.findLastIndex(({ text }) => text !== whole.at(-1)?.text) + 1;
  return whole.at(first + ENOUGH_REPEATS)?.offset;
}

/** Whether the kernel got as far as its command line's actions. */
export function hasBooted({ console }: RunOutcome): boolean {
  return /Boot complete|^Executing '/m.test(console);
}

export function symptomOf(
  { ending, console }: RunOutcome,
  message: string,
  series: Series | undefined,
): Symptom {
  const lines = linesOf(console);
  const panic = findPanic(console);
  const complaint = lines.find(({ text }) => text.includes('FAIL'));
  if (complaint && !findPanic(complaint.text) && complaint.offset < (panic?.at ?? Infinity))
    return { kind: 'complaint', text: complaint.text, moment: complaint.offset };
  if (panic) return { kind: 'panic', text: decodeLine(panic.text), moment: panic.at };
  switch (ending.reason) {
    case 'triple-fault':
      return { kind: 'triple-fault' };
    case 'halted':
    case 'timeout':
    case 'fault-loop':
    case 'flood': {
      const isEndless =
        ending.reason === 'flood' || (ending.reason === 'timeout' && ending.state === 'printing');
      const printed = Math.min(endOfRepeats(lines) ?? console.length, isEndless ? ENOUGH_OUTPUT : Infinity);
      return { kind: 'hang', moment: printed > 0 ? printed - 1 : undefined };
    }
    default:
      return series
        ? { kind: 'series', series }
        : (findSilence(lines) ?? findDifference(message, lines) ?? { kind: 'other', text: message });
  }
}

const INTRODUCTION =
  /^Some (.+?)(?: values)? were missing or differed from those expected by more than ([\d.]*\d)/m;
const HEADING = /^ *(\S+) +actual <-> expected/m;
const ROW = /^ *(\d+) +(-?[\d.]+|undef) +(?:=|>>>|<<<)? *(-?[\d.]+)(?: |$)/gm;

/** Reads back the table that Pintos's own MLFQS checkers print when a value is off. */
export function readSeriesTable(message: string): Series | undefined {
  const [introduction, heading] = [INTRODUCTION.exec(message), HEADING.exec(message)];
  if (!introduction || !heading) return undefined;
  const points = [...message.slice(heading.index).matchAll(ROW)].map(([, at, actual, expected]) => ({
    at: Number(at),
    expected: Number(expected),
    ...(actual !== 'undef' && { actual: Number(actual) }),
  }));
  return { quantity: introduction[1], axis: heading[1], tolerance: Number(introduction[2]), points };
}

/** Marks where the test starts and fails. `printedBefore` is the console up to where the failure shows, if that is known. */
export function focusOnTest(timeline: Timeline, printedBefore: string | undefined): Timeline {
  const { lines } = timeline;
  const start = lines.find(({ text }) => TEST_STARTS.test(text))?.time ?? 0;
  const wrong = printedBefore === undefined ? undefined : lines.at(printedBefore.split('\n').length - 1);
  return { ...timeline, focus: { start, failure: wrong?.time } };
}
