/** Applies the rubric's manual items and late policy, and the staff's sheet, to a class. */
import { parseTime, zoneOf } from '../../../core/times.js';
import { countOf, quote, shortList } from '../../../core/wording.js';
import type { Rubric } from '../../../judge/rubric/rubric.js';
import type { NamedOwner } from '../intake/download.js';
import { type Attention, type GradebookRow, marksOf } from '../results.js';
import type { Matching } from '../roster/match.js';
import { addTo, labelOf } from '../roster/names.js';
import { NOBODY } from '../roster/roster.js';
import { assignRows } from './assign.js';
import { extended, gradeOf } from './grade.js';
import { COLUMNS, type Sheet } from './sheet.js';

/** Says what the whole class still lacks. One item for each student would bury the other problems. */
function lacking(
  rows: readonly GradebookRow[],
  rubric: Rubric | undefined,
  sheet: Sheet | undefined,
): Attention[] {
  const namesOf = (some: readonly GradebookRow[]): string =>
    shortList(some.map(({ student, handIns }) => quote(labelOf(student) || handIns[0].id)));
  const advice = sheet ? '' : ' Fill in a copy of adjustments-template.csv, and name it with --adjustments.';
  const items = (rubric?.manual ?? []).flatMap(({ title }) => {
    const waiting = rows.filter(({ grade }) => grade?.unmarked.includes(title));
    const problem = `${quote(title)} has no points, so there is no score yet, for ${namesOf(waiting)}.${advice}`;
    return waiting.length > 0 ? { who: countOf(waiting.length, 'student'), problem } : [];
  });
  const untimed = sheet?.hasTimes ? [] : rows.filter(({ grade }) => grade?.lacksTime);
  if (untimed.length === 0) return items;
  const problem =
    `The download does not say when these were submitted, so they count as on time: ${namesOf(untimed)}. ` +
    `In your adjustments, fill in "${COLUMNS.submitted}" or "${COLUMNS.daysLate}" for those who were late.`;
  return [...items, { who: countOf(untimed.length, 'student'), problem }];
}

/** Gives each submission's own `before`, by its id. The time moves as far as the longest extension of its authors. */
export function cutoffsOf(
  before: Date | undefined,
  matching: Matching,
  owners: readonly NamedOwner[],
  rubric: Rubric | undefined,
  sheet: Sheet | undefined,
): Map<string, Date> {
  const lines = matching.students.map(({ student, team, matches }) => ({
    student,
    team,
    handIns: matches.map(({ id }) => id),
  }));
  const matched = new Set(lines.flatMap(({ handIns }) => handIns));
  for (const { id, name, platformId = '' } of owners.filter((owner) => !matched.has(owner.id)))
    lines.push({ student: { ...NOBODY, name, platformId }, team: undefined, handIns: [id] });
  // This also refuses rows that contradict each other, before anything is graded.
  const { adjustments } = assignRows(sheet?.rows ?? [], lines);
  const cutoffs = new Map<string, Date>();
  if (!before) return cutoffs;
  const { late } = rubric ?? {};
  const due = late ? parseTime(late.due) : before;
  for (const [{ handIns }, { extension }] of adjustments) {
    const delay = extended(due, extension, late && zoneOf(late.due)).getTime() - due.getTime();
    const cutoff = new Date(before.getTime() + delay);
    for (const id of handIns) if (cutoff > (cutoffs.get(id) ?? before)) cutoffs.set(id, cutoff);
  }
  return cutoffs;
}

/** Whether a grade is more than the tests' score. */
export function hasAdjustments(rubric: Rubric | undefined, sheet: Sheet | undefined): boolean {
  return Boolean(sheet ?? rubric?.manual ?? rubric?.late);
}

/** A submission came in at one time, so a mark of lateness on only some of its authors is likely a slip. */
function unevenLateness(rows: readonly GradebookRow[]): Attention[] {
  const authors = new Map<string, GradebookRow[]>();
  for (const row of rows)
    if (row.grade?.score !== undefined && marksOf(row)) addTo(authors, row.handIns[0].id, row);
  return [...authors].flatMap(([who, group]) => {
    const untimed = group.filter(({ grade }) => grade?.daysLate === undefined && !grade?.setByStaff);
    if (untimed.length === 0 || !group.some(({ grade }) => grade?.daysLate)) return [];
    const names = shortList(untimed.map(({ student }) => quote(labelOf(student))));
    return { who, problem: `It is late for some of its authors, and counts as on time for ${names}.` };
  });
}

/** Gives `rows` with their grades, or as they are if there is nothing to apply. */
export function applyAdjustments(
  rows: readonly GradebookRow[],
  rubric: Rubric | undefined,
  sheet: Sheet | undefined,
): { rows: GradebookRow[]; attention: Attention[] } {
  if (!hasAdjustments(rubric, sheet)) return { rows: [...rows], attention: [] };
  const lines = rows.map((row) => ({ ...row, row, handIns: row.handIns.map(({ id }) => id) }));
  const { adjustments, doubts, attention } = assignRows(sheet?.rows ?? [], lines);
  const graded = lines.map((line) => ({
    ...line.row,
    grade: gradeOf(line.row, rubric, adjustments.get(line) ?? { manual: new Map() }, doubts.get(line)),
  }));
  return {
    rows: graded,
    attention: [...attention, ...lacking(graded, rubric, sheet), ...unevenLateness(graded)],
  };
}
