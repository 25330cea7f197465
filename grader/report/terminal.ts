/** The report for people. Failures come first, so that the table and the score are what stays on the screen. */
import picocolors from 'picocolors';
import type { Colors } from 'picocolors/types.js';
import { printableLine } from '../core/printable.js';
import type { TestResult } from '../core/results.js';
import { countOf } from '../core/wording.js';
import { isItem } from '../judge/rubric/rubric.js';
import {
  formatPercent,
  itemsOf,
  type Report,
  type ScoredSection,
  type Status,
} from '../judge/rubric/score.js';
import {
  caveatsOf,
  describeConditions,
  describePasses,
  describeScore,
  describeTally,
  exitCodeFor,
  joinParagraphs,
  labelOf,
  passesSometimes,
  roundPoints,
  unscoredTests,
} from './common/summary.js';
import { failureParagraphs } from './common/terminal-failures.js';
import type { RenderOptions } from './platforms/platform.js';

const MARKS: Record<Status, [text: string, color: 'green' | 'red' | 'dim' | 'yellow']> = {
  pass: ['pass', 'green'],
  fail: ['FAIL', 'red'],
  'not-run': ['skip', 'dim'],
  missing: ['none', 'yellow'],
};
/** Room for the indentation and the mark before a name. */
const MARK_WIDTH = 8;
const POINTS_WIDTH = 8;
/** One longer name does not widen every row. */
const WIDEST_COLUMN = 120;

export function renderTerminal(report: Report, { color }: RenderOptions): string {
  const colors = picocolors.createColors(color);
  const labels = [
    ...report.sections.map(({ title }) => printableLine(title).length),
    ...itemsOf(report).map((item) => MARK_WIDTH + printableLine(labelOf(item)).length),
  ];
  const width = Math.min(
    labels.reduce((a, b) => Math.max(a, b), 0),
    WIDEST_COLUMN,
  );
  const built = report.evidence.buildFailure === undefined;
  const results = new Map(report.evidence.tests.map((test) => [test.name, test]));
  const paragraphs = [
    ...failureParagraphs(report.evidence, colors),
    ...(built ? report.sections.map((section) => sectionLines(section, results, width, colors)) : []),
    built ? unscoredLines(report, colors) : [],
    [
      ...report.evidence.notes.map((note) => `${colors.cyan('note:')} ${printableLine(note)}`),
      ...caveatsOf(report).map((caveat) => `${colors.yellow('warning:')} ${printableLine(caveat)}`),
    ],
    totalLines(report, colors),
  ];
  return joinParagraphs(paragraphs);
}

function sectionLines(
  section: ScoredSection,
  results: ReadonlyMap<string, TestResult>,
  width: number,
  colors: Colors,
): string[] {
  const share = `${formatPercent(section.percent).padStart(5)}% of ${formatPercent(section.weight)}%`;
  const heading = `${printableLine(section.title).padEnd(width)}${fraction(section.points, section.maxPoints)}  ${share}`;
  const items = section.entries.filter(isItem);
  const shown = items.filter(({ kind, status }) => kind === 'rule' || status !== 'not-run');
  const lines = shown.map((item) => {
    const label = printableLine(labelOf(item)).padEnd(width - MARK_WIDTH);
    const visibility = item.visibility === 'visible' ? '' : colors.dim(`  ${item.visibility}`);
    const tally = item.kind === 'test' ? tallyOf(results.get(item.name), colors) : '';
    return `${mark(item.status, colors)}${label}${fraction(item.earned, Math.max(0, item.points))}${tally}${visibility}`;
  });
  const skipped = items.length - shown.length;
  if (skipped > 0) lines.push(mark('not-run', colors) + colors.dim(`${countOf(skipped, 'test')} not run`));
  return [colors.bold(heading), ...lines];
}

function unscoredLines(report: Report, colors: Colors): string[] {
  const lines = unscoredTests(report).map(
    (test) => mark(test.verdict, colors) + printableLine(test.name) + tallyOf(test, colors),
  );
  return lines.length > 0 ? [colors.bold('Not in the rubric'), ...lines] : [];
}

function totalLines(report: Report, colors: Colors): string[] {
  const { findings, run } = report.evidence;
  const counts = describePasses(report);
  if (findings.length > 0) counts.push(countOf(findings.length, 'finding'));
  const paint = exitCodeFor(report)
    ? colors.red
    : report.percent < report.maxPercent
      ? colors.yellow
      : colors.green;
  const subject = run
    ? [`${run.submission} (${run.project}, ${run.kernel === 'c' ? 'C' : 'TypeScript'})`]
    : [];
  const conditions = [...subject, `rubric ${report.rubric.source}`, describeConditions(report)];
  return [
    `${colors.bold(paint(`Score: ${describeScore(report)}`))}  (${counts.join(', ')})`,
    colors.dim(printableLine(conditions.join('; '))),
  ];
}

function tallyOf(test: TestResult | undefined, colors: Colors): string {
  if (!test?.tally) return '';
  return `  ${(passesSometimes(test) ? colors.yellow : colors.dim)(describeTally(test.tally))}`;
}

function mark(status: Status, colors: Colors): string {
  const [text, color] = MARKS[status];
  return `  ${colors[color](text)}  `;
}

function fraction(part: number, whole: number): string {
  return `${roundPoints(part)}/${roundPoints(whole)}`.padStart(POINTS_WIDTH);
}
