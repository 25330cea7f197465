/** What the running thread of a scenario might do next, each with how promising it is in the present state. */
import { PRI_MAX, PRI_MIN } from '../pintos-api.js';
import { clampPriority, TIME_SLICE } from '../scheduler-rules.js';
import type { Author } from './author.js';
import { CONDITION_LOCK, LOCK_COUNT, MAX_THREADS, SEMAPHORE_COUNT, type Step } from './scenario.js';
import { awaitedLock, NOBODY, Phase, THREADS } from './world.js';

export interface Idea {
  /** 0 where it is impossible. */
  appeal(author: Author): number;
  steps(author: Author): Step[];
}

const LOCKS = Array.from({ length: LOCK_COUNT }, (_, lock) => lock);
/** Stands in for the number that the schedule search will choose. */
const UNAIMED = 1;

const pick = <T>({ roll }: Author, items: readonly T[]): T => items[roll(items.length)];
const above = (author: Author): number => clampPriority(author.priority + 1 + author.roll(8));
const held = ({ world, running }: Author): number[] => LOCKS.filter((lock) => world.holder[lock] === running);
const hasRoom = (author: Author): number => Number(author.threadCount < MAX_THREADS);
const mayBlock = (author: Author): number => Number(author.hasCompany);

/** The locks that the running thread may ask for, and that are taken or free. */
function within(author: Author, taken: boolean): number[] {
  const last = Math.max(...held(author));
  return LOCKS.filter((lock) => lock > last && (author.world.holder[lock] !== NOBODY) === taken);
}

/** Late locks first, which leaves the earlier ones for threads that will wait for these. */
function freeLocks(author: Author): number[] {
  return within(author, false)
    .filter((lock) => lock !== CONDITION_LOCK)
    .slice(-2);
}

function waitersFor(author: Author, lock: number): number {
  return THREADS.filter((thread) => awaitedLock(author.world, author.calls, thread) === lock).length;
}

function semaphoreWaiters({ world, calls }: Author): number[] {
  return calls.flatMap((step, thread) =>
    step?.call === 'sema_down' && world.phase[thread] === Phase.Blocked ? step.semaphore : [],
  );
}

/** A wake-up tells most when it has several waiters to choose from. */
const byWaiters = (count: number): number => 0.1 + (count * count) / 3;
const conditionWaiters = ({ world }: Author): number =>
  world.phase.filter((phase) => phase === Phase.AwaitingSignal).length;
const anySemaphore = ({ roll }: Author): number => (roll(5) === 0 ? roll(SEMAPHORE_COUNT) : 0);

function underMutex(author: Author, call: 'cond_wait' | 'cond_signal' | 'cond_broadcast'): Step[] {
  const lock = CONDITION_LOCK;
  const steps: Step[] = [{ call, lock }];
  if (!held(author).includes(lock)) steps.unshift({ call: 'lock_acquire', lock });
  if (author.roll(4) > 0) steps.push({ call: 'lock_release', lock });
  return steps;
}

export const IDEAS = {
  spawnAbove: { appeal: (a) => hasRoom(a) * (a.hasCompany ? 0.3 : 1.5), steps: (a) => [a.spawn(above(a))] },
  spawnBelow: {
    appeal: hasRoom,
    steps: (a) => [
      a.spawn(a.roll(8) === 0 ? pick(a, [PRI_MIN, PRI_MAX]) : clampPriority(a.priority - a.roll(10))),
    ],
  },
  spawnEqual: { appeal: hasRoom, steps: (a) => [a.spawn(a.priority)] },
  setPriority: {
    appeal: (a) => (held(a).length > 0 ? 1 : 0.4),
    steps: (a) => {
      const priority =
        a.roll(10) === 0 ? pick(a, [PRI_MIN, PRI_MAX]) : clampPriority(a.priority + 6 - a.roll(22));
      return [{ call: 'thread_set_priority', priority }];
    },
  },
  yield: { appeal: () => 1, steps: () => [{ call: 'thread_yield' }] },
  take: {
    appeal: (a) => Number(freeLocks(a).length > 0) / (1 + held(a).length),
    steps: (a) => [{ call: 'lock_acquire', lock: pick(a, freeLocks(a)) }],
  },
  tryFree: {
    appeal: (a) => Number(freeLocks(a).length > 0),
    steps: (a) => [{ call: 'lock_try_acquire', lock: pick(a, freeLocks(a)) }],
  },
  tryTaken: {
    appeal: (a) => Number(within(a, true).length > 0),
    steps: (a) => [{ call: 'lock_try_acquire', lock: pick(a, within(a, true)) }],
  },
  contend: {
    appeal: (a) => mayBlock(a) * Number(within(a, true).length > 0),
    steps: (a) => [{ call: 'lock_acquire', lock: pick(a, within(a, true)) }],
  },
  release: {
    appeal: (a) => held(a).reduce((sum, lock) => sum + byWaiters(waitersFor(a, lock)), 0),
    steps: (a) => {
      const lock = pick(a, held(a));
      const release: Step = { call: 'lock_release', lock };
      // Taking it straight back gets in ahead of a waiter that has been woken and has not yet run.
      return a.roll(6) === 0 && lock === held(a).at(-1)
        ? [release, { call: 'lock_acquire', lock }]
        : [release];
    },
  },
  down: { appeal: mayBlock, steps: (a) => [{ call: 'sema_down', semaphore: anySemaphore(a) }] },
  tryDown: { appeal: () => 1, steps: (a) => [{ call: 'sema_try_down', semaphore: anySemaphore(a) }] },
  up: {
    appeal: (a) => byWaiters(semaphoreWaiters(a).length),
    steps: (a) => [{ call: 'sema_up', semaphore: pick(a, [anySemaphore(a), ...semaphoreWaiters(a)]) }],
  },
  wait: { appeal: mayBlock, steps: (a) => underMutex(a, 'cond_wait') },
  signal: { appeal: (a) => byWaiters(conditionWaiters(a)), steps: (a) => underMutex(a, 'cond_signal') },
  broadcast: { appeal: (a) => byWaiters(conditionWaiters(a)), steps: (a) => underMutex(a, 'cond_broadcast') },
  sleep: {
    appeal: () => 1,
    steps: (a) => [{ call: 'timer_sleep', ticks: a.roll(8) === 0 ? -a.roll(2) || 0 : 1 + a.roll(5) }],
  },
  spin: { appeal: () => 1, steps: (a) => [{ call: 'spin', ticks: 1 + a.roll(6) }] },
} satisfies Record<string, Idea>;

/** The steps with which the running thread lets go of everything. */
export function releaseAll(author: Author): Step[] {
  return held(author).map((lock): Step => ({ call: 'lock_release', lock }));
}

/** What a rival does to the object of `target`, so that it meets whatever the interrupted call has left half done. */
function counterTo(author: Author, target: Step): Step[] {
  if ('semaphore' in target)
    return [{ ...target, call: pick(author, ['sema_up', 'sema_up', 'sema_down', 'sema_try_down'] as const) }];
  if (!('lock' in target)) return [];
  const acquire: Step = { call: 'lock_acquire', lock: target.lock };
  return target.call.startsWith('cond_')
    ? [acquire, { ...target, call: pick(author, ['cond_signal', 'cond_signal', 'cond_wait'] as const) }]
    : [acquire];
}

/**
 * `steps`, with a tick aimed into one of them. A tick matters only if another thread then runs, so it is made to end
 * the time slice while an equal is ready, or to wake better threads as well.
 */
export function ambushed(author: Author, steps: Step[], withSleepers: boolean): Step[] {
  const at = Math.max(
    0,
    steps.findIndex(({ call }) => call.startsWith('cond_')),
  );
  const donated = author.priority - author.world.base[author.running];
  const rivals: Step[] = [];
  for (let count = 1 + author.roll(2); count > 0 && hasRoom(author); count--) {
    const plan = author.roll(4) > 0 ? counterTo(author, steps[at]) : [];
    // One that ranks between a holder and its donor runs if the donation lapses for an instant.
    if (donated > 0 && author.roll(2) === 0)
      rivals.push(author.spawn(author.priority - 1 - author.roll(donated)));
    else if (withSleepers && author.roll(3) > 0)
      rivals.push(author.spawn(above(author), [{ call: 'timer_sleep', ticks: TIME_SLICE }, ...plan]));
    else rivals.push(author.spawn(author.priority, plan));
  }
  const aim: Step[] = [
    { call: 'spin', ticks: TIME_SLICE - 1 },
    { call: 'tick_in', instructions: UNAIMED },
  ];
  return steps.toSpliced(at, 0, ...rivals, ...aim);
}
