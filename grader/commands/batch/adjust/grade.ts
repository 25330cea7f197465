/** The arithmetic from a student's test score to the grade: manual items, lateness, an adjustment, an override. */
import { addDays, DAY_MS, formatLocalTime, MINUTE_MS, parseTime, zoneOf } from '../../../core/times.js';
import { countOf } from '../../../core/wording.js';
import type { LatePolicy, Rubric } from '../../../judge/rubric/rubric.js';
import { type Grade, type GradebookRow, type GradeLine, marksOf } from '../results.js';
import { type Adjustment, COLUMNS, type Extension } from './sheet.js';

export const LATE_PENALTY = 'Late penalty';
const HOUR_MS = 60 * MINUTE_MS;

/** Each line is rounded before the sum is taken, so that a reader's own sum agrees. */
function rounded(amount: number): number {
  return Number(amount.toFixed(2)) + 0;
}

function sum(amounts: readonly (number | undefined)[]): number {
  return rounded(amounts.reduce<number>((total, amount = 0) => total + amount, 0));
}

/** Moves `deadline` by an extension. */
export function extended(deadline: Date, extension: Extension | undefined, zone?: string): Date {
  if (!extension) return deadline;
  if ('until' in extension) return extension.until;
  return 'days' in extension
    ? addDays(deadline, extension.days, zone)
    : new Date(deadline.getTime() + extension.hours * HOUR_MS);
}

/** How many days have begun between the student's deadline and the submission, and the two times in words. */
function latenessOf(
  policy: LatePolicy,
  { extension, submitted, daysLate }: Adjustment,
  submittedAt: string | undefined,
): { days: number; detail: string } | undefined {
  const zone = zoneOf(policy.due);
  const classDue = parseTime(policy.due);
  const due = extended(classDue, extension, zone);
  const known = submitted ?? (submittedAt === undefined ? undefined : new Date(submittedAt));
  const time = daysLate === undefined ? known : addDays(classDue, daysLate, zone);
  if (!time) return undefined;
  // A deadline such as 23:59 lasts until its minute is over.
  const isByMinute = due.getUTCSeconds() === 0;
  const counted = time.getTime() - policy.graceMinutes * MINUTE_MS - (isByMinute ? MINUTE_MS - 1 : 0);
  let days = Math.max(0, Math.floor((counted - due.getTime()) / DAY_MS) - 1);
  while (addDays(due, days, zone).getTime() < counted) days++;
  const when =
    daysLate === undefined
      ? formatLocalTime(time, zone)
      : `${countOf(daysLate, 'day')} after the class's deadline`;
  return {
    days,
    detail: `Submitted ${when}, and due ${formatLocalTime(due, zone)} ${zone}${extension ? ', with the extension' : ''}.`,
  };
}

/** Gives the penalty on `earned`, which is absent while any of its parts is unknown. */
function lateLine(
  policy: LatePolicy,
  { days, detail }: { days: number; detail: string },
  earned: number | undefined,
  full: number,
): GradeLine {
  const label = LATE_PENALTY;
  if (days === 0) return { label, detail: `On time. ${detail}`, amount: 0 };
  const isTooLate = days > (policy.maxDays ?? Infinity);
  const percent = Math.min(100, rounded(days * policy.percentPerDay));
  const rule = isTooLate
    ? `over the limit of ${policy.maxDays}`
    : `${percent}% of ${policy.of === 'score' ? 'the score' : 'full marks'}`;
  const base = policy.of === 'score' ? (earned ?? 0) : full;
  const penalty =
    earned === undefined ? undefined : Math.min(earned, isTooLate ? earned : (percent / 100) * base);
  return {
    label,
    needsTests: true,
    detail: `${countOf(days, 'day')} late: ${rule}. ${detail}`,
    amount: penalty === undefined ? undefined : rounded(-penalty),
  };
}

/** `doubt` says why it is not known whether a row of the sheet is this student's. */
export function gradeOf(
  row: GradebookRow,
  rubric: Rubric | undefined,
  adjustment: Adjustment,
  doubt?: string,
): Grade {
  const { manual = [], late, sections = [{ weight: 100 }] } = rubric ?? {};
  const { bonus, override, comment } = adjustment;
  const marks = marksOf(row);
  const testsWorth = marks?.maxScore ?? sum(sections.map(({ weight }) => weight));
  const lines: GradeLine[] = [
    {
      label: 'Tests',
      needsTests: true,
      detail: marks ? '' : 'Not graded.',
      amount: marks?.score,
      of: testsWorth,
    },
  ];
  for (const { title, weight, points } of manual) {
    const given = adjustment.manual.get(title);
    const detail =
      given === undefined ? 'Not marked yet.' : `${rounded(given)} of ${countOf(points, 'point')}.`;
    const amount = given === undefined ? undefined : rounded(points && (given / points) * weight);
    lines.push({ label: title, detail, amount, of: weight });
  }
  const maxScore = sum(lines.map(({ of }) => of));
  const total = (): number | undefined =>
    lines.every(({ amount }) => amount !== undefined)
      ? Math.max(0, sum(lines.map(({ amount }) => amount)))
      : undefined;
  const unmarked = marks
    ? manual.map(({ title }) => title).filter((title) => !adjustment.manual.has(title))
    : [];

  const problems = doubt === undefined ? [] : [doubt];
  const handIn = marks && row.handIns[0];
  const lateness = late && handIn && latenessOf(late, adjustment, handIn.submittedAt);
  if (late && lateness) lines.push(lateLine(late, lateness, total(), maxScore));
  else if (late && handIn?.late) {
    lines.push({ label: LATE_PENALTY, detail: 'Not worked out yet.' });
    if (!override)
      problems.push(
        `It is late, but the download does not say by how much. Give "${COLUMNS.submitted}" or "${COLUMNS.daysLate}".`,
      );
  }
  if (bonus !== undefined) lines.push({ label: COLUMNS.bonus, detail: '', amount: rounded(bonus) });

  let score = total();
  if (override === 'excused') score = undefined;
  else if (override)
    score = rounded('score' in override ? override.score : (override.percent / 100) * maxScore);
  if (score !== undefined && score > maxScore) problems.push(`The score, ${score}, is above full marks.`);
  return {
    lines,
    score: doubt === undefined ? score : undefined,
    maxScore,
    setByStaff: override && (override === 'excused' ? 'excused' : 'override'),
    daysLate: lateness ? lateness.days : undefined,
    unmarked: override ? [] : unmarked,
    lacksTime: Boolean(
      late && handIn && !lateness && !handIn.late && handIn.platform !== 'canvas' && !override,
    ),
    problems,
    comment,
  };
}
