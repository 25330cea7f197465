/** The verdicts that Pintos's own `make check` leaves behind. */
import { UsageError } from '../../core/errors.js';
import { splitLines } from '../../core/printable.js';
import { quote } from '../../core/wording.js';
import type { Claim, ImportedResults } from './reading.js';

export const VERDICT_LINE = /^[^\S\n]*(pass|fail)[^\S\n]+(\S+)[^\S\n]*$/im;
/** Blank lines, comments, and what `make check` prints around the file. */
const IGNORED_LINE = /^\s*(#|$)|^(All \d+ tests passed|\d+ of \d+ tests failed)\.|^g?make(\[\d+\])?: /;

/** A `results` file: `pass NAME` or `FAIL NAME` on each line. */
export function parseResultsFile(text: string, file: string): ImportedResults {
  const claims = splitLines(text).flatMap((line, index): Claim[] => {
    if (IGNORED_LINE.test(line)) return [];
    const location = `${file}:${index + 1}`;
    const match = VERDICT_LINE.exec(line);
    if (!match)
      throw new UsageError(`${location}: expected "pass NAME" or "FAIL NAME", but found ${quote(line)}.`);
    return [
      { name: match[2], location, result: { verdict: match[1].toLowerCase() === 'pass' ? 'pass' : 'fail' } },
    ];
  });
  return { claims };
}

/** One test's `.result` file. As for `make`, it is a pass only if it says `PASS` and nothing more. */
export function parseResultFile(text: string, file: string, name: string): ImportedResults {
  const [first = '', ...message] = splitLines(text.trim());
  if (!['PASS', 'FAIL'].includes(first.trim())) {
    throw new UsageError(`${file}:1: expected "PASS" or "FAIL", but found ${quote(first)}.`);
  }
  const result: Claim['result'] =
    text.trim() === 'PASS' ? { verdict: 'pass' } : { verdict: 'fail', message: message.join('\n') };
  return { claims: [{ name, location: file, result }] };
}
