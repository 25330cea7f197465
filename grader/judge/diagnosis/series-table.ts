/** Reads back the table that Pintos's own MLFQS checkers print when a value is off. */
import type { Series } from '../../../tests/built-in-test.js';

const INTRODUCTION =
  /^Some (.+?)(?: values)? were missing or differed from those expected by more than ([\d.]*\d)/m;
const HEADING = /^ *(\S+) +actual <-> expected/m;
const ROW = /^ *(\d+) +(-?[\d.]+|undef) +(?:=|>>>|<<<)? *(-?[\d.]+)(?: |$)/gm;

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
