/** The text that `make grade` prints, which courses' scripts parse. */
import { PANIC } from '../../tests/checking/transcript.js';
import { printable, printableLine, splitLines } from '../core/printable.js';
import type { TestResult } from '../core/results.js';
import { isItem, type Caption } from '../judge/rubric/rubric.js';
import {
  formatPercent,
  itemsOf,
  type Report,
  type ScoredItem,
  type ScoredSection,
} from '../judge/rubric/score.js';
import { explanationOf, roundPoints, tallyLines } from './common/summary.js';

const NAME_WIDTH = 45;
const DIVIDER = `\n${'- '.repeat(38)}\n\n`;
const TABLE_RULE = `${'-'.repeat(NAME_WIDTH)} --- --- ------ ------`;
const PANICS_SHOWN = 2;

export function renderMakeGrade(report: Report): string {
  const results = new Map(report.evidence.tests.map((test) => [test.name, test]));
  const individual = ['SUMMARY OF INDIVIDUAL TESTS', '', ...report.sections.flatMap(sectionLines)];
  const parts = [overallLines(report), tableLines(report), individual].map((lines) =>
    joinLines(lines.map(printableLine)),
  );
  for (const item of itemsOf(report).filter(isFlagged)) {
    const details =
      item.kind === 'test'
        ? detailsOf(results.get(item.name))
        : joinLines(
            report.evidence.findings.flatMap(({ rule, message }) => (rule === item.name ? message : [])),
          );
    // The loader ends its lines with CRLF, which is harmless and stays.
    const safe = details.split('\r\n').map(printable).join('\r\n');
    parts.push(`DETAILS OF ${printableLine(item.name)} FAILURE:\n\n${safe}`);
  }
  return parts.join(DIVIDER);
}

/** `make grade` flags whatever earns nothing, even a passing test that has no points. */
function isFlagged({ kind, status, earned }: ScoredItem): boolean {
  return kind === 'test' ? earned === 0 : status === 'fail';
}

function overallLines(report: Report): string[] {
  const tests = itemsOf(report).filter((item) => item.kind === 'test');
  const untested = tests.filter(({ status }) => status === 'missing' || status === 'not-run');
  const lines = untested.map(({ name }) => `warning: ${name} not tested, assuming failure`);
  for (const { name } of report.evidence.tests) {
    const count = tests.filter((item) => item.name === name).length;
    if (count === 0) lines.push(`warning: test ${name} doesn't count for grading`);
    if (count > 1) lines.push(`warning: test ${name} counted ${count} times in grading`);
  }
  const total = formatPercent(report.percent);
  lines.push(`TOTAL TESTING SCORE: ${total}%`);
  if (total === formatPercent(report.maxPercent)) lines.push('ALL TESTED PASSED -- PERFECT SCORE');
  return lines;
}

function tableLines({ sections, percent, maxPercent }: Report): string[] {
  const row = (name: string, points: string, percents: string): string =>
    `${name.padEnd(NAME_WIDTH)} ${points} ${percents}`;
  const percents = (...values: number[]): string =>
    values.map((value) => `${formatPercent(value).padStart(5)}%`).join('/');
  return [
    'SUMMARY BY TEST SET',
    '',
    row('Test Set', 'Pts Max', ' % Ttl  % Max'),
    TABLE_RULE,
    ...sections.map((section) =>
      row(
        section.file ?? section.title,
        fraction(section.points, section.maxPoints, 3),
        percents(section.percent, section.weight),
      ),
    ),
    TABLE_RULE,
    row('Total', ' '.repeat(7), percents(percent, maxPercent)),
  ];
}

function sectionLines({ title, file, entries, points, maxPoints }: ScoredSection): string[] {
  const tests = entries.filter(isItem).filter((item) => item.kind === 'test');
  const passed = tests.filter((item) => item.status === 'pass');
  return [
    file === undefined ? `${title}:` : `${title} (${file}):`,
    ...entries.map(entryLine),
    '',
    '\t- Section summary.',
    `\t    ${fraction(passed.length, tests.length, 3)} tests passed`,
    `\t    ${fraction(points, maxPoints, 3)} points subtotal`,
    '',
  ];
}

function entryLine(entry: ScoredItem | Caption): string {
  if (!isItem(entry)) return entry.text && `\t${entry.text}`;
  return `\t${isFlagged(entry) ? '  **' : '    '}${fraction(entry.earned, Math.max(0, entry.points), 2)} ${entry.name}`;
}

function detailsOf(test: TestResult | undefined): string {
  if (!test) return '';
  const explanation = joinLines([...tallyLines(test.tally), ...explanationOf(test)]);
  return test.output === undefined
    ? explanation
    : `${explanation}\nOUTPUT FROM ${test.name}:\n\n${abridge(test.output)}`;
}

/** Cuts a transcript off before its third panic or after its second boot message. */
function abridge(output: string): string {
  const lines = splitLines(output);
  const linesWith = (text: string): number[] =>
    lines.flatMap((line, index) => (line.includes(text) ? index : []));
  const panic = linesWith(PANIC)[PANICS_SHOWN] ?? Infinity;
  const reboot = linesWith('Pintos booting')[1] ?? Infinity;
  if (reboot < panic)
    return joinLines([...lines.slice(0, reboot + 1), '[...details of reboot(s) omitted...]']);
  if (panic < Infinity)
    return joinLines([...lines.slice(0, panic), '[...details of additional panic(s) omitted...]']);
  return output;
}

function fraction(part: number, whole: number, width: number): string {
  return [part, whole].map((value) => String(roundPoints(value)).padStart(width)).join('/');
}

function joinLines(lines: string[]): string {
  return lines.map((line) => `${line}\n`).join('');
}
