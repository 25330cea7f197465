/** The clocks and seeds over which an official test is run again, and how many of them each test is worth. */
import { suites } from '../../tests/suites.js';
import type { RunConditions, TestResult } from '../results.js';
import { MILLION } from '../run/limits.js';
import { shortName } from '../rubric/names.js';

export type Variation = Pick<RunConditions, 'clockMips' | 'seed'>;

/** Steps of 1% cover all of the range, since a tick's jitter is wider than that. The most telling come first. */
const NEARBY_PERCENT = [107, 93, 100, 104, 96, 102, 98, 106, 94, 101, 99, 105, 95, 103, 97];
const SEED_COUNT = 2 ** 32;

/** What one test may spend on its further runs, in guest seconds of its first. */
const GUEST_SECONDS_PER_TEST = 600;
/** For a test that compares no numbers and does not aim at a tick. Scenarios search its races far better. */
const FEW_RUNS = 3;
/** In tolerances: a result is safe if the limit is this far beyond twice the spread of its runs. */
const SAFE_GAP = 0.15;

/** The stock tests of project 1, which the reference kernel passes under every variation. Of others, nothing is known. */
const STEADY = new Map(
  suites.flatMap(({ name, tests }) =>
    name === 'threads' ? tests.map((test) => [test.name, test] as const) : [],
  ),
);

export function isSteady(name: string): boolean {
  return STEADY.has(shortName(name));
}

/** A course that is slower than QEMU gets QEMU's clock too, since its students often work there. */
export function variationsOf({ clockMips, seed }: Variation): Variation[] {
  const clocks = [
    ...(clockMips < 4 ? [4] : []),
    ...NEARBY_PERCENT.map((percent) => Number(((clockMips * percent) / 100).toPrecision(6))),
  ];
  return clocks.map((clock, index) => ({ clockMips: clock, seed: (seed + index + 1) % SEED_COUNT }));
}

/** The worst error of a test that compares numbers, as a share of its tolerance. It passes up to 1. */
function errorOf({ name, output = '' }: TestResult): number | undefined {
  const series = STEADY.get(shortName(name))?.check(output).series;
  if (!series) return undefined;
  const errors = series.points.map(({ actual = Infinity, expected }) => Math.abs(actual - expected));
  return Math.max(...errors) / series.tolerance;
}

/** Whether one more run could well change the verdict that all of `runs` share. The first was at `clockMips`. */
export function isWorthAnotherRun(runs: readonly TestResult[], clockMips: number): boolean {
  const [first] = runs;
  const guestSeconds = (first.instructions ?? 0) / (clockMips * MILLION);
  if (runs.length * guestSeconds > GUEST_SECONDS_PER_TEST) return false;
  const errors = runs.flatMap((run) => errorOf(run) ?? []);
  if (errors.length === 0) return shortName(first.name).startsWith('alarm-') || runs.length <= FEW_RUNS;
  const gap = Math.min(...errors.map((error) => Math.abs(error - 1)));
  return runs.length === 1 || gap < SAFE_GAP + 2 * (Math.max(...errors) - Math.min(...errors));
}
