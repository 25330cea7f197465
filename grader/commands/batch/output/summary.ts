/** What a batch found, as data. `summary.json` is this, and the other forms of the summary are made from it. */
import { ExitCode } from '../../../core/errors.js';
import { countOf } from '../../../core/wording.js';
import {
  type Attention,
  finalScore,
  type GradebookRow,
  type HandInResult,
  type Marks,
  scaled,
  type Score,
} from '../results.js';
import { addTo, labelOf } from '../roster/names.js';
import { attentionForCopies, attentionOf } from './attention.js';

const SUMMARY_SCHEMA = 1;
const BANDS = 10;
const BAND_WIDTH = 100 / BANDS;

/** A line of the gradebook. */
export interface StudentSummary extends Partial<Score> {
  name: string;
  /** The first that the roster gives of the login, the id, the email address and the GitHub name. */
  handle: string;
  section: string;
  group: string;
  status: GradebookRow['status'];
  /** Set for a hand-in that is no one student's. `name` is then the hand-in's. */
  unmatched?: true;
  matchedBy?: string;
  /** The ids of the student's hand-ins. */
  handIns: string[];
  /** The name of the student's files in `reports/`, less the ending. */
  report?: string;
  needsAttention: boolean;
}

/** How some scores are spread, in percent of full marks. */
export interface Spread {
  /** Absent if there are none. */
  scores?: { mean: number; median: number; lowest: number; highest: number };
  /** A band holds its `from` and not its `to`, but the last holds both. */
  distribution: { from: number; to: number; count: number }[];
}

/** Its own `scores` and `distribution` are those of the tests, and count each graded hand-in once. */
export interface ClassSummary extends Spread {
  schema: typeof SUMMARY_SCHEMA;
  counts: {
    handIns: number;
    graded: number;
    didNotBuild: number;
    unusable: number;
    faults: number;
    late: number;
  };
  /** The grades of the students who have one, where the rubric or staff add something to the tests' score. */
  grades?: Spread & { students: number };
  /** How many of the submissions that built passed each test. */
  tests: { name: string; passed: number; of: number }[];
  /** Sets of ids of hand-ins whose kernel code is the same. */
  identical: string[][];
  /** Ids of hand-ins whose kernel code is still a starter's. They are no copies of each other. */
  unchanged: string[];
  /** Whatever a person must settle before the grades are final. */
  attention: Attention[];
  warnings: string[];
  handIns: HandInResult[];
  students: StudentSummary[];
}

function studentOf(entry: GradebookRow, needsAttention: boolean): StudentSummary {
  const { student, status, unmatched, match, handIns, report } = entry;
  const { login, id, email, github, section, group } = student;
  const ids = handIns.map(({ id }) => id);
  return {
    name: labelOf(student) || ids.join(' '),
    handle: login || id || email || github,
    section,
    group,
    status,
    ...finalScore(entry),
    unmatched,
    matchedBy: match?.by,
    handIns: ids,
    report,
    needsAttention,
  };
}

function statisticsOf(percents: readonly number[]): Spread['scores'] {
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

function spreadOf(scores: readonly Score[]): Spread {
  const percents = scores.map((score) => scaled(score, 100));
  const bands = percents.map((percent) => Math.min(Math.floor(percent / BAND_WIDTH), BANDS - 1));
  return {
    scores: statisticsOf(percents),
    distribution: Array.from({ length: BANDS }, (_, band) => ({
      from: band * BAND_WIDTH,
      to: (band + 1) * BAND_WIDTH,
      count: bands.filter((one) => one === band).length,
    })),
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
    entries.flatMap(({ team, handIns }) => handIns.map(({ id, sharedUpload }) => [id, sharedUpload ?? team])),
  );
  const sets = new Map<string, string[]>();
  for (const { id, codeHash } of handIns)
    if (codeHash !== undefined && !starters.includes(codeHash)) addTo(sets, codeHash, id);
  // Of several equal hand-ins of one student, the gradebook names only one.
  const authorsOf = (ids: string[]): Set<unknown> =>
    new Set(ids.filter((id) => groups.has(id)).map((id) => groups.get(id) ?? id));
  return [...sets.values()].filter((ids) => authorsOf(ids).size > 1);
}

export function summarise(
  handIns: HandInResult[],
  entries: readonly GradebookRow[],
  {
    starters,
    warnings,
    attention,
    reviewed = [],
  }: {
    starters: readonly string[];
    warnings: readonly string[];
    attention: readonly Attention[];
    reviewed?: readonly string[];
  },
): ClassSummary {
  const graded = handIns.flatMap(({ outcome }) => (outcome.status === 'graded' ? outcome : []));
  const identical = identicalSets(handIns, entries, starters);
  const unchanged = handIns.flatMap(({ id, codeHash = '' }) => (starters.includes(codeHash) ? id : []));
  const { items, rows } = attentionOf(
    entries,
    [...attention, ...attentionForCopies(identical, unchanged)],
    new Set(reviewed),
  );
  const finals = entries.flatMap((entry) => (entry.grade && !entry.unmatched && finalScore(entry)) || []);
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
    ...spreadOf(graded),
    grades: finals.length > 0 ? { students: finals.length, ...spreadOf(finals) } : undefined,
    tests: passRates(graded),
    identical,
    unchanged,
    attention: items,
    warnings: [
      ...warnings,
      ...[...caveats].map(([caveat, count]) => `${caveat} (${countOf(count, 'hand-in')})`),
    ],
    handIns,
    students: entries.map((entry) => studentOf(entry, rows.has(entry))),
  };
}

/** Gives the exit code that `grade` would give for the worst hand-in. One that cannot be used counts as failed: the batch itself went well. */
export function exitCodeOf({ counts, handIns }: ClassSummary): number {
  if (counts.faults > 0) return ExitCode.graderFault;
  return handIns.every(({ outcome }) => outcome.status === 'graded' && outcome.passed)
    ? ExitCode.passed
    : ExitCode.failed;
}
