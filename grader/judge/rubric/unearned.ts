/** What a rubric makes of the passes that the course's own tests did not earn. */
import type { Evidence, TestResult } from '../../core/results.js';
import { shortName } from '../../core/test-names.js';
import { countOf, shortList } from '../../core/wording.js';
import type { Rubric } from './rubric.js';

/** `evidence`, with those passes counted or failed. It may have been judged by another rubric before. */
export function judgeUnearned(evidence: Evidence, { unearnedPasses }: Rubric): Evidence {
  const judge = (test: TestResult): TestResult => {
    const { unearned, tally, cause } = test;
    if (unearned === undefined) return test;
    if (unearnedPasses === 'fail') return { ...test, verdict: 'fail', cause: cause ?? unearned };
    return { ...test, verdict: tally ? test.verdict : 'pass', cause: cause === unearned ? undefined : cause };
  };
  return { ...evidence, tests: evidence.tests.map(judge) };
}

/** Tells staff of those passes, with the evidence for the first. The JSON result has it for each. */
export function warnOfUnearned({ tests }: Evidence): string[] {
  const doubted = tests.filter(({ unearned }) => unearned !== undefined);
  if (doubted.length === 0) return [];
  const names = doubted.map(({ name }) => shortName(name));
  const effect = doubted.some(({ verdict }) => verdict === 'pass')
    ? 'Such passes still count'
    : 'Such passes earn nothing';
  return [
    `${countOf(doubted.length, 'test')} passed without the course's test code earning it: ${shortList(names)}. ` +
      `${effect}. In ${names[0]}: ${doubted[0].unearned}`,
  ];
}
