/** What a platform's format is made from: a report with the secrets taken out, cut to the platform's size. */
import { printable } from '../../core/printable.js';
import type { Report } from '../../judge/rubric/score.js';
import { warnOfUnearned } from '../../judge/rubric/unearned.js';
import { Secrets, shownScore, withoutCourseCode } from '../common/secrets.js';
import { caveatsOf, describeConditions, describeScore } from '../common/summary.js';
import { entriesOf, type PlatformEntry } from './entries.js';

export interface StudentView {
  /** What students may see now. */
  shown: PlatformEntry[];
  /** The rest. Only a platform that can keep a secret may be given more than their sum. */
  withheld: PlatformEntry[];
  buildFailure?: string;
  /** The score, for the entries shown alone, then clock and seed, then whatever else students may know. */
  summary: string[];
  /** What staff should look at, and whatever else was kept out of `buildFailure` and `summary`. */
  forStaff: string[];
  /** Whether anything that students may see has failed. */
  failed: boolean;
}

export const BUILD_FAILED = 'The submission could not be built';
export const NO_GRADE =
  'The grader could not finish, so there is no grade. This says nothing about the submission. Please tell the course staff.';
/** For a platform that records a fault as 0. */
export const NO_GRADE_BUT_ZERO = `${NO_GRADE} A score of 0 from this run is not a grade.`;
/** Staff search for this line where students can read all that the grader writes. It names no test and no suspicion. */
const HAS_STAFF_NOTES = 'The full report, which the course staff can make, has more notes.';
export const WITHHELD_NAME = 'Tests that are not shown';

/** Enough for the longest explanation that the terminal shows. */
const LONGEST_TEXT = 16_384;
const SHORTEST_TEXT = 64;

export function total(entries: PlatformEntry[], field: 'worth' | 'net'): number {
  return entries.reduce((sum, entry) => sum + entry[field], 0);
}

/** Percentage points, to more digits than the score has, so that their sum is near it. */
export function roundShare(share: number): number {
  return Number(share.toFixed(3));
}

/** `showsStaffPart` says that the platform has a place for `forStaff`, which students cannot read. */
export function viewOf(whole: Report, showsStaffPart = false): StudentView {
  const report = withoutCourseCode(whole);
  const { attention = [], buildFailure, incomplete, notes, run } = report.evidence;
  const secrets = new Secrets(report);
  const entries = entriesOf(report, secrets);
  const shown = entries.filter(({ visibility }) => visibility === 'visible');
  const withheld = entries.filter(({ visibility }) => visibility !== 'visible');
  // A doubt about a pass is for a person to judge, and a student would read it as an accusation.
  const doubts = warnOfUnearned(report.evidence);
  const toReview = [...doubts, ...attention].map(printable);
  const remarks = [...notes, ...caveatsOf(report)].filter((text) => !doubts.includes(text)).map(printable);
  const shownFailure = buildFailure === undefined ? undefined : secrets.redactBuildFailure(buildFailure);
  const withheldFailure = shownFailure === buildFailure ? [] : [printable(buildFailure ?? '')];
  return {
    shown,
    withheld,
    buildFailure: shownFailure && printable(shownFailure),
    summary: [
      secrets.exist
        ? `Score in the tests shown: ${describeScore({ ...report, ...shownScore(report) })}`
        : `Score: ${describeScore(report)}`,
      ...(run || buildFailure === undefined ? [describeConditions(report)] : []),
      ...(secrets.exist ? [] : remarks),
      ...(toReview.length > 0 && !showsStaffPart ? [HAS_STAFF_NOTES] : []),
    ],
    forStaff: [...new Set([...toReview, ...withheldFailure, ...(secrets.exist ? remarks : [])])],
    failed:
      buildFailure !== undefined || incomplete !== undefined || shown.some(({ isFailure }) => isFailure),
  };
}

function abridge(view: StudentView, characters: number, count: number): StudentView {
  const clip = (text: string): string =>
    text.length > characters ? `${printable(text.slice(0, characters))}...` : text;
  const clipEntries = (entries: PlatformEntry[]): PlatformEntry[] =>
    entries.slice(0, count).map((entry) => ({ ...entry, details: clip(entry.details) }));
  const isCut = [view.shown, view.withheld, view.summary].some(({ length }) => length > count);
  return {
    ...view,
    shown: clipEntries(view.shown),
    withheld: clipEntries(view.withheld),
    buildFailure: view.buildFailure && clip(view.buildFailure),
    summary: [...view.summary.slice(0, count).map(clip), ...(isCut ? ['The list is cut short to fit.'] : [])],
    forStaff: view.forStaff.slice(0, count).map(clip),
  };
}

/** Renders `view` in at most `bytes`: with shorter explanations if need be, and then with fewer entries. */
export function renderWithin(
  bytes: number,
  view: StudentView,
  render: (view: StudentView) => string,
): string {
  let count = Math.max(
    ...[view.shown, view.withheld, view.summary, view.forStaff].map(({ length }) => length),
  );
  for (let characters = LONGEST_TEXT; ;) {
    const text = render(abridge(view, characters, count));
    if (Buffer.byteLength(text) <= bytes || count <= 1) return text;
    if (characters > SHORTEST_TEXT) characters /= 2;
    else count = Math.ceil(count / 2);
  }
}
