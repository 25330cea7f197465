/** Autolab: feedback as text, then a line of JSON with a score for each problem. A problem is a section of the rubric. */
import type { Report } from '../../judge/rubric/score.js';
import { label } from './entries.js';
import type { Platform } from './platform.js';
import { plainText } from './prose.js';
import { NO_GRADE_BUT_ZERO, renderWithin, roundShare, viewOf } from './view.js';

/** Tango keeps 1000 KiB by default, of which make's own output takes some. */
const MAX_BYTES = 900_000;

function render(report: Report): string {
  const scores = new Map<string, number>();
  for (const { title, percent } of report.sections)
    scores.set(label(title), roundShare((scores.get(label(title)) ?? 0) + percent));
  // Before Autolab parses the line, it puts quotes around any word that a colon follows, even inside a string.
  const lastLine = JSON.stringify({ scores: Object.fromEntries(scores) }).replace(
    /(?<=[a-z\d]):/gi,
    '\\u003a',
  );
  return renderWithin(MAX_BYTES, viewOf(report), (view) => `${plainText(view)}\n${lastLine}\n`);
}

export const autolab: Platform = { render, noGrade: `${NO_GRADE_BUT_ZERO}\n`, exitsZero: true };
