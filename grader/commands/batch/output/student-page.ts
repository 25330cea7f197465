/** The page that a student may be given. */
import type { Visibility } from '../../../judge/rubric/rubric.js';
import type { Report } from '../../../judge/rubric/score.js';
import { html } from '../../../report/html/markup.js';
import { renderPage } from '../../../report/html/page.js';
import { reportPage } from '../../../report/html/report-page.js';
import { shownPart } from '../../../report/html/shown-part.js';
import type { NotGraded } from '../jobs/job.js';
import { NOT_GRADED, revealed } from './student-report.js';

/** For output, diffs and timelines. A class of kernels that print without end must not fill the disk. */
const PAGE_BYTES = 600_000;

export function renderStudentPage(name: string, report: Report, reveal: Visibility): string {
  return reportPage(shownPart(revealed(report, reveal)), { title: name, bytes: PAGE_BYTES });
}

export function renderNotGradedPage(name: string, status: NotGraded['status'], reason?: string): string {
  return renderPage(`${name}: not graded`, [
    html`<header><h1>${name}</h1></header>`,
    html`<p class="caveat">${NOT_GRADED[status]}</p>`,
    status === 'unusable' && reason !== undefined && html`<pre>${reason}</pre>`,
  ]);
}
