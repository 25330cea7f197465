/** The machines, clocks and seeds over which an official test is run again, and how many of them each test is worth. */
import { suites } from '../../tests/suites.js';
import { type Conditions, MILLION, otherSimulator, type Simulator, usualMips } from '../core/machines.js';
import type { TestResult } from '../core/results.js';
import { shortName } from '../core/test-names.js';
import { seedAfter } from '../run/machine/limits.js';

/** Ticks come 75 times as often as at QEMU's usual speed, and its disk still makes a thread wait, so narrow races show. */
const SLOW = { machine: 'qemu', clockMips: 4 } as const;
/** Steps of 1% cover all of the range, since a tick's jitter is wider than that. The most telling come first. */
const NEARBY_PERCENT = [107, 93, 100, 104, 96, 102, 98, 106, 94, 101, 99, 105, 95, 103, 97];

/** What one test may spend on its further runs, in guest seconds of its first. */
const GUEST_SECONDS_PER_TEST = 600;
/** For a test that compares no numbers and does not aim at a tick. Scenarios search its races far better. */
const FEW_RUNS = 3;
/** The other machine and the slow clock, which come first. */
const DISTANT_RUNS = 2;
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

type Setting = Omit<Conditions, 'seed'>;
type UsualClock = (simulator: Simulator) => number;

function otherMachine({ machine }: Setting, usualClock: UsualClock): Setting {
  const other = otherSimulator(machine);
  return { machine: other, clockMips: usualClock(other) };
}

/** Gives each setting a seed of its own. */
function withSeeds(settings: Setting[], { seed }: Conditions): Conditions[] {
  return settings.map((setting, index) => ({ ...setting, seed: seedAfter(seed, index + 1) }));
}

/** For a test of threads, whose result may move with the clock. */
export function variationsOf(first: Conditions, usualClock: UsualClock = usualMips): Conditions[] {
  const nearby = NEARBY_PERCENT.map((percent) => ({
    machine: first.machine,
    clockMips: Number(((first.clockMips * percent) / 100).toPrecision(6)),
  }));
  return withSeeds([otherMachine(first, usualClock), SLOW, ...nearby], first);
}

/** For a test of user programs, which a correct kernel passes on any schedule. Every one of these is run. */
export function programVariationsOf(first: Conditions, usualClock: UsualClock = usualMips): Conditions[] {
  const own = { machine: first.machine, clockMips: first.clockMips };
  return withSeeds([own, otherMachine(first, usualClock), SLOW, own, SLOW], first);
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
  return runs.length <= DISTANT_RUNS || gap < SAFE_GAP + 2 * (Math.max(...errors) - Math.min(...errors));
}
