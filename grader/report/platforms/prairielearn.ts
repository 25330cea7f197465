/** The `results.json` of a PrairieLearn external grader. */
import type { Report } from '../../judge/rubric/score.js';
import { toJson } from '../common/json.js';
import { roundPercent } from '../common/summary.js';
import type { Platform } from './platform.js';
import { BUILD_FAILED, NO_GRADE, renderWithin, roundShare, total, viewOf, WITHHELD_NAME } from './view.js';

const MAX_BYTES = 1_000_000;
const FRACTION_DIGITS = 6;

function render(report: Report): string {
  const view = viewOf(report, true);
  const [net, worth] = [total(view.withheld, 'net'), total(view.withheld, 'worth')];
  const withheld = { name: WITHHELD_NAME, points: roundShare(net), max_points: roundShare(worth) };
  // Weights above 100 are a bonus, for which a fraction from 0 to 1 has no room.
  const fullMarks = Math.min(100, roundPercent(report.maxPercent));
  const score =
    fullMarks && Number(Math.min(1, roundPercent(report.percent) / fullMarks).toFixed(FRACTION_DIGITS));

  // A submission's text goes only in `output`, which is shown as it is.
  return renderWithin(MAX_BYTES, view, ({ shown, buildFailure, summary }) => {
    if (buildFailure !== undefined)
      return toJson({ gradable: false, format_errors: [`${BUILD_FAILED}.`], output: buildFailure });
    const tests = shown.map((entry) => ({
      name: entry.name,
      description: entry.section,
      points: roundShare(entry.earned),
      max_points: roundShare(entry.worth),
      output: entry.details,
    }));
    return toJson({
      gradable: true,
      score,
      output: summary.join('\n'),
      tests: [...tests, ...(worth > 0 ? [withheld] : [])],
    });
  });
}

export const prairielearn: Platform = {
  render,
  noGrade: toJson({ gradable: false, format_errors: [NO_GRADE] }),
  hasPrivateLog: true,
  exitsZero: true,
};
