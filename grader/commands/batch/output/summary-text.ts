/** The class summary for people. */
import { printableLine } from '../../../core/printable.js';
import { shortName } from '../../../core/test-names.js';
import { countOf, shortList } from '../../../core/wording.js';
import { joinParagraphs } from '../../../report/common/summary.js';
import { codeBlock } from '../../../report/platforms/prose.js';
import type { Attention } from '../results.js';
import { document, inline, table } from './markdown.js';
import type { ClassSummary, Spread } from './summary.js';

const LONGEST_BAR = 40;
const HARDEST_SHOWN = 5;
/** How many lines of a list a terminal gets. The file has them all. */
const MOST_LINES = 20;

/** A course's starter may be none that the batch knows, and nobody is to be taken for a copier for leaving it alone. */
export const MAY_BE_STARTER =
  'Untouched starter code also looks like this, unless it is the tree of --course or --starter, or what init writes.';

/** Gives the problem, with the code by which staff can accept it. */
export function problemText({ problem, code }: Attention): string {
  return code === undefined ? problem : `${problem} (code ${code})`;
}

/** Gives the roster's names, and the submission's id where that says more. */
function whoOf({ who, students = [] }: Attention): string {
  return students.length === 0 || students.join() === who ? who : `${students.join('; ')} (${who})`;
}

export function countsLine({ counts, handIns }: ClassSummary): string {
  const skipped = handIns.filter(({ outcome }) => outcome.status === 'skipped').length;
  const parts = [
    `${counts.graded} graded${counts.didNotBuild > 0 ? ` (${counts.didNotBuild} did not build)` : ''}`,
    counts.unusable > 0 && `${counts.unusable} unusable`,
    counts.faults > 0 && `${counts.faults} left by a fault of the grader`,
    skipped > 0 && `${skipped} skipped`,
    counts.late > 0 && `${counts.late} late`,
  ];
  return `${countOf(counts.handIns, 'submission')}: ${parts.filter(Boolean).join(', ')}.`;
}

/** The sets of scores to show, each with its title. */
export function spreadsOf(summary: ClassSummary): [title: string, spread: Spread][] {
  const { scores, grades } = summary;
  const spreads: [string, Spread][] = scores ? [[grades ? 'Scores of the tests' : 'Scores', summary]] : [];
  return grades ? [...spreads, [`Grades of ${countOf(grades.students, 'student')}`, grades]] : spreads;
}

function headline(summary: ClassSummary): string[] {
  const figures = spreadsOf(summary).flatMap(([title, { scores }]) =>
    scores
      ? `${summary.grades ? `${title}: mean` : 'Mean'} ${scores.mean}%, median ${scores.median}%, lowest ${scores.lowest}%, highest ${scores.highest}%.`
      : [],
  );
  return [countsLine(summary), ...figures];
}

function histogram({ distribution }: Spread): string[] {
  const scale = Math.min(1, LONGEST_BAR / Math.max(...distribution.map(({ count }) => count)));
  return distribution
    .toReversed()
    .map(({ from, to, count }) =>
      `${`${from}-${to}%`.padStart(8)} ${`${count}`.padStart(4)} ${'#'.repeat(Math.ceil(count * scale))}`.trimEnd(),
    );
}

export function passRate({ passed, of }: ClassSummary['tests'][number]): string {
  return `${Math.floor((100 * passed) / of)}%`;
}

export function renderSummaryMarkdown(summary: ClassSummary): string {
  const { tests, attention, identical, unchanged, warnings, handIns } = summary;
  const section = (title: string, header: string[], rows: (string | number)[][]): string | false =>
    rows.length > 0 && `## ${title}\n\n${table(header, rows)}`;
  return document([
    '# Class summary',
    headline(summary).join('\n'),
    warnings.map((warning) => `- Warning: ${inline(warning)}`).join('\n'),
    section(
      'Needs attention',
      ['Who', 'Why'],
      attention.map((item) => [whoOf(item), problemText(item)]),
    ),
    ...spreadsOf(summary).map(
      ([title, spread]) => `## ${title}\n\n${codeBlock(histogram(spread).join('\n'))}`,
    ),
    section(
      'Tests',
      ['Test', 'Passed', 'Of those that built', 'Pass rate'],
      tests.map((test) => [test.name, test.passed, test.of, passRate(test)]),
    ),
    section(
      'The same kernel code',
      ['Submissions'],
      identical.map((ids) => [ids.join(', ')]),
    ),
    identical.length > 0 && MAY_BE_STARTER,
    section(
      'Unchanged starter code',
      ['Submission'],
      unchanged.map((id) => [id]),
    ),
    section(
      'Notes',
      ['Submission', 'Note'],
      handIns.flatMap(({ id, notes }) => notes.map((note) => [id, note])),
    ),
  ]);
}

export function renderSummaryTerminal(summary: ClassSummary): string {
  const { tests, attention, identical, unchanged, warnings, handIns } = summary;
  const section = (title: string, lines: string[]): string[] => {
    const more = lines.length > MOST_LINES ? [`... and ${lines.length - MOST_LINES} more in summary.md`] : [];
    return lines.length > 0
      ? [title, ...[...lines.slice(0, MOST_LINES), ...more].map((line) => `  ${line}`)]
      : [];
  };
  const hardest = tests
    .filter(({ passed, of }) => passed < of)
    .sort((a, b) => a.passed / a.of - b.passed / b.of)
    .slice(0, HARDEST_SHOWN);
  const noted = handIns.filter(({ notes }) => notes.length > 0).map(({ id }) => id);
  const paragraphs = [
    ...spreadsOf(summary).map(([title, spread]) => section(title, histogram(spread))),
    section(
      'Hardest tests',
      hardest.map(
        (test) => `${passRate(test).padStart(4)}  ${shortName(test.name)} (${test.passed} of ${test.of})`,
      ),
    ),
    section(
      'The same kernel code',
      identical.length > 0 ? [MAY_BE_STARTER, ...identical.map(shortList)] : [],
    ),
    section('Unchanged starter code', unchanged),
    section(
      'Needs attention',
      attention.map((item) => `${whoOf(item)}: ${problemText(item)}`),
    ),
    [
      ...(noted.length > 0 ? [`note: summary.md has notes on ${shortList(noted)}.`] : []),
      ...warnings.slice(0, MOST_LINES).map((warning) => `warning: ${warning}`),
    ],
    headline(summary),
  ];
  return joinParagraphs(paragraphs.map((lines) => lines.map(printableLine)));
}
