import {
  checkTestOutput,
  failed,
  findPanic,
  findTrouble,
  passed,
  splitLines,
  TEST_STARTS,
} from './transcript.js';
import { diffArrays } from 'diff';
import type { Checker, CheckResult } from '../built-in-test.js';

/** How many more lines than expected a diff shows. It keeps a kernel that prints without end cheap to judge. */
const SURPLUS_LINES_SHOWN = 100;

/** `messages` as `msg` prints them in the test called `name`. */
function printedBy(name: string, messages: readonly string[]): string[] {
  return messages.map((message) => `(${name}) ${message}`);
}

/** Passes when the lines are the same, and otherwise fails with a diff. */
function compareLines(expected: string[], actual: string[]): CheckResult {
  if (expected.length === actual.length && expected.every((line, index) => line === actual[index])) {
    return passed();
  }
  const shown = actual.slice(0, expected.length + SURPLUS_LINES_SHOWN);
  const diff = diffArrays(expected, shown).flatMap(({ added, removed, value }) =>
    value.map((line) => `${added ? '+' : removed ? '-' : ' '} ${line}`),
  );
  if (shown.length < actual.length) diff.push(`... and ${actual.length - shown.length} more lines`);
  return failed('The output is not what the test expects (- expected, + actual):', ...diff);
}

/** The test called `name` must print `begin`, exactly these messages, and `end`. */
export function expectMessages(name: string, messages: readonly string[]): Checker {
  const expected = printedBy(name, ['begin', ...messages, 'end']);
  return checkTestOutput((lines) => compareLines(expected, lines));
}

/** For a test that judges itself, and prints `PASS` if it is content. */
export function expectPass(name: string): Checker {
  const [pass] = printedBy(name, ['PASS']);
  return checkTestOutput((lines) =>
    lines.includes(pass) ? passed() : failed('The test never printed PASS.'),
  );
}

/**
 * The test must print `begin` and `lastWords`, and then the kernel must panic and shut down. What the kernel prints
 * from then on must match each of `report`.
 */
export function expectPanic(name: string, lastWords: string, report: readonly RegExp[]): Checker {
  const expected = printedBy(name, ['begin', lastWords]);
  return (transcript) => {
    const lines = splitLines(transcript);
    const trouble = findTrouble(lines);
    if (trouble !== undefined) return failed(trouble);
    const start = lines.findIndex((line) => TEST_STARTS.test(line)) + 1;
    const opening = compareLines(expected, lines.slice(start, start + expected.length));
    if (opening.verdict === 'fail') return opening;
    const rest = lines.slice(start + expected.length).join('\n');
    if (!findPanic(rest)) return failed(`The kernel did not panic after "${lastWords}"`);
    const missing = report.find((pattern) => !pattern.test(rest));
    return missing ? failed(`The kernel panicked, but printed nothing that matches ${missing}.`) : passed();
  };
}
