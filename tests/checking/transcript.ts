/** What every checker asks of a transcript, with the verdicts of Pintos's own checkers and in their order. */

import type { Checker, CheckResult } from '../built-in-test.js';

/** Judges the lines that a checker has picked out. */
export type Judge = (lines: string[]) => CheckResult;

export const passed = (): CheckResult => ({ verdict: 'pass', message: '' });
export const failed = (...lines: string[]): CheckResult => ({ verdict: 'fail', message: lines.join('\n') });

const START_UP = [
  [/Pintos booting with.*kB RAM\.\.\./s, 'Pintos booting with ... kB RAM...'],
  [/Boot complete/, 'Boot complete'],
] as const;
const SHUT_DOWN = [
  [/Timer: \d+ ticks/, 'Timer: ... ticks'],
  [/Powering off/, 'Powering off'],
] as const;

export const TEST_STARTS = /^Executing '[^ \t\r\f\v].*':$/s;
const TEST_ENDS = /^Execution of '.*' complete.$/s;

/** Only a line feed ends a line. To Pintos's checkers, a carriage return is part of the text. */
export function splitLines(transcript: string): string[] {
  const lines = transcript.split('\n');
  if (lines.at(-1) === '') lines.pop();
  return lines;
}

/** Pintos's checkers and `make grade` take this word for a panic, wherever it stands. */
export const PANIC = 'PANIC';
/** A kernel's own report starts with these words, and the launcher's `-k` acts on no less. */
export const KERNEL_PANIC = `Kernel ${PANIC}`;

/** The first panic in `output`, from `mark` to the end of its line. It may have broken into another thread's line. */
export function findPanic(output: string, mark = PANIC): { at: number; text: string } | undefined {
  const at = output.indexOf(mark);
  return at < 0 ? undefined : { at, text: output.slice(at).split('\n', 1)[0] };
}

function describePanic(transcript: string, lines: string[]): string | undefined {
  const panic = findPanic(transcript);
  if (panic === undefined) return undefined;
  // A test that fails panics on purpose, and then its own words say more than the panic does.
  const details = [
    lines.find((line) => line.includes('FAIL')),
    `Kernel panic: ${panic.text}`,
    lines.find((line) => line.startsWith('Call stack:')),
  ];
  return details.filter((line) => line !== undefined).join('\n');
}

function findReboots(lines: string[]): string | undefined {
  const boots = lines.filter((line) => line.includes('Pintos booting')).length;
  if (boots <= 1) return undefined;
  return `The kernel booted ${boots} times. A fault that it could not handle is the usual cause.`;
}

function findMissing(
  lines: string[],
  wanted: readonly (readonly [RegExp, string])[],
  stage: string,
): string | undefined {
  const missing = wanted.find(([pattern]) => !lines.some((line) => pattern.test(line)));
  return missing && `The kernel did not ${stage} properly: it never printed "${missing[1]}".`;
}

/** What went wrong with the run as a whole, a panic aside. The most basic fault comes first. */
export function findTrouble(lines: string[]): string | undefined {
  if (lines.length === 0) return 'The run produced no output at all.';
  return (
    lines.find((line) => line.includes('FAIL')) ??
    findReboots(lines) ??
    lines.find((line) => line.includes('TIMEOUT')) ??
    findMissing(lines, START_UP, 'start up') ??
    findMissing(lines, SHUT_DOWN, 'shut down')
  );
}

/** Requires a clean boot and shutdown, and gives `judge` every line. */
export function checkWholeRun(judge: Judge): Checker {
  return (transcript) => {
    const lines = splitLines(transcript);
    const trouble = describePanic(transcript, lines) ?? findTrouble(lines);
    return trouble === undefined ? judge(lines) : failed(trouble);
  };
}

/** Requires a clean run in which the test started and finished, and gives `judge` the lines in between. */
export function checkTestOutput(judge: Judge): Checker {
  return checkWholeRun((lines) => {
    const start = lines.findIndex((line) => TEST_STARTS.test(line));
    if (start < 0) return failed('The kernel never started the test.');
    const end = lines.findIndex((line, index) => index > start && TEST_ENDS.test(line));
    if (end < 0) return failed('The kernel started the test, but never finished it.');
    return judge(lines.slice(start + 1, end));
  });
}
