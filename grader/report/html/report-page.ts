/** `--format html`: one file that needs nothing else. */
import { isBreakdown } from '../../core/diagnosis.js';
import type { TestResult } from '../../core/results.js';
import { countOf } from '../../core/wording.js';
import { formatPercent, type Report } from '../../judge/rubric/score.js';
import {
  caveatsOf,
  describeConditions,
  describePasses,
  describeScore,
  diagnosedExplanationOf,
  exitCodeFor,
  hasFailure,
} from '../common/summary.js';
import { Allowance, type CardPlace, failureCard, findingCard, hasLanes, plotCard } from './cards.js';
import { type Content, html, type Markup, part, renderPage } from './page.js';
import { seriesOf } from './plot.js';
import { scoreTable } from './score-table.js';
import { textBlock } from './text-blocks.js';

export interface PageOptions {
  /** By default, the submission. */
  title?: string;
  /** What stands between the heading and the tests. */
  preface?: Content;
  /** For all output, diffs and timelines together. */
  bytes?: number;
}

/** With the script, the styles, the tables and the plots, a page stays under 5 MB. */
const DEFAULT_BYTES = 4_000_000;
const SHARE_OF_TEXT = 0.3;

/** Tests that failed in the same words or the same breakdown share a card, unless each has a timeline or a tally to show. */
function groupFailures(tests: readonly TestResult[]): TestResult[][] {
  const groups = new Map<unknown, TestResult[]>();
  const keys = new Map<string | undefined, unknown>();
  for (const test of tests.filter(hasFailure)) {
    const { name, diagnosis } = test;
    const shared = diagnosis && isBreakdown(diagnosis) ? keys.get(diagnosis.sameAs) : undefined;
    const key = hasLanes(test) || test.tally ? test : (shared ?? diagnosedExplanationOf(test).join('\n'));
    keys.set(name, key);
    groups.set(key, [...(groups.get(key) ?? []), test]);
  }
  return [...groups.values()];
}

function header(report: Report, title: string, isPart: boolean): Markup {
  const { findings, run, buildFailure } = report.evidence;
  const counts = [
    ...(buildFailure === undefined ? describePasses(report) : ['Did not build']),
    ...(findings.length > 0 ? [countOf(findings.length, 'finding')] : []),
  ];
  const subject = run ? [run.project, run.kernel === 'c' ? 'C kernel' : 'TypeScript kernel'] : [];
  const [score, full] = [report.percent, report.maxPercent].map((percent) => formatPercent(percent));
  return html`<header>
    <div>
      <p class="label">Pintos report</p>
      <h1>${title}</h1>
      <p class="quiet">
        ${[...subject, `rubric ${report.rubric.source}`, describeConditions(report)].join(' · ')}
      </p>
    </div>
    <div class="total">
      <p>${isPart && 'Tests alone: '}<b>${score}%</b> of ${full}%</p>
      <p class="${exitCodeFor(report) ? 'failed' : 'passed'}">${counts.join(' · ')}</p>
    </div>
  </header>`;
}

export function renderHtml(report: Report): string {
  return reportPage(report, {});
}

export function reportPage(report: Report, options: PageOptions): string {
  const { tests, findings, buildFailure, notes, run } = report.evidence;
  const { title = run?.submission ?? 'Results', bytes = DEFAULT_BYTES, preface } = options;
  const groups = buildFailure === undefined ? groupFailures(tests) : [];
  const text = new Allowance(bytes * SHARE_OF_TEXT, 3 * groups.length + findings.length);
  const timelines = new Allowance(
    bytes * (1 - SHARE_OF_TEXT),
    [...tests, ...findings].filter(hasLanes).length,
  );

  const cardIds = new Map<string, string>();
  let cards = 0;
  const place = (isOpen: boolean, kind: 'test' | 'rule', ...names: string[]): CardPlace => {
    const id = `card-${++cards}`;
    for (const name of names) if (!cardIds.has(`${kind} ${name}`)) cardIds.set(`${kind} ${name}`, id);
    return { id, isOpen, text, timelines };
  };
  const failed = groups.map((group, at) =>
    failureCard(group, place(at === 0, 'test', ...group.map(({ name }) => name))),
  );
  const found = findings.map((finding, at) => findingCard(finding, place(at === 0, 'rule', finding.rule)));
  const plots = tests.flatMap((test) => {
    const series = !hasFailure(test) && seriesOf(test);
    return series ? plotCard(test, series, place(false, 'test', test.name).id) : [];
  });

  return renderPage(`${title}: ${describeScore(report)}`, [
    header(report, title, Boolean(preface)),
    preface,
    preface && html`<h2>Tests</h2>`,
    caveatsOf(report).map((caveat) => html`<p class="caveat">${caveat}</p>`),
    buildFailure !== undefined &&
      part('The submission did not build', [textBlock(buildFailure, bytes * SHARE_OF_TEXT)]),
    scoreTable(report, (kind, name) => cardIds.get(`${kind} ${name}`)),
    part('Failed tests', failed),
    part('Findings', found),
    part('Measurements that passed', plots),
    part(
      'Notes',
      notes.map((note) => html`<p>${note}</p>`),
    ),
    html`<footer>
      ${['pintos-grader', run?.graderVersion].join(' ')}${run?.compiler && ` · ${run.compiler}`}
    </footer>`,
  ]);
}
