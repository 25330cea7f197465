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
export const COMPLETION = /^Execution of '.*' complete\./m;
const CONVERSION_OR_ESCAPE = /%[^A-Za-z%]*[hlzjt]*[A-Za-z%]?|\\./;
const FEWEST_LETTERS = 3;
/** A line without the prefix looks like the test's only by a format that is too long to be met by chance. */
const FEWEST_LETTERS_UNPREFIXED = 12;

/** Whether `part` occurs in `whole`, in order but not necessarily together. */
function isSubsequence(part: string, whole: string): boolean {
  let found = 0;
  for (let at = 0; found < part.length && (at = whole.indexOf(part[found], at) + 1) > 0;) found++;
  return found === part.length;
}

/** Gives a function that tells whether one of the tests' string `literals`, as a format, could have made a line. */
function recogniser(literals: readonly string[], isInKernel: boolean): (line: string) => boolean {
  const formatsOf = (texts: readonly string[], letters: number): string[][] =>
    [...new Set(texts)]
      .map((literal) => literal.split(CONVERSION_OR_ESCAPE))
      .filter((pieces) => pieces.join('').replace(/[^A-Za-z]/g, '').length >= letters);
  const formats = formatsOf(literals, FEWEST_LETTERS);
  // Beside a user program, the kernel prints lines of its own that a checker needs.
  const reports = literals.filter((literal) => isInKernel && literal.includes('%'));
  const longFormats = formatsOf(reports, FEWEST_LETTERS_UNPREFIXED);
  const holds = (text: string, pieces: readonly string[]): boolean => {
    let at = 0;
    return pieces.every((piece) => (at = text.indexOf(piece, at)) >= 0);
  };
  const fits = (text: string, pieces: readonly string[]): boolean =>
    text.startsWith(pieces[0]) && holds(text, pieces);
  return (line) =>
    longFormats.some((pieces) => holds(line, pieces)) ||
    (TEST_PREFIX.test(line) &&
      formats.some((pieces) => fits(line, pieces) || fits(line.replace(TEST_PREFIX, ''), pieces)));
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

interface Alignment {
  /** The indexes of the transcript's lines that are the test's own. */
  matched: Set<number>;
  /** The test's other lines, each with the first index at which it could have appeared. */
  unmatched: (PrintedLine & { earliest: number })[];
}

/** Looks for each printed line in the transcript, after the `certain` lines that had ended before it began. */
function align(
  actual: readonly string[],
  printed: readonly PrintedLine[],
  certain: ReadonlySet<PrintedLine>,
): Alignment {
  const places = new Map<string, number[]>();
  for (const [index, line] of actual.entries()) {
    if (!places.has(line)) places.set(line, []);
    places.get(line)?.push(index);
  }
  const { matched, unmatched }: Alignment = { matched: new Set(), unmatched: [] };
  const passed: { end: number; index: number }[] = [];
  for (const line of printed) {
    const earliest = (passed.findLast(({ end }) => end <= line.start)?.index ?? -1) + 1;
    const index = places.get(line.text)?.find((place) => place >= earliest && !matched.has(place));
    if (index === undefined) {
      unmatched.push({ ...line, earliest });
      continue;
    }
    matched.add(index);
    if (certain.has(line)) passed.push({ end: line.end ?? Infinity, index });
  }
  return { matched, unmatched };
}

function shown(line: string): string {
  return quote(line.replace(TEST_PREFIX, '').trimEnd());
}

/** `literals` are the strings in the sources of the test. */
export function compareLines(
  transcript: string,
  printed: readonly PrintedLine[],
  literals: () => readonly string[],
  isInKernel = false,
): Discrepancy | undefined {
  const actual = transcript.split(/(?<=\n)/);
  const texts = printed.map(({ text }) => text);
  const certain = undisturbed(printed);
  const certainText = certain.map(({ text }) => text).join('');
  const isIntact = isSubsequence(certainText, transcript);
  const { matched, unmatched } = align(actual, printed, new Set(certain));
  const unknown = [...actual.keys()].filter(
    (index) => !matched.has(index) && (isInKernel || TEST_PREFIX.test(actual[index])),
  );
  if (isIntact && unknown.length === 0) return undefined;

  const looksLikeTests = recogniser(literals(), isInKernel);
  const foreign = unknown.filter((index) => looksLikeTests(actual[index]));
  const claimOf = (index: number): string =>
    `The line ${shown(actual[index])} did not come from the test's code.`;
  if (isIntact) {
    // A line that holds a part of the test's text is that text, mixed with the kernel's or another thread's.
    const isMixed = (index: number): boolean =>
      unmatched.some(
        ({ text, earliest }) =>
          index >= earliest &&
          ((text.endsWith('\n') && isSubsequence(text.replace(TEST_PREFIX, ''), actual[index])) ||
            isSubsequence(actual[index].trimEnd(), text)),
      );
    const added = new Set(foreign.filter((index) => !isMixed(index)));
    const rest = actual.filter((_, index) => !added.has(index)).join('');
    if (added.size === 0 || !isSubsequence(certainText, rest)) return undefined;
    return { transcript: rest, evidence: claimOf([...added][0]) };
  }

  const [own, replaced] = [new Set(texts), new Set(foreign)];
  const places = [...actual.keys()].filter((index) => replaced.has(index) || own.has(actual[index]));
  if (places.length === 0) {
    // A kernel that has no `write` yet loses all that a program prints, but every kernel is given a console.
    const end = actual.findIndex((line) => COMPLETION.test(line));
    if (!isInKernel || end < 0) return undefined;
    actual.splice(end, 0, '');
    places.push(end);
  }
  const finished = printed.filter(({ end }) => end !== undefined).map(({ text }) => text);
  const rebuilt = [...actual];
  for (const [at, place] of places.entries())
    rebuilt[place] = at < places.length - 1 ? (finished[at] ?? '') : finished.slice(at).join('');
  const missing = certain.find(({ text }) => !transcript.includes(text));
  const moved = finished.find((text, at) => text !== actual[places[at]]) ?? '';
  const evidence = [
    ...(missing ? [`The test printed ${shown(missing.text)}, which is not in the output.`] : []),
    ...foreign
      .filter((index) => !own.has(actual[index]))
      .slice(0, 1)
      .map(claimOf),
  ].join(' ');
  return {
    transcript: rebuilt.join(''),
    evidence:
      evidence || `The output does not have the test's lines in their order, from ${shown(moved)} on.`,
  };
}
