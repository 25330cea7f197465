/** TAP version 14: a point for each test that ran, and for each rule that has points or an error. */
import { stringify } from 'yaml';
import { printable, printableLine, splitLines } from '../core/printable.js';
import type { Finding, TestResult } from '../core/results.js';
import { itemsOf, type Report } from '../judge/rubric/score.js';
import { caveatsOf, describeConditions, describeScore, describeTally, hasFailure } from './common/summary.js';

interface Point {
  ok: boolean;
  name: string;
  details?: object;
}

export function renderTap(report: Report): string {
  const { tests, findings, buildFailure, incomplete, notes } = report.evidence;
  const rules = new Set([
    ...itemsOf(report).flatMap(({ kind, name, status }) =>
      kind === 'rule' && status !== 'not-run' ? name : [],
    ),
    ...findings.flatMap(({ rule, severity }) => (severity === 'error' ? rule : [])),
  ]);
  const points = [...tests.map(testPoint), ...[...rules].map((rule) => rulePoint(rule, findings))];
  const advice = findings
    .filter(({ rule }) => !rules.has(rule))
    .map(({ rule, message }) => `Advice, ${rule}: ${message}`);
  const bailOut =
    buildFailure !== undefined && points.length === 0 ? 'The submission did not build.' : incomplete;
  const lines = [
    'TAP version 14',
    ...comments([describeConditions(report)]),
    ...(buildFailure === undefined ? [] : comments(['The submission did not build:', buildFailure])),
    ...(points.length === 0 && bailOut !== undefined ? [] : [`1..${points.length}`]),
    ...points.flatMap(renderPoint),
    ...comments([...advice, ...notes, ...caveatsOf(report), `Score: ${describeScore(report)}`]),
    ...(bailOut === undefined ? [] : [`Bail out! ${escape(bailOut)}`]),
  ];
  return `${lines.join('\n')}\n`;
}

function testPoint(test: TestResult): Point {
  const { name, verdict, cause, diagnosis, message, tally } = test;
  const explained = hasFailure(test) && (cause || diagnosis || message);
  const details = {
    ...(tally && { schedules: describeTally(tally), tally }),
    ...(explained && { cause, diagnosis, message }),
  };
  return { ok: verdict === 'pass', name, details: tally || explained ? details : undefined };
}

function rulePoint(rule: string, findings: Finding[]): Point {
  const own = findings.filter((finding) => finding.rule === rule);
  const details = {
    rule,
    findings: own.map(({ severity, message, replay }) => ({ severity, message, replay })),
  };
  return { ok: own.length === 0, name: `rule ${rule}`, details };
}

function renderPoint({ ok, name, details }: Point, index: number): string[] {
  const line = `${ok ? 'ok' : 'not ok'} ${index + 1} - ${escape(name)}`;
  if (!details) return [line];
  const makeSafe = (_key: unknown, value: unknown): unknown =>
    typeof value === 'string' ? printable(value) : value;
  const yaml = splitLines(stringify(details, makeSafe, { lineWidth: 0, blockQuote: 'literal' }));
  return [line, ...['---', ...yaml, '...'].map((text) => `  ${text}`)];
}

/** A comment that starts with `Subtest` would open one, so it is indented. */
function comments(texts: string[]): string[] {
  return texts
    .flatMap((text) => splitLines(printable(text)))
    .map((line) => `# ${line.replace(/^Subtest/, ' $&')}`);
}

function escape(text: string): string {
  return printableLine(text).replace(/[\\#]/g, '\\$&');
}
