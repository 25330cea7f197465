/** What every format says about a test that ran on several schedules. */
import type { Tally, TestResult } from '../../core/results.js';
import { scheduleCountOf } from '../../judge/rubric/schedules.js';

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
