/**
 * Compares a transcript with what the test's own code printed. An honest kernel adds text of its own anywhere, even in
 * the middle of a line, but it never leaves out, changes or reorders what a test has finished printing.
 */
import { quote } from '../../core/wording.js';
import type { PrintedLine } from '../../guest/test-code/recorder.js';

/** A way in which a transcript is not the test's own. Whether that earned anything is for the checker to say. */
export interface Discrepancy {
  /** The transcript with the test's own lines in place of the others. */
  transcript: string;
  /** The first difference, as a sentence. */
  evidence: string;
}

/** Every line of a Pintos test starts with its name in brackets. */
const TEST_PREFIX = /^\(\S+\) /;
const CONVERSION_OR_ESCAPE = /%[^A-Za-z%]*[hlzjt]*[A-Za-z%]?|\\./;
const FEWEST_LETTERS = 3;

/** Whether `part` occurs in `whole`, in order but not necessarily together. */
function isSubsequence(part: string, whole: string): boolean {
  let found = 0;
  for (let at = 0; found < part.length && (at = whole.indexOf(part[found], at) + 1) > 0;) found++;
  return found === part.length;
}

/** Gives a function that tells whether one of the tests' string `literals`, as a format, could have made a line. */
function recogniser(literals: readonly string[]): (line: string) => boolean {
  const formats = literals
    .map((literal) => literal.split(CONVERSION_OR_ESCAPE))
    .filter((pieces) => pieces.join('').replace(/[^A-Za-z]/g, '').length >= FEWEST_LETTERS);
  const fits = (text: string, pieces: readonly string[]): boolean => {
    let at = 0;
    return text.startsWith(pieces[0]) && pieces.every((piece) => (at = text.indexOf(piece, at)) >= 0);
  };
  return (line) =>
    TEST_PREFIX.test(line) &&
    formats.some((pieces) => fits(line, pieces) || fits(line.replace(TEST_PREFIX, ''), pieces));
}

/** The lines that were printed from start to end while no other was. Only these have a certain order. */
function undisturbed(lines: readonly PrintedLine[]): PrintedLine[] {
  const finished = lines.filter((line): line is Required<PrintedLine> => line.end !== undefined);
  let busyUntil = -Infinity;
  return finished.filter(({ start, end }, index) => {
    const next = finished.at(index + 1);
    // The lines of one call share its times, and its order.
    const isAlone = start >= busyUntil && (!next || next.start >= end || next.start === start);
    if (next?.start !== start) busyUntil = Math.max(busyUntil, end);
    return isAlone;
  });
}

/** The indexes of those of `lines` that are not among `others`. A repeated line counts each time. */
function surplus(lines: readonly string[], others: readonly string[]): number[] {
  const counts = new Map<string, number>();
  for (const line of others) counts.set(line, (counts.get(line) ?? 0) + 1);
  return [...lines.keys()].filter((index) => {
    const count = counts.get(lines[index]) ?? 0;
    counts.set(lines[index], count - 1);
    return count <= 0;
  });
}

function shown(line: string): string {
  return quote(line.replace(TEST_PREFIX, '').trimEnd());
}

/** `literals` are the strings in the sources of the test. */
export function compareLines(
  transcript: string,
  printed: readonly PrintedLine[],
  literals: () => readonly string[],
): Discrepancy | undefined {
  const actual = transcript.split(/(?<=\n)/);
  const texts = printed.map(({ text }) => text);
  const certain = undisturbed(printed);
  const certainText = certain.map(({ text }) => text).join('');
  const isIntact = isSubsequence(certainText, transcript);
  const unknown = surplus(actual, texts).filter((index) => TEST_PREFIX.test(actual[index]));
  if (isIntact && unknown.length === 0) return undefined;

  const looksLikeTests = recogniser(literals());
  const foreign = unknown.filter((index) => looksLikeTests(actual[index]));
  const unprinted = surplus(texts, actual).map((index) => texts[index]);
  const claimOf = (index: number): string =>
    `The line ${shown(actual[index])} did not come from the test's code.`;
  if (isIntact) {
    // A line that holds a part of the test's text is that text, mixed with the kernel's or another thread's.
    const isMixed = (line: string): boolean =>
      unprinted.some((text) => isSubsequence(text, line) || isSubsequence(line.trimEnd(), text));
    const added = new Set(foreign.filter((index) => !isMixed(actual[index])));
    const rest = actual.filter((_, index) => !added.has(index)).join('');
    if (added.size === 0 || !isSubsequence(certainText, rest)) return undefined;
    return { transcript: rest, evidence: claimOf([...added][0]) };
  }

  const [own, replaced] = [new Set(texts), new Set(foreign)];
  const places = [...actual.keys()].filter((index) => replaced.has(index) || own.has(actual[index]));
  if (places.length === 0) return undefined;
  const finished = printed.filter(({ end }) => end !== undefined).map(({ text }) => text);
  const rebuilt = [...actual];
  for (const [at, place] of places.entries())
    rebuilt[place] = at < places.length - 1 ? (finished[at] ?? '') : finished.slice(at).join('');
  const missing = certain.find(({ text }) => unprinted.includes(text));
  const moved = finished.find((text, at) => text !== actual[places[at]]) ?? '';
  const evidence = [
    ...(missing ? [`The test printed ${shown(missing.text)}, which is not in the output.`] : []),
    ...foreign.slice(0, 1).map(claimOf),
  ].join(' ');
  return {
    transcript: rebuilt.join(''),
    evidence:
      evidence || `The output does not have the test's lines in their order, from ${shown(moved)} on.`,
  };
}
