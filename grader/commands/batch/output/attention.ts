/** Makes the list "Needs attention": whatever a person must settle before the grades are final. */
import { digest } from '../../../core/hashes.js';
import { quote, shortList } from '../../../core/wording.js';
import type { Attention, GradebookRow, HandInResult, Marks } from '../results.js';
import { addTo, describeStudent, labelOf } from '../roster/names.js';

const CODE_LENGTH = 6;
const NO_COURSE =
  'Without --course, each submission was judged by its own tests and checkers, which its author can edit.';
const COMPLETED_BY_COURSE =
  "Only part of a tree was handed in, and the course's tree supplied the rest. If that is the staff's solution, it earned the points. Name the tree that students were given with --starter.";
const UNCHANGED = "Its kernel code is still the starter's or the course's, so it may be the wrong upload.";

/** Why a line of the gradebook needs a person, each as a sentence. */
export function problemsOf(row: GradebookRow): string[] {
  return [...problemsOfHandIn(row), ...(row.grade?.problems ?? [])];
}

/** A kernel that does not boot looks like this, and the cause may be the course's options. */
function passesNothing({ built, verdicts }: Marks): boolean {
  return built && Object.keys(verdicts).length > 0 && !Object.values(verdicts).includes('pass');
}

function problemsOfHandIn({ status, handIns, doubts }: GradebookRow): string[] {
  const outcome = handIns.at(0)?.outcome;
  if (!outcome) return ['No submission.', ...doubts];
  if (status === 'conflict')
    return [`Several different submissions: ${handIns.map(({ id }) => id).join(', ')}.`];
  const problems = [
    ...doubts,
    outcome.status === 'graded' && !outcome.built && 'Did not build.',
    outcome.status === 'graded' && passesNothing(outcome) && 'It built, but passed no test.',
    ...handIns[0].attention,
    (outcome.status === 'unusable' || outcome.status === 'skipped') && outcome.message,
    outcome.status === 'fault' &&
      `The grader failed, and the next run tries again: ${outcome.message.split('\n')[0]}`,
  ];
  return problems.filter((problem) => problem !== false);
}

/** A code has only consonants, since a spreadsheet would change digits, and vowels would make words. */
function codeOf(problem: string): string {
  return digest(problem)
    .slice(0, CODE_LENGTH)
    .replace(/./g, (digit) => 'BCDFGHJKLMNPRSTV'[parseInt(digit, 16)]);
}

/**
 * Gives the items that staff have not accepted, and the rows that they concern. The members of a group share one item.
 * `others` are about the class, or about a hand-in by its id.
 */
export function attentionOf(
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
  const general = [...others, ...presumedGroups(entries)]
    .filter(({ who }) => !ids.has(who))
    .map((item) => ({ ...item, code: codeOf(`${item.who}\n${item.problem}`) }))
    .filter(({ code }) => !reviewed.has(code));
  return { items: [...general, ...items.values()], rows };
}

/** Gives one item for each set of tests and rules that have points, and that nothing ran or checked. */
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

/** The items about the options of the run. */
export function attentionForRun(handIns: readonly HandInResult[], hasCourse: boolean): Attention[] {
  const idsWhere = (test: (run: Marks['run']) => boolean): string[] =>
    handIns.flatMap(({ id, outcome }) => (outcome.status === 'graded' && test(outcome.run) ? id : []));
  const completed = idsWhere((run) => run?.laidOver === 'course');
  const isSelfJudged = !hasCourse && idsWhere((run) => run?.kernel === 'c').length > 0;
  return [
    ...(completed.length > 0 ? [{ who: shortList(completed), problem: COMPLETED_BY_COURSE }] : []),
    ...(isSelfJudged ? [{ who: 'Every submission', problem: NO_COURSE }] : []),
    ...unjudgedIn(handIns),
  ];
}

/** The items about code that is a copy of another submission's, or of a starter. */
export function attentionForCopies(
  identical: readonly string[][],
  unchanged: readonly string[],
): Attention[] {
  const copies = identical.flatMap((ids) =>
    ids.map((who) => ({
      who,
      problem: `Its kernel code is the same as in ${shortList(ids.filter((id) => id !== who))}.`,
    })),
  );
  return [...copies, ...unchanged.map((who) => ({ who, problem: UNCHANGED }))];
}

/** No list has every way to write "no group", so staff confirm the names that could be one. They share one item. */
function presumedGroups(rows: readonly GradebookRow[]): Attention[] {
  const names = new Set(rows.flatMap(({ match, student }) => (match?.presumed ? quote(student.group) : [])));
  if (names.size === 0) return [];
  const problem =
    `Students with no submission take a classmate's score because both have this under Group: ${[...names].join(', ')}. ` +
    'If any of that means "no group", clear those cells.';
  return [{ who: 'The roster', problem }];
}
