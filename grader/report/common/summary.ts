/** What every format says about a report, worded once. */
import { diagnosisLines, isBreakdown } from '../../core/diagnosis.js';
import { ExitCode } from '../../core/errors.js';
import { describeMachine } from '../../core/machines.js';
import { splitLines } from '../../core/printable.js';
import type { Tally, TestResult } from '../../core/results.js';
import { shortName } from '../../core/test-names.js';
import { countOf } from '../../core/wording.js';
import { isItem, type Item } from '../../judge/rubric/rubric.js';
import { scheduleCountOf } from '../../judge/rubric/schedules.js';
import { formatPercent, itemsOf, type Report } from '../../judge/rubric/score.js';

/** Passed, unless the build, a test or a rule failed, or verdicts read from files leave a gap. */
export function exitCodeFor(report: Report): number {
  const { buildFailure, incomplete, tests, findings, run } = report.evidence;
  const failed =
    buildFailure !== undefined ||
    incomplete !== undefined ||
    tests.some((test) => test.verdict === 'fail') ||
    findings.some((finding) => finding.severity === 'error') ||
    (run === undefined && itemsOf(report).some((item) => item.status === 'missing'));
  return failed ? ExitCode.failed : ExitCode.passed;
}

export function describeConditions({ evidence: { run } }: Report): string {
  if (!run) return 'clock and seed unknown: the verdicts were read from files';
  return describeMachine(run);
}

export function describeScore(report: Report): string {
  return `${formatPercent(report.percent)}% of ${formatPercent(report.maxPercent)}%`;
}

/** Such as `25 of 27 tests passed`, and how many of the 27 depend on the schedule, if any do. */
export function describePasses({ evidence: { tests } }: Report): string[] {
  const passed = tests.filter(({ verdict }) => verdict === 'pass').length;
  const unsteady = tests.filter(passesSometimes).length;
  return [
    `${passed} of ${countOf(tests.length, 'test')} passed`,
    ...(unsteady > 0 ? [`${unsteady} ${unsteady === 1 ? 'passes' : 'pass'} only sometimes`] : []),
  ];
}

/** Says that the score covers only some of the tests, if so. */
export function describeSubset({ evidence: { tests, notRun = [] }, sections }: Report): string | undefined {
  if (notRun.length === 0) return undefined;
  let forgone = 0;
  for (const { entries, maxPoints, weight } of sections) {
    for (const { kind, status, points } of entries.filter(isItem)) {
      if (kind === 'test' && status === 'not-run' && points > 0) forgone += (points / maxPoints) * weight;
    }
  }
  const total = countOf(tests.length + notRun.length, 'test');
  if (forgone === 0) return `Only ${tests.length} of ${total} ran. The rest are worth nothing.`;
  return `This score covers only ${tests.length} of ${total}. The rest, worth ${formatPercent(forgone)}%, were not run and earn nothing.`;
}

export function labelOf({ kind, name }: Pick<Item, 'kind' | 'name'>): string {
  return kind === 'test' ? shortName(name) : `rule ${name}`;
}

/** The tests that ran, and that the rubric does not name. */
export function unscoredTests(report: Report): TestResult[] {
  const scored = new Set(itemsOf(report).flatMap(({ kind, name }) => (kind === 'test' ? name : [])));
  return report.evidence.tests.filter(({ name }) => !scored.has(name));
}

/** Whatever a reader must know before trusting the score. */
export function caveatsOf(report: Report): string[] {
  return [...report.warnings, report.evidence.incomplete, describeSubset(report)].filter(
    (text) => text !== undefined,
  );
}

/** Why a test failed: the machine's cause, then the checker's message. */
export function explanationOf({ cause, message = '' }: TestResult): string[] {
  return [...(cause === undefined || message.includes(cause) ? [] : [cause]), ...splitLines(message)];
}

/** As `explanationOf`, with the diagnosis first. After a breakdown, the checker can only say that there was one. */
export function diagnosedExplanationOf(test: TestResult): string[] {
  const { diagnosis, cause, message = '' } = test;
  if (!diagnosis) return explanationOf(test);
  // Only the first run knows how long a hang was given.
  const ending = diagnosis.kind === 'hang' ? (cause ?? '') : '';
  return [...diagnosisLines(diagnosis), ...splitLines(isBreakdown(diagnosis) ? ending : message)];
}

/** A percentage as every format rounds it. */
export function roundPercent(percent: number): number {
  return Number(formatPercent(percent));
}

/** Lines, with a blank one between paragraphs. An empty paragraph is left out. */
export function joinParagraphs(paragraphs: readonly (readonly string[])[]): string {
  return paragraphs.flatMap((lines) => (lines.length > 0 ? `${lines.join('\n')}\n` : [])).join('\n');
}

/** Points with no more digits than a person would write: 0.3, not 0.30000000000000004. */
export function roundPoints(points: number): number {
  return Number(points.toPrecision(12));
}

/** Whether the test failed on any schedule. Its result then explains a failure, whatever its verdict. */
export function hasFailure({ verdict, tally }: TestResult): boolean {
  return verdict === 'fail' || (tally?.failed.length ?? 0) > 0;
}

export function passesSometimes({ tally }: TestResult): boolean {
  return tally !== undefined && tally.passed.length > 0 && tally.failed.length > 0;
}

/** Such as `passes 7 of 10`. */
export function describeTally(tally: Tally): string {
  return `passes ${tally.passed.length} of ${scheduleCountOf(tally)}`;
}

/** The tally as a sentence, with the rubric's rule where that decides the verdict. */
export function tallySentence(tally: Tally): string {
  const { passed, failed, mustPass } = tally;
  const counted = `${describeTally(tally)} schedules`;
  if (passed.length === 0 || failed.length === 0) return `It ${counted}.`;
  const needs = { all: 'all', most: 'more than half', any: 'one' };
  const rule = mustPass === undefined ? '' : `, and must pass ${needs[mustPass]}`;
  return `It passes only sometimes: it ${counted}${rule}.`;
}

/** For each outcome that occurred, the failure first: the words that name its first seed, and the command that replays it. */
export function outcomesOf({ passed, failed, replay }: Tally): { label: string; command?: string }[] {
  return [
    ...failed.slice(0, 1).map((seed) => ({ label: `Fails with seed ${seed}`, command: replay?.fail })),
    ...passed.slice(0, 1).map((seed) => ({ label: `Passes with seed ${seed}`, command: replay?.pass })),
  ];
}

/** The sentence, then a line for each outcome. A test that ran once has no lines. */
export function tallyLines(tally: Tally | undefined): string[] {
  if (!tally) return [];
  return [
    tallySentence(tally),
    ...outcomesOf(tally).map(({ label, command }) => (command ? `${label}: ${command}` : `${label}.`)),
  ];
}
