/** What the running thread of a scenario might do next, each with how promising it is in the present state. */
import { PRI_MAX, PRI_MIN } from '../pintos-api.js';
import { clampPriority, TIME_SLICE } from '../scheduler-rules.js';
import type { ScenarioGenerator } from './generator.js';
import { CONDITION_LOCK, LOCK_COUNT, MAX_THREADS, SEMAPHORE_COUNT, type Step } from './scenario.js';
import { awaitedLock, NOBODY, Phase, THREADS } from './world.js';

export interface Action {
  /** 0 where it is impossible. */
  weight(generator: ScenarioGenerator): number;
  steps(generator: ScenarioGenerator): Step[];
}

const LOCKS = Array.from({ length: LOCK_COUNT }, (_, lock) => lock);
/** Stands in for the number that the schedule search will choose. */
const UNAIMED = 1;

const pick = <T>({ roll }: ScenarioGenerator, items: readonly T[]): T => items[roll(items.length)];
const above = (generator: ScenarioGenerator): number =>
  clampPriority(generator.priority + 1 + generator.roll(8));
const held = ({ world, running }: ScenarioGenerator): number[] =>
  LOCKS.filter((lock) => world.holder[lock] === running);
const hasRoom = (generator: ScenarioGenerator): number => Number(generator.threadCount < MAX_THREADS);
const mayBlock = (generator: ScenarioGenerator): number => Number(generator.hasCompany);

/** The locks that the running thread may ask for, and that are taken or free. */
function within(generator: ScenarioGenerator, taken: boolean): number[] {
  const last = Math.max(...held(generator));
  return LOCKS.filter((lock) => lock > last && (generator.world.holder[lock] !== NOBODY) === taken);
}

/** Late locks first, which leaves the earlier ones for threads that will wait for these. */
function freeLocks(generator: ScenarioGenerator): number[] {
  return within(generator, false)
    .filter((lock) => lock !== CONDITION_LOCK)
    .slice(-2);
}

function waitersFor(generator: ScenarioGenerator, lock: number): number {
  return THREADS.filter((thread) => awaitedLock(generator.world, generator.calls, thread) === lock).length;
}

function semaphoreWaiters({ world, calls }: ScenarioGenerator): number[] {
  return calls.flatMap((step, thread) =>
    step?.call === 'sema_down' && world.phase[thread] === Phase.Blocked ? step.semaphore : [],
  );
}

/** A wake-up tells most when it has several waiters to choose from. */
const byWaiters = (count: number): number => 0.1 + (count * count) / 3;
const conditionWaiters = ({ world }: ScenarioGenerator): number =>
  world.phase.filter((phase) => phase === Phase.AwaitingSignal).length;
const anySemaphore = ({ roll }: ScenarioGenerator): number => (roll(5) === 0 ? roll(SEMAPHORE_COUNT) : 0);

function underMutex(
  generator: ScenarioGenerator,
  call: 'cond_wait' | 'cond_signal' | 'cond_broadcast',
): Step[] {
  const lock = CONDITION_LOCK;
  const steps: Step[] = [{ call, lock }];
  if (!held(generator).includes(lock)) steps.unshift({ call: 'lock_acquire', lock });
  if (generator.roll(4) > 0) steps.push({ call: 'lock_release', lock });
  return steps;
}

export const ACTIONS = {
  spawnAbove: { weight: (a) => hasRoom(a) * (a.hasCompany ? 0.3 : 1.5), steps: (a) => [a.spawn(above(a))] },
  spawnBelow: {
    weight: hasRoom,
    steps: (a) => [
      a.spawn(a.roll(8) === 0 ? pick(a, [PRI_MIN, PRI_MAX]) : clampPriority(a.priority - a.roll(10))),
    ],
  },
  spawnEqual: { weight: hasRoom, steps: (a) => [a.spawn(a.priority)] },
  setPriority: {
    weight: (a) => (held(a).length > 0 ? 1 : 0.4),
    steps: (a) => {
      const priority =
        a.roll(10) === 0 ? pick(a, [PRI_MIN, PRI_MAX]) : clampPriority(a.priority + 6 - a.roll(22));
      return [{ call: 'thread_set_priority', priority }];
    },
  },
  yield: { weight: () => 1, steps: () => [{ call: 'thread_yield' }] },
  take: {
    weight: (a) => Number(freeLocks(a).length > 0) / (1 + held(a).length),
    steps: (a) => [{ call: 'lock_acquire', lock: pick(a, freeLocks(a)) }],
  },
  tryFree: {
    weight: (a) => Number(freeLocks(a).length > 0),
    steps: (a) => [{ call: 'lock_try_acquire', lock: pick(a, freeLocks(a)) }],
  },
  tryTaken: {
    weight: (a) => Number(within(a, true).length > 0),
    steps: (a) => [{ call: 'lock_try_acquire', lock: pick(a, within(a, true)) }],
  },
  contend: {
    weight: (a) => mayBlock(a) * Number(within(a, true).length > 0),
    steps: (a) => [{ call: 'lock_acquire', lock: pick(a, within(a, true)) }],
  },
  release: {
    weight: (a) => held(a).reduce((sum, lock) => sum + byWaiters(waitersFor(a, lock)), 0),
    steps: (a) => {
      const lock = pick(a, held(a));
      const release: Step = { call: 'lock_release', lock };
      // Taking it straight back gets in ahead of a waiter that has been woken and has not yet run.
      return a.roll(6) === 0 && lock === held(a).at(-1)
        ? [release, { call: 'lock_acquire', lock }]
        : [release];
    },
  },
  down: { weight: mayBlock, steps: (a) => [{ call: 'sema_down', semaphore: anySemaphore(a) }] },
  tryDown: { weight: () => 1, steps: (a) => [{ call: 'sema_try_down', semaphore: anySemaphore(a) }] },
  up: {
    weight: (a) => byWaiters(semaphoreWaiters(a).length),
    steps: (a) => [{ call: 'sema_up', semaphore: pick(a, [anySemaphore(a), ...semaphoreWaiters(a)]) }],
  },
  wait: { weight: mayBlock, steps: (a) => underMutex(a, 'cond_wait') },
  signal: { weight: (a) => byWaiters(conditionWaiters(a)), steps: (a) => underMutex(a, 'cond_signal') },
  broadcast: { weight: (a) => byWaiters(conditionWaiters(a)), steps: (a) => underMutex(a, 'cond_broadcast') },
  sleep: {
    weight: () => 1,
    steps: (a) => [{ call: 'timer_sleep', ticks: a.roll(8) === 0 ? -a.roll(2) || 0 : 1 + a.roll(5) }],
  },
  spin: { weight: () => 1, steps: (a) => [{ call: 'spin', ticks: 1 + a.roll(6) }] },
} satisfies Record<string, Action>;

/** The steps with which the running thread lets go of everything. */
export function releaseAll(generator: ScenarioGenerator): Step[] {
  return held(generator).map((lock): Step => ({ call: 'lock_release', lock }));
}

/** What a rival does to the object of `target`, so that it meets whatever the interrupted call has left half done. */
function counterTo(generator: ScenarioGenerator, target: Step): Step[] {
  if ('semaphore' in target)
    return [
      { ...target, call: pick(generator, ['sema_up', 'sema_up', 'sema_down', 'sema_try_down'] as const) },
    ];
  if (!('lock' in target)) return [];
  const acquire: Step = { call: 'lock_acquire', lock: target.lock };
  return target.call.startsWith('cond_')
    ? [acquire, { ...target, call: pick(generator, ['cond_signal', 'cond_signal', 'cond_wait'] as const) }]
    : [acquire];
}

/**
 * `steps`, with a tick aimed into one of them. A tick matters only if another thread then runs, so it is made to end
 * the time slice while an equal is ready, or to wake better threads as well.
 */
export function withAimedTick(generator: ScenarioGenerator, steps: Step[], withSleepers: boolean): Step[] {
  const at = Math.max(
    0,
    steps.findIndex(({ call }) => call.startsWith('cond_')),
  );
  const donated = generator.priority - generator.world.base[generator.running];
  const rivals: Step[] = [];
  for (let count = 1 + generator.roll(2); count > 0 && hasRoom(generator); count--) {
    const plan = generator.roll(4) > 0 ? counterTo(generator, steps[at]) : [];
    // One that ranks between a holder and its donor runs if the donation lapses for an instant.
    if (donated > 0 && generator.roll(2) === 0)
      rivals.push(generator.spawn(generator.priority - 1 - generator.roll(donated)));
    else if (withSleepers && generator.roll(3) > 0)
      rivals.push(generator.spawn(above(generator), [{ call: 'timer_sleep', ticks: TIME_SLICE }, ...plan]));
    else rivals.push(generator.spawn(generator.priority, plan));
  }
  const aim: Step[] = [
    { call: 'spin', ticks: TIME_SLICE - 1 },
    { call: 'tick_in', instructions: UNAIMED },
  ];
  return steps.toSpliced(at, 0, ...rivals, ...aim);
}
