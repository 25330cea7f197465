/** The kinds of scenario. Each uses only a few calls, so that a fault in one call cannot hide those in the others. */
import fc from 'fast-check';
import { PRI_MAX, PRI_MIN } from '../pintos-api.js';
import { NICE_MAX, NICE_MIN } from '../scheduler-rules.js';
import { ScenarioGenerator, type RandomBelow } from './generator.js';
import { withAimedTick, ACTIONS, releaseAll } from './actions.js';
import { makeValid, type Scenario, type Step } from './scenario.js';
import type { Feature } from './trace.js';

type Weights = Partial<Record<keyof typeof ACTIONS, number>>;

export interface Family {
  /** Its part of the budget, in percent. */
  share: number;
  /** It is run only where this is checked. */
  needs?: Feature;
  scenarios(features: readonly Feature[]): fc.Arbitrary<Scenario>;
}

const FEWEST_ACTIONS = 6;
const MOST_ACTIONS = 28;
/** Actions that call into code where a tick can do harm. */
const TARGETS = /^(take|try|contend|release|down|up|wait|signal|broadcast|sleep|setPriority|spawnAbove)/;
/** One chance in so many, for the actions that come up most and have the least to go wrong. */
const AIMING_ODDS: Weights = { spawnAbove: 12, take: 3 };

function choose(generator: ScenarioGenerator, weights: Weights): keyof typeof ACTIONS | undefined {
  const names = Object.keys(weights) as (keyof Weights)[];
  const odds = names.map((name) => Math.round(100 * (weights[name] ?? 0) * ACTIONS[name].weight(generator)));
  let left = generator.roll(
    Math.max(
      1,
      odds.reduce((sum, each) => sum + each),
    ),
  );
  return names.find((_, index) => (left -= odds[index]) < 0);
}

function write(roll: RandomBelow, weights: Weights, isRace: boolean, features: readonly Feature[]): Scenario {
  const generator = new ScenarioGenerator(roll);
  const hasAlarm = features.includes('alarm');
  const usable = { ...weights, sleep: hasAlarm ? weights.sleep : 0 };
  let length = FEWEST_ACTIONS + roll(MOST_ACTIONS - FEWEST_ACTIONS);
  let aimAt = isRace ? roll(FEWEST_ACTIONS + 2) : Infinity;
  for (let count = 0; count < length; count++) {
    const name = choose(generator, usable);
    const ends = name === undefined || (generator.running !== 0 && roll(12) === 0);
    let steps = ends ? releaseAll(generator) : ACTIONS[name].steps(generator);
    if (!ends && count >= aimAt && roll(AIMING_ODDS[name] ?? 1) === 0 && TARGETS.test(name)) {
      steps = withAimedTick(generator, steps, hasAlarm);
      aimAt = Infinity;
      length = count + 2 + roll(FEWEST_ACTIONS);
    }
    if (!generator.play(steps, ends)) break;
  }
  return generator.scenario();
}

function authored(
  share: number,
  weights: Weights,
  { race = false, needs }: { race?: boolean; needs?: Feature } = {},
): Family {
  const scenarios = (features: readonly Feature[]): fc.Arbitrary<Scenario> =>
    fc
      .noBias(fc.infiniteStream(fc.nat()))
      .map((numbers) => write((sides) => numbers.next().value % sides, weights, race, features));
  return { share, needs, scenarios };
}

function mlfqsScenarios(features: readonly Feature[]): fc.Arbitrary<Scenario> {
  const priority = fc.integer({ min: PRI_MIN, max: PRI_MAX });
  const ticks = fc.oneof(
    { arbitrary: fc.integer({ min: 1, max: 12 }), weight: 3 },
    fc.integer({ min: 30, max: 110 }),
  );
  const call = <Name extends Step['call']>(name: Name): fc.Arbitrary<Name> => fc.constant(name);
  const step = fc.oneof(
    { weight: 4, arbitrary: fc.record({ call: call('spin'), ticks }) },
    {
      weight: features.includes('alarm') ? 2 : 0,
      arbitrary: fc.record({ call: call('timer_sleep'), ticks }),
    },
    {
      weight: 3,
      arbitrary: fc.record({
        call: call('thread_set_nice'),
        nice: fc.integer({ min: NICE_MIN, max: NICE_MAX }),
      }),
    },
    {
      weight: 4,
      arbitrary: fc.record({ call: call('thread_create'), thread: fc.integer({ min: 1, max: 3 }), priority }),
    },
    { weight: 1, arbitrary: fc.record({ call: call('thread_set_priority'), priority }) },
    { weight: 1, arbitrary: fc.record({ call: call('thread_yield') }) },
  );
  const steps = (maxLength: number): fc.Arbitrary<Step[]> => fc.array(step, { minLength: 1, maxLength });
  return fc
    .noBias(fc.tuple(steps(8), steps(4), steps(4), steps(4)))
    .map((threads) => makeValid({ mlfqs: true, threads }));
}

const LOCKING = { spawnAbove: 4, take: 4, contend: 8, release: 3 };
const RACE = { race: true };

/** Plainer families come first, since the first scenario to show a fault is the one that is shrunk. */
export const FAMILIES = {
  threads: authored(2, { spawnAbove: 2, spawnBelow: 2, spawnEqual: 1, setPriority: 4, yield: 2, spin: 0.5 }),
  alarm: authored(4, { spawnAbove: 3, spawnBelow: 1, spawnEqual: 1, sleep: 4, spin: 2 }, { needs: 'alarm' }),
  semaphores: authored(3, { spawnAbove: 4, spawnBelow: 1, down: 5, tryDown: 0.5, up: 3, setPriority: 1 }),
  conditions: authored(3, { spawnAbove: 4, spawnBelow: 1, wait: 5, signal: 3, broadcast: 1, setPriority: 1 }),
  locks: authored(3, LOCKING),
  queues: authored(4, { spawnAbove: 6, take: 1, contend: 12, release: 2, setPriority: 3 }),
  lockPriorities: authored(6, { ...LOCKING, spawnBelow: 1.5, setPriority: 3, yield: 0.3 }),
  tryLocks: authored(5, { ...LOCKING, take: 2, tryFree: 2, tryTaken: 0.5, setPriority: 0.5 }),
  lockedSemaphores: authored(6, { ...LOCKING, release: 1, down: 5, up: 1.5 }),
  lockedConditions: authored(6, { ...LOCKING, release: 1, wait: 5, signal: 1.5 }),
  everything: authored(5, {
    ...LOCKING,
    ...{
      spawnBelow: 1,
      spawnEqual: 1,
      setPriority: 1,
      yield: 0.5,
      tryFree: 0.5,
      tryTaken: 0.5,
      sleep: 1,
      spin: 0.5,
    },
    ...{ down: 1, tryDown: 0.3, up: 2, wait: 1, signal: 2, broadcast: 1 },
  }),
  mlfqs: { share: 3, needs: 'mlfqs', scenarios: mlfqsScenarios },
  lockRaces: authored(22, { ...LOCKING, release: 6, tryFree: 0.5, tryTaken: 0.5, setPriority: 1 }, RACE),
  semaphoreRaces: authored(10, { spawnAbove: 2, down: 4, tryDown: 2, up: 12 }, RACE),
  conditionRaces: authored(10, { spawnAbove: 2, wait: 4, signal: 12, broadcast: 3 }, RACE),
  alarmRaces: authored(
    8,
    { spawnAbove: 2, sleep: 5, setPriority: 1, spin: 0.5 },
    { ...RACE, needs: 'alarm' },
  ),
} satisfies Record<string, Family>;

export type FamilyName = keyof typeof FAMILIES;
