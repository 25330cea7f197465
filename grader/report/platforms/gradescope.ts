/** Gradescope's `results.json`. It keeps secrets itself, so it gets every entry, each with its visibility. */
import type { Report } from '../../judge/rubric/score.js';
import { toJson } from '../common/json.js';
import { roundPercent } from '../common/summary.js';
import type { PlatformEntry } from './entries.js';
import type { Platform } from './platform.js';
import { BUILD_FAILED, NO_GRADE_BUT_ZERO, renderWithin, roundShare, viewOf } from './view.js';

/** Gradescope states no limit. */
const MAX_BYTES = 1_000_000;
/** Gradescope reads the top-level output as HTML unless it is told otherwise. */
const SETTINGS = {
  output_format: 'text',
  test_output_format: 'text',
  test_name_format: 'text',
  stdout_visibility: 'hidden',
};

function testOf({ name, section, status, earned, worth, details, visibility }: PlatformEntry): object {
  return {
    name: status === 'advice' ? `${name} (advice)` : name,
    ...((worth > 0 || earned < 0) && { score: roundShare(earned), max_score: roundShare(worth) }),
    status: status === 'fail' || (status === 'skipped' && worth > 0) ? 'failed' : 'passed',
    output: details,
    tags: [section],
    visibility,
  };
}

function render(report: Report): string {
  return renderWithin(
    MAX_BYTES,
    viewOf(report, true),
    ({ shown, withheld, buildFailure, summary, forStaff }) => {
      const failure = buildFailure === undefined ? [] : [`${BUILD_FAILED}:`, buildFailure, ''];
      const tests = [...shown, ...withheld].map(testOf);
      return toJson({
        score: roundPercent(report.percent),
        output: [...failure, ...summary].join('\n'),
        ...SETTINGS,
        visibility: 'visible',
        tests,
        // Not a hidden test, which would hide the total even after the others have been published.
        ...(forStaff.length > 0 && { extra_data: { for_staff: forStaff } }),
      });
    },
  );
}

export const gradescope = {
  render,
  // Gradescope takes no result without a score.
  noGrade: toJson({
    score: 0,
    output: NO_GRADE_BUT_ZERO,
    ...SETTINGS,
    visibility: 'visible',
    tests: [{ name: 'The grader finished', status: 'failed', output: NO_GRADE_BUT_ZERO }],
    extra_data: { no_grade: true },
  }),
  hasPrivateLog: true,
  exitsZero: true,
} satisfies Platform;
