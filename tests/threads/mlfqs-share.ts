/** The 4.4BSD scheduler's decisions: who gets the CPU, and how much of it. */

import type { BuiltInTest } from '../built-in-test.js';
import { expectSeries } from '../checking/series.js';
import { PRI_DEFAULT, TIMER_FREQ } from '../pintos-api.js';
import { NICE_MIN } from '../scheduler-rules.js';
import { heldLock, range, sleepUntil, spawn, spinFor } from '../steps.js';
import { mlfqsTest } from './define.js';
import { tickShares } from './mlfqs-model.js';

/** Seconds for the contenders to start and fall asleep, so that all begin together. */
const LEAD_IN = 5;
const CONTEST_SECONDS = 30;

/** Busy threads with these nice values compete for 30 seconds, and each counts the ticks in which it ran. */
function contest(name: string, niceValues: number[], tolerance: number): BuiltInTest {
  const check = expectSeries({
    quantity: 'ticks received',
    axis: 'thread',
    tolerance,
    decimals: 0,
    pattern: /Thread (\d+) received (\d+) ticks\./,
    expected: () => tickShares(niceValues, CONTEST_SECONDS).map((expected, at) => ({ at, expected })),
  });
  return mlfqsTest(name, check, function* (pintos) {
    const { msg, timer_ticks, thread_set_nice } = pintos;
    yield* thread_set_nice(NICE_MIN);
    const start = yield* timer_ticks();
    const opens = start + LEAD_IN * TIMER_FREQ;
    const closes = opens + CONTEST_SECONDS * TIMER_FREQ;
    const ticksSeen = niceValues.map(() => new Set<number>());

    yield* msg(`Starting ${niceValues.length} threads...`);
    for (const [id, nice] of niceValues.entries()) {
      yield* spawn(pintos, `load ${id}`, PRI_DEFAULT, function* () {
        yield* thread_set_nice(nice);
        yield* sleepUntil(pintos, opens);
        yield* pintos.spinUntil(function* () {
          const now = yield* timer_ticks();
          if (now < closes) ticksSeen[id].add(now);
          return now >= closes;
        });
      });
    }
    yield* msg(`Starting threads took ${(yield* timer_ticks()) - start} ticks.`);
    yield* msg('Sleeping 40 seconds to let threads run, please wait...');
    yield* pintos.timer_sleep(40 * TIMER_FREQ);
    for (const [id, ticks] of ticksSeen.entries()) yield* msg(`Thread ${id} received ${ticks.size} ticks.`);
  });
}

export const mlfqsContests = [
  contest('mlfqs-fair-2', [0, 0], 50),
  contest('mlfqs-fair-20', Array<number>(20).fill(0), 20),
  contest('mlfqs-nice-2', [0, 5], 50),
  contest('mlfqs-nice-10', range(0, 9), 25),
];

/**
 * `recent_cpu` decays while a thread is blocked. One thread is busy for 20 seconds and then waits ten for a lock.
 * By then it must outrank the holder, which has been busy for the last five.
 */
export const mlfqsBlock = mlfqsTest(
  'mlfqs-block',
  [
    'Main thread acquiring lock.',
    'Main thread creating block thread, sleeping 25 seconds...',
    'Block thread spinning for 20 seconds...',
    'Block thread acquiring lock...',
    'Main thread spinning for 5 seconds...',
    'Main thread releasing lock.',
    '...got it.',
    'Block thread should have already acquired lock.',
  ],
  function* (pintos) {
    const { msg } = pintos;
    yield* msg('Main thread acquiring lock.');
    const lock = yield* heldLock(pintos);
    yield* msg('Main thread creating block thread, sleeping 25 seconds...');
    yield* spawn(pintos, 'block', PRI_DEFAULT, function* () {
      yield* msg('Block thread spinning for 20 seconds...');
      yield* spinFor(pintos, 20 * TIMER_FREQ);
      yield* msg('Block thread acquiring lock...');
      yield* pintos.lock_acquire(lock);
      yield* msg('...got it.');
    });
    yield* pintos.timer_sleep(25 * TIMER_FREQ);

    yield* msg('Main thread spinning for 5 seconds...');
    yield* spinFor(pintos, 5 * TIMER_FREQ);
    yield* msg('Main thread releasing lock.');
    yield* pintos.lock_release(lock);
    yield* msg('Block thread should have already acquired lock.');
  },
);
