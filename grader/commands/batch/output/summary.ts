/** What a batch found, as data. `summary.json` is this, and the other forms of the summary are made from it. */
import { ExitCode } from '../../../core/errors.js';
import { digest } from '../../../core/hashes.js';
import { countOf, shortList } from '../../../core/wording.js';
import {
  type Attention,
  finalScore,
  type GradebookRow,
  type HandInResult,
  type Marks,
  scaled,
  type Score,
} from '../results.js';
import { addTo, describeStudent, labelOf } from '../roster/names.js';

const SUMMARY_SCHEMA = 1;
const CODE_LENGTH = 6;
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
  /** Their ids. */
  handIns: string[];
  needsAttention: boolean;
}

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
  attention: Attention[];
  warnings: string[];
  handIns: HandInResult[];
  students: StudentSummary[];
}

/** Why a line of the gradebook needs a person, each as a sentence. */
export function problemsOf(row: GradebookRow): string[] {
  return [...problemsOfHandIn(row), ...(row.grade?.problems ?? [])];
}

function problemsOfHandIn({ status, handIns, doubts }: GradebookRow): string[] {
  const outcome = handIns.at(0)?.outcome;
  if (!outcome) return ['No submission.', ...doubts];
  if (status === 'conflict')
    return [`Several different submissions: ${handIns.map(({ id }) => id).join(', ')}.`];
  const problems = [
    ...doubts,
    outcome.status === 'graded' && !outcome.built && 'Did not build.',
    ...handIns[0].attention,
    (outcome.status === 'unusable' || outcome.status === 'skipped') && outcome.message,
    outcome.status === 'fault' &&
      `The grader failed, and the next run tries again: ${outcome.message.split('\n')[0]}`,
  ];
  return problems.filter((problem) => problem !== false);
}

/** Consonants, since a spreadsheet would change digits, and vowels would make words. */
function codeOf(problem: string): string {
  return digest(problem)
    .slice(0, CODE_LENGTH)
    .replace(/./g, (digit) => 'BCDFGHJKLMNPRSTV'[parseInt(digit, 16)]);
}

/** The members of a group share one item. `others` are about the class, or about a hand-in by its id. */
function attentionOf(
  entries: readonly GradebookRow[],
  others: readonly Attention[],
  reviewed: ReadonlySet<string>,
): { items: Attention[]; rows: Set<GradebookRow> } {
  const items = new Map<string, Attention>();
  const rows = new Set<GradebookRow>();
  for (const entry of entries) {
    const { student, handIns, match, grade } = entry;
    const who = handIns.length === 1 ? handIns[0].id : describeStudent(student);
    const more = others.filter((other) => handIns.some(({ id }) => id === other.who));
    // A score that staff have set settles whatever was wrong with the submission, but not whose it is.
    const open = grade?.setByStaff && !entry.unmatched ? grade.problems : problemsOf(entry);
    const problem = [...open, ...more.map((other) => other.problem)].join(' ');
    const key = `${who}\n${problem}`;
    const code = codeOf(`${key}\n${handIns.map(({ codeHash }) => codeHash).join()}`);
    if (problem === '' || reviewed.has(code)) continue;
    const students = match && [...(items.get(key)?.students ?? []), labelOf(student)];
    items.set(key, { who, problem, code, ...(students && { students }) });
    rows.add(entry);
  }
  const ids = new Set(entries.flatMap(({ handIns }) => handIns.map(({ id }) => id)));
  const general = others
    .filter(({ who }) => !ids.has(who))
    .map((item) => ({ ...item, code: codeOf(`${item.who}\n${item.problem}`) }))
    .filter(({ code }) => !reviewed.has(code));
  return { items: [...general, ...items.values()], rows };
}

/** One item for each set of tests and rules that have points, and that nothing ran or checked. */
function unjudgedIn(handIns: readonly HandInResult[]): Attention[] {
  const byProblem = new Map<string, string[]>();
  for (const { id, outcome } of handIns) {
    const { tests = [], rules = [] } = outcome.status === 'graded' ? outcome.unjudged : {};
    if (tests.length > 0)
      addTo(byProblem, `The rubric has points for tests that were not run: ${shortList(tests)}.`, id);
    if (rules.length > 0)
      addTo(
        byProblem,
        `The rubric has points for rules that were not checked: ${shortList(rules)}. Properties need --check.`,
        id,
      );
  }
  return [...byProblem].map(([problem, ids]) => ({ who: shortList(ids), problem }));
}

function studentOf(entry: GradebookRow, needsAttention: boolean): StudentSummary {
  const { student, status, unmatched, match, handIns } = entry;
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
    needsAttention,
  };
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
    entries.flatMap(({ team, handIns }) => handIns.map(({ id, sharedUpload }) => [id, sharedUpload ?? team])),
  );
  const sets = new Map<string, string[]>();
  for (const { id, codeHash } of handIns)
    if (codeHash !== undefined && !starters.includes(codeHash))
      sets.set(codeHash, [...(sets.get(codeHash) ?? []), id]);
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
  // A hand-in counts once, with the score of the first student who has one by it.
  const finals = new Map(
    entries
      .filter(finalScore)
      .toReversed()
      .map((entry) => [entry.handIns.at(0), finalScore(entry)]),
  );
  const percents = handIns.flatMap((handIn) =>
    handIn.outcome.status === 'graded' ? scaled(finals.get(handIn) ?? handIn.outcome, 100) : [],
  );
  const identical = identicalSets(handIns, entries, starters);
  const copies = identical.flatMap((ids) =>
    ids.map((who) => ({
      who,
      problem: `Its kernel code is the same as in ${shortList(ids.filter((id) => id !== who))}.`,
    })),
  );
  const { items, rows } = attentionOf(
    entries,
    [...attention, ...unjudgedIn(handIns), ...copies],
    new Set(reviewed),
  );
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
    identical,
    unchanged: handIns
      .filter(({ codeHash }) => codeHash !== undefined && starters.includes(codeHash))
      .map(({ id }) => id),
    attention: items,
    warnings: [
      ...warnings,
      ...[...caveats].map(([caveat, count]) => `${caveat} (${countOf(count, 'hand-in')})`),
    ],
    handIns,
    students: entries.map((entry) => studentOf(entry, rows.has(entry))),
  };
}

/** As `grade`'s, for the worst hand-in. One that cannot be used counts as failed: the batch itself went well. */
export function exitCodeOf({ counts, handIns }: ClassSummary): number {
  if (counts.faults > 0) return ExitCode.graderFault;
  return handIns.every(({ outcome }) => outcome.status === 'graded' && outcome.passed)
    ? ExitCode.passed
    : ExitCode.failed;
}
