/** What a batch found, as data. `summary.json` is this, and the other forms of the summary are made from it. */
import { ExitCode } from '../../../core/errors.js';
import { countOf } from '../../../core/wording.js';
import { type GradebookRow, type HandInResult, type Marks, scaled } from '../results.js';

const SUMMARY_SCHEMA = 1;
const BANDS = 10;
const BAND_WIDTH = 100 / BANDS;

export interface ClassSummary {
  schema: typeof SUMMARY_SCHEMA;
  counts: {
    handIns: number;
    graded: number;
    didNotBuild: number;
    unusable: number;
    faults: number;
    late: number;
  };
  /** Of the graded hand-ins, in percent of full marks. Absent if there are none. */
  scores?: { mean: number; median: number; lowest: number; highest: number };
  /** A band holds its `from` and not its `to`, but the last holds both. */
  distribution: { from: number; to: number; count: number }[];
  /** How many of the submissions that built passed each test. */
  tests: { name: string; passed: number; of: number }[];
  /** Sets of ids of hand-ins whose kernel code is the same. */
  identical: string[][];
  /** Ids of hand-ins whose kernel code is still a starter's. They are no copies of each other. */
  unchanged: string[];
  /** Whatever a person must settle before the grades are final. */
  attention: { who: string; problem: string }[];
  warnings: string[];
  handIns: HandInResult[];
}

/** Why a line of the gradebook needs a person, if it does. */
export function problemOf({ status, handIns, unmatched }: GradebookRow): string | undefined {
  const outcome = handIns.at(0)?.outcome;
  if (!outcome) return 'No hand-in.';
  if (status === 'conflict') return `Several different hand-ins: ${handIns.map(({ id }) => id).join(', ')}.`;
  const problems = [
    unmatched && 'Matches no one student of the roster.',
    ...handIns[0].attention,
    outcome.status === 'unusable' && outcome.message,
    outcome.status === 'fault' &&
      `The grader failed, and the next run tries again: ${outcome.message.split('\n')[0]}`,
  ];
  return problems.filter(Boolean).join(' ') || undefined;
}

function statisticsOf(percents: readonly number[]): ClassSummary['scores'] {
  if (percents.length === 0) return undefined;
  const sorted = percents.toSorted((a, b) => a - b);
  const round = (value: number): number => Number(value.toFixed(1));
  return {
    mean: round(sorted.reduce((sum, percent) => sum + percent) / sorted.length),
    median: round((sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2),
    lowest: round(sorted[0]),
    highest: round(sorted[sorted.length - 1]),
  };
}

function passRates(graded: readonly Marks[]): ClassSummary['tests'] {
  const rates = new Map<string, ClassSummary['tests'][number]>();
  for (const { verdicts } of graded.filter(({ built }) => built)) {
    for (const [name, verdict] of Object.entries(verdicts)) {
      const { passed = 0, of = 0 } = rates.get(name) ?? {};
      rates.set(name, { name, passed: passed + Number(verdict === 'pass'), of: of + 1 });
    }
  }
  return [...rates.values()];
}

/** Leaves out a set that is all one student's or one group's. */
function identicalSets(
  handIns: readonly HandInResult[],
  entries: readonly GradebookRow[],
  starters: readonly string[],
): string[][] {
  const groups = new Map(
    entries.flatMap(({ student, handIns }) => handIns.map(({ id }) => [id, student.group])),
  );
  const sets = new Map<string, string[]>();
  for (const { id, codeHash } of handIns)
    if (codeHash !== undefined && !starters.includes(codeHash))
      sets.set(codeHash, [...(sets.get(codeHash) ?? []), id]);
  // Of several equal hand-ins of one student, the gradebook names only one.
  const authorsOf = (ids: string[]): Set<string> =>
    new Set(ids.filter((id) => groups.has(id)).map((id) => groups.get(id) || id));
  return [...sets.values()].filter((ids) => authorsOf(ids).size > 1);
}

export function summarise(
  handIns: HandInResult[],
  entries: readonly GradebookRow[],
  { starters, warnings }: { starters: readonly string[]; warnings: readonly string[] },
): ClassSummary {
  const graded = handIns.flatMap(({ outcome }) => (outcome.status === 'graded' ? outcome : []));
  const percents = graded.map((marks) => scaled(marks, 100));
  const countWith = (status: string): number =>
    handIns.filter(({ outcome }) => outcome.status === status).length;
  const caveats = new Map<string, number>();
  for (const caveat of graded.flatMap((marks) => marks.warnings))
    caveats.set(caveat, (caveats.get(caveat) ?? 0) + 1);
  return {
    schema: SUMMARY_SCHEMA,
    counts: {
      handIns: handIns.length,
      graded: graded.length,
      didNotBuild: graded.filter(({ built }) => !built).length,
      unusable: countWith('unusable'),
      faults: countWith('fault'),
      late: handIns.filter(({ late }) => late).length,
    },
    scores: statisticsOf(percents),
    distribution: Array.from({ length: BANDS }, (_, band) => ({
      from: band * BAND_WIDTH,
      to: (band + 1) * BAND_WIDTH,
      count: percents.filter((percent) => Math.min(Math.floor(percent / BAND_WIDTH), BANDS - 1) === band)
        .length,
    })),
    tests: passRates(graded),
    identical: identicalSets(handIns, entries, starters),
    unchanged: handIns
      .filter(({ codeHash }) => codeHash !== undefined && starters.includes(codeHash))
      .map(({ id }) => id),
    attention: entries.flatMap((entry) => {
      const problem = problemOf(entry);
      const { name, id, login, email, github, platformId } = entry.student;
      const handIn = entry.handIns.length === 1 ? entry.handIns[0].id : '';
      return problem === undefined
        ? []
        : { who: handIn || name || login || email || github || id || platformId, problem };
    }),
    warnings: [
      ...warnings,
      ...[...caveats].map(([caveat, count]) => `${caveat} (${countOf(count, 'hand-in')})`),
    ],
    handIns,
  };
}

/** As `grade`'s, for the worst hand-in. One that cannot be used counts as failed: the batch itself went well. */
export function exitCodeOf({ counts, handIns }: ClassSummary): number {
  if (counts.faults > 0) return ExitCode.graderFault;
  return handIns.every(({ outcome }) => outcome.status === 'graded' && outcome.passed)
    ? ExitCode.passed
    : ExitCode.failed;
}
