/** Classroom 50's `result.json` and `release-body.md`. Its scores are integers, so ours are in tenths of a percent. */
import { dirname, join } from 'node:path';
import { writeAtomically } from '../../host/files.js';
import type { Report } from '../../judge/rubric/score.js';
import { toJson } from '../common/json.js';
import { roundPercent } from '../common/summary.js';
import type { Platform } from './platform.js';
import { markdown } from './prose.js';
import { renderWithin, total, viewOf, WITHHELD_NAME } from './view.js';

const POINTS_PER_PERCENT = 10;
/** GitHub's limit for the text of a release is 125,000 characters. */
const MAX_RELEASE_BYTES = 120_000;
/** Less than this is the noise of floating point. */
const NOTHING = 1e-9;

/** Whole numbers in the proportions of `shares` that add up to `sum`. */
function apportion(shares: number[], sum: number): number[] {
  const whole = shares.reduce((a, b) => a + b, 0);
  let [reached, given] = [0, 0];
  return shares.map((share) => {
    reached += share;
    const part = (whole < NOTHING ? 0 : Math.round((reached / whole) * sum)) - given;
    given += part;
    return part;
  });
}

function render(report: Report): string {
  const { shown, withheld } = viewOf(report);
  const rows = shown.map(({ name, status, net, worth }) => ({
    name,
    passed: status === 'skipped' ? worth === 0 : status !== 'fail',
    net,
    worth,
  }));
  const [net, worth] = [total(withheld, 'net'), total(withheld, 'worth')];
  if (worth > 0) rows.push({ name: WITHHELD_NAME, passed: worth - net < NOTHING, net, worth });

  // What was earned and what was lost are shared out apart, so that the totals are exactly the report's.
  const score = Math.round(roundPercent(report.percent) * POINTS_PER_PERCENT);
  const maxScore = Math.round(roundPercent(report.maxPercent) * POINTS_PER_PERCENT);
  const earned = apportion(
    rows.map((row) => row.net),
    score,
  );
  const lost = apportion(
    rows.map((row) => Math.max(0, row.worth - row.net)),
    maxScore - score,
  );
  const { env } = process;
  return toJson({
    schema: 'classroom50/result/v1',
    classroom: env.CLASSROOM ?? '',
    assignment: env.ASSIGNMENT ?? '',
    submission: env.SUBMISSION_TAG ?? '',
    commit: env.COMMIT_URL ?? '',
    release: env.RELEASE_URL ?? '',
    review: env.REVIEW_URL || (env.COMMIT_URL ?? ''),
    datetime: new Date().toISOString().replace(/\.\d+Z$/, 'Z'),
    score,
    'max-score': lost.reduce((a, b) => a + b, score),
    tests: rows.map(({ name, passed }, at) => ({
      'test-name': name,
      passed,
      score: earned[at],
      'max-score': earned[at] + lost[at],
    })),
  });
}

export const classroom50: Platform = {
  render,
  exitsZero: true,
  writeExtras(report, reportFile) {
    if (reportFile === undefined) return;
    const text = renderWithin(MAX_RELEASE_BYTES, viewOf(report), markdown);
    writeAtomically(join(dirname(reportFile), 'release-body.md'), text);
  },
};
