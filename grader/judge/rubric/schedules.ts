/** What a rubric says about schedules: how many each test gets, and how many of those it must pass. */
import { type Evidence, MUST_PASS, type MustPass, type Tally, type TestResult } from '../../core/results.js';
import { endingsOf, shortName } from '../../core/test-names.js';
import { countOf, shortList } from '../../core/wording.js';
import { type Item, type Rubric, testItemsOf, testNamesOf } from './rubric.js';

/** One number of schedules for all tests, or a usual number and the exceptions, by the names that a rubric uses. */
export type SeedCounts = number | { usual: number; exceptions: [name: string, count: number][] };

/** Gives a function that finds a test's value by its full name. Of several entries for a test, the largest decides. */
function lookUp(entries: readonly [string, number][], usual: number): (fullName: string) => number {
  const largest = new Map(entries.toSorted(([, a], [, b]) => a - b));
  return (fullName) => {
    const values = [fullName, ...endingsOf(fullName)].flatMap((name) => largest.get(name) ?? []);
    return values.length > 0 ? Math.max(...values) : usual;
  };
}

/** The counts of `--seeds`, or else of the rubric. */
export function seedCountsOf(given: SeedCounts | undefined, rubric?: Rubric): SeedCounts {
  if (given !== undefined || !rubric) return given ?? 1;
  const { seeds: usual = 1 } = rubric;
  const countFor = lookUp(
    testItemsOf(rubric).map(({ name, seeds = 1 }) => [name, seeds]),
    usual,
  );
  const exceptions = testNamesOf(rubric)
    .sort()
    .map((name): [string, number] => [name, countFor(name)])
    .filter(([, count]) => count !== usual);
  return exceptions.length > 0 ? { usual, exceptions } : usual;
}

/** Gives a function from a test's full name to its number of schedules. */
export function seedCounter(counts: SeedCounts): (fullName: string) => number {
  return typeof counts === 'number' ? () => counts : lookUp(counts.exceptions, counts.usual);
}

export function scheduleCountOf({ passed, failed }: Tally): number {
  return passed.length + failed.length;
}

function meets({ passed, failed }: Tally, mustPass: MustPass): boolean {
  if (mustPass === 'all') return failed.length === 0;
  return passed.length > (mustPass === 'most' ? failed.length : 0);
}

/** `evidence`, in which each test that has a tally has the verdict that `rubric` gives to that tally. */
export function judgeTallies(evidence: Evidence, rubric: Rubric): Evidence {
  if (!evidence.tests.some(({ tally }) => tally)) return evidence;
  const strictness = ({ mustPass = 'all' }: Item | Rubric): number => MUST_PASS.indexOf(mustPass);
  const strictnessFor = lookUp(
    testItemsOf(rubric).map((item) => [item.name, strictness(item)]),
    strictness(rubric),
  );
  const judge = (test: TestResult): TestResult => {
    if (!test.tally) return test;
    const mustPass = MUST_PASS[strictnessFor(test.name)];
    const verdict = meets(test.tally, mustPass) ? 'pass' : 'fail';
    return { ...test, verdict, tally: { ...test.tally, mustPass } };
  };
  return { ...evidence, tests: evidence.tests.map(judge) };
}

/** Warnings of the tests among `items`, which have their full names, that lack the schedules that the rubric asks for. */
export function warnOfFewSchedules({ tests, run, buildFailure }: Evidence, items: readonly Item[]): string[] {
  if (buildFailure !== undefined) return [];
  const results = new Map(tests.map((test) => [test.name, test]));
  const namesByProblem = new Map<string, Set<string>>();
  for (const { kind, name, seeds = 1, mustPass } of items) {
    const test = kind === 'test' ? results.get(name) : undefined;
    if (!test) continue;
    const count = test.tally ? scheduleCountOf(test.tally) : 1;
    const isBare = !test.tally && !run;
    if (count >= seeds && !(isBare && mustPass !== undefined)) continue;
    const problem = isBare
      ? 'The rubric judges by several schedules, but these verdicts came with no tally, and count as they are'
      : `The rubric asks for ${countOf(seeds, 'schedule')}, but these tests are judged by the ${count} that ran`;
    namesByProblem.set(problem, (namesByProblem.get(problem) ?? new Set<string>()).add(shortName(name)));
  }
  return [...namesByProblem].map(([problem, names]) => `${problem}: ${shortList([...names])}.`);
}
