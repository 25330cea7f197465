/** A batch's HTML: the class summary for staff, and the page for each student that it links to. */
import { shortName } from '../../../core/test-names.js';
import type { Visibility } from '../../../judge/rubric/rubric.js';
import { formatPercent, type Report } from '../../../judge/rubric/score.js';
import { warnOfUnearned } from '../../../judge/rubric/unearned.js';
import { Secrets, shownPart } from '../../../report/common/secrets.js';
import { type Content, html, type Markup, part, percentOf, renderPage } from '../../../report/html/page.js';
import { reportPage } from '../../../report/html/report-page.js';
import { badge } from '../../../report/html/score-table.js';
import { type HandInResult, scaled } from '../results.js';
import { addTo } from '../roster/names.js';
import { statementHtml } from './statement.js';
import { type NoScore, NOT_GRADED, type ReportHeading, revealed } from './student-report.js';
import type { ClassSummary, Spread, StudentSummary } from './summary.js';
import { countsLine, MAY_BE_STARTER, passRate, problemText, spreadsOf } from './summary-text.js';

/** Leaves room above the tallest column for its number. */
const HEADROOM = 1.15;

function link(id: string, text = id): Markup {
  return html`<a href="reports/${encodeURIComponent(Buffer.from(id).toString())}.html">${text}</a>`;
}

function bar(part: number, whole: number): Markup {
  return html`<svg class="bar" aria-hidden="true">
    <rect width="100%" height="100%" />
    <rect class="pass" width="${percentOf(part, whole)}" height="100%" />
  </svg>`;
}

function histogram({ distribution }: Spread): Markup {
  const top = HEADROOM * Math.max(...distribution.map(({ count }) => count));
  const words = distribution.map(({ from, to, count }) => `${from} to ${to}%: ${count}`).join(', ');
  const columns = distribution.map(({ from, to, count }) => {
    const y = percentOf(top - count, top);
    return html`<rect
        class="count"
        x="${from + 0.5}%"
        y="${y}"
        width="${to - from - 1}%"
        height="${percentOf(count, top)}"
      />
      ${count > 0 && html`<text x="${(from + to) / 2}%" y="${y}" dy="-6">${count}</text>`}
      <text x="${from}%" y="100%" dy="18">${from}</text>`;
  });
  return html`<div class="card axes histogram">
    <svg role="img" aria-label="Submissions by score. ${words}">
      <line class="grid" x2="100%" y1="100%" y2="100%" />
      ${columns}
      <text x="100%" y="100%" dy="18">100</text>
      <text x="50%" y="100%" dy="36">score, in percent of full marks</text>
    </svg>
  </div>`;
}

/** A cell with a `data-value` sorts by that number. */
function table(headings: readonly string[], rows: readonly Markup[], id?: string): Content[] {
  if (rows.length === 0) return [];
  return [
    html`<div class="card">
      <table ${id !== undefined && html`id="${id}"`}>
        <thead>
          <tr>
            ${headings.map((heading) => html`<th scope="col"><button type="button">${heading}</button></th>`)}
          </tr>
        </thead>
        <tbody>
          ${rows}
        </tbody>
      </table>
    </div>`,
  ];
}

function measure(part: number, whole: number, text: string): Markup {
  return html`<td data-value="${whole && part / whole}">
    <div class="measure">${bar(part, whole)}<span class="number">${text}</span></div>
  </td>`;
}

function testRow(test: ClassSummary['tests'][number]): Markup {
  const { name, passed, of } = test;
  return html`<tr>
    <td title="${name}">${shortName(name)}</td>
    ${measure(passed, of, passRate(test))}
    <td data-value="${passed}">${passed} of ${of}</td>
  </tr>`;
}

const NEEDS_ATTENTION = 'needs attention';

/** What the filter by status can pick a student by. */
function statusesOf(student: StudentSummary, handIn?: HandInResult): string[] {
  const outcome = handIn?.outcome;
  return [
    student.status,
    student.needsAttention && NEEDS_ATTENTION,
    student.unmatched && 'unmatched',
    outcome?.status === 'graded' && !outcome.built && 'did not build',
    handIn?.late && 'late',
  ].filter((status) => typeof status === 'string');
}

/** `handIn` is the student's, if there is just one. */
function studentRow(student: StudentSummary, handIn: HandInResult | undefined, hasSections: boolean): Markup {
  const { name, handle, section, group, score, maxScore = 0, matchedBy, handIns, report } = student;
  const statuses = statusesOf(student, handIn);
  const marks = handIn?.outcome.status === 'graded' ? handIn.outcome : undefined;
  const verdicts = Object.values(marks?.verdicts ?? {});
  const passed = verdicts.filter((verdict) => verdict === 'pass').length;
  const percent = score === undefined ? undefined : scaled({ score, maxScore }, 100);
  const details = [handle !== name && handle, group, ...(handIn ? [] : handIns.map((id) => link(id)))].filter(
    Boolean,
  );
  return html`<tr data-section="${section}" data-status="${statuses.join('|')}">
    <td>
      <span ${matchedBy !== undefined && html`title="Matched by: ${matchedBy}"`}
        >${report === undefined ? name : link(report, name)}</span
      >
      ${details.length > 0 && html`<small class="quiet">${details.map((one, at) => [at > 0 && ' · ', one])}</small>`}
    </td>
    ${hasSections && html`<td>${section}</td>`}
    <td>${statuses.map((status) => [badge(status === 'graded' ? 'pass' : 'advice', status), ' '])}</td>
    ${percent === undefined ? html`<td data-value="-1"></td>` : measure(percent, 100, `${formatPercent(percent)}%`)}
    <td data-value="${marks ? passed : -1}">${marks?.built && `${passed} of ${verdicts.length}`}</td>
  </tr>`;
}

/** The page's script hides the rows whose `data-KEY` does not list the chosen value. */
function filter(label: string, key: string, values: readonly string[]): Markup {
  const choices = [...new Set(values)].sort(new Intl.Collator('en', { numeric: true }).compare);
  return html`<label>
    ${label}
    <select data-filter="${key}">
      <option>all</option>
      ${choices.map((value) => html`<option value="${value}">${value || 'none'}</option>`)}
    </select>
  </label>`;
}

function studentTable({ students, handIns }: ClassSummary): Content[] {
  const byId = new Map(handIns.map((handIn) => [handIn.id, handIn]));
  const handInOf = ({ handIns: ids }: StudentSummary): HandInResult | undefined =>
    ids.length === 1 ? byId.get(ids[0]) : undefined;
  const hasSections = students.some(({ section }) => section !== '');
  const headings = ['Student', ...(hasSections ? ['Section'] : []), 'Status', 'Score', 'Tests passed'];
  return [
    html`<div class="filters" data-filters="students" hidden>
      ${
        hasSections &&
        filter(
          'Section',
          'section',
          students.map(({ section }) => section),
        )
      }
      ${filter(
        'Status',
        'status',
        students.flatMap((student) => statusesOf(student, handInOf(student))),
      )}
      <output class="quiet"></output>
    </div>`,
    table(
      headings,
      students.map((student) => studentRow(student, handInOf(student), hasSections)),
      'students',
    ),
  ];
}

function list(items: readonly Content[]): Content[] {
  return items.length === 0
    ? []
    : [
        html`<ul class="card remarks">
          ${items.map((item) => html`<li>${item}</li>`)}
        </ul>`,
      ];
}

export function renderClassPage(summary: ClassSummary): string {
  const { grades, tests, attention, identical, unchanged, warnings, handIns } = summary;
  const { scores } = grades ?? summary;
  const ids = new Set(handIns.flatMap(({ id, outcome }) => (outcome.status === 'skipped' ? [] : id)));
  const names = new Map<string, string[]>();
  for (const { name, matchedBy, handIns } of summary.students)
    if (matchedBy !== undefined) addTo(names, handIns[0], name);
  const named = (id: string, students = names.get(id)): Content => {
    const text = students?.join('; ') ?? id;
    return ids.has(id) ? link(id, text) : text;
  };
  const links = (some: string[]): Content => some.map((id, at) => [at > 0 && ' · ', named(id)]);
  return renderPage('Class summary', [
    html`<header>
      <div>
        <p class="label">For staff: includes hidden tests</p>
        <h1>Class summary</h1>
        <p class="quiet">${countsLine(summary)}</p>
      </div>
      ${
        scores &&
        html`<div class="total">
          <p><b>${formatPercent(scores.median)}%</b> median${grades && ' grade'}</p>
          <p>mean ${scores.mean}% · lowest ${scores.lowest}% · highest ${scores.highest}%</p>
        </div>`
      }
    </header>`,
    warnings.map((warning) => html`<p class="caveat">${warning}</p>`),
    part(
      'Needs attention',
      list(attention.map((item) => [named(item.who, item.students ?? [item.who]), ': ', problemText(item)])),
    ),
    spreadsOf(summary).map(([title, spread]) => part(title, [histogram(spread)])),
    part('Students', studentTable(summary)),
    part('Tests', table(['Test', 'Pass rate', 'Passed, of those built'], tests.map(testRow))),
    part(
      'The same kernel code',
      identical.length > 0 ? [html`<p class="quiet">${MAY_BE_STARTER}</p>`, list(identical.map(links))] : [],
    ),
    part('Unchanged starter code', list(unchanged.length > 0 ? [links(unchanged)] : [])),
    part('Notes', list(handIns.flatMap(({ id, notes }) => notes.map((note) => [named(id), ': ', note])))),
  ]);
}

/** The most that a page spends on output, diffs and timelines. A class of kernels that print without end must not fill the disk. */
const PAGE_BYTES = 600_000;

export function renderStudentPage(
  { title, grade }: ReportHeading,
  report: Report,
  reveal: Visibility,
): string {
  // A doubt about a pass is for staff to judge.
  const doubts = warnOfUnearned(report.evidence);
  const shown = revealed(
    { ...report, warnings: report.warnings.filter((text) => !doubts.includes(text)) },
    reveal,
  );
  const preface = grade && statementHtml(grade, new Secrets(shown).exist);
  return reportPage(shownPart(shown), { title, preface, bytes: PAGE_BYTES });
}

export function renderNotGradedPage({ title, grade }: ReportHeading, { status, reason }: NoScore): string {
  return renderPage(`${title}: not graded`, [
    html`<header><h1>${title}</h1></header>`,
    html`<p class="caveat">${NOT_GRADED[status]}</p>`,
    status === 'unusable' && reason !== undefined && html`<pre>${reason}</pre>`,
    grade && statementHtml(grade, false),
  ]);
}
