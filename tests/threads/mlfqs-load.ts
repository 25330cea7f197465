/** The 4.4BSD scheduler's book-keeping: the load average and `recent_cpu` follow their formulas. */

import type { Checker } from '../built-in-test.js';
import { expectPass } from '../checking/expected-lines.js';
import { expectSeries } from '../checking/series.js';
import { type PintosApi, PRI_DEFAULT, type Task, TIMER_FREQ } from '../pintos-api.js';
import { NICE_MAX, NICE_MIN } from '../scheduler-rules.js';
import { range, sleepUntil, spawn, spinUntilTick } from '../steps.js';
import { mlfqsTest } from './define.js';
import { loadAverages, recentCpuAlone } from './mlfqs-model.js';

const LOAD_THREADS = 60;
/** Seconds for the load threads to start and fall asleep before the measurement begins. */
const LEAD_IN = 10;
/** Seconds for which each load thread is busy. */
const BUSY = 60;
/** Seconds that a measurement lasts. */
const DURATION = 180;
/** Values are printed every other second. Those at the very start and end are not judged. */
const JUDGED_SECONDS = range(1, DURATION / 2 - 1).map((sample) => 2 * sample);

const hundredths = (value: number): string => (value / 100).toFixed(2);

function* secondsSince(pintos: PintosApi, start: number): Task<number> {
  return Math.floor(((yield* pintos.timer_ticks()) - start) / TIMER_FREQ);
}

/** One busy thread takes the load average past 0.5 in about 42 seconds, and ten idle seconds take it back. */
export const mlfqsLoad1 = mlfqsTest('mlfqs-load-1', expectPass('mlfqs-load-1'), function* (pintos) {
  const { msg, fail, thread_get_load_avg } = pintos;
  yield* msg('spinning for up to 45 seconds, please wait...');
  const start = yield* pintos.timer_ticks();
  let load = 0;
  let seconds = 0;
  yield* pintos.spinUntil(function* () {
    load = yield* thread_get_load_avg();
    seconds = yield* secondsSince(pintos, start);
    return load < 0 || load > 50 || seconds > 45;
  });
  if (load < 0 || load > 100) {
    yield* fail(
      `load average is ${hundredths(load)} but should be between 0 and 1 (after ${seconds} seconds)`,
    );
  }
  if (load <= 50) yield* fail('load average stayed below 0.5 for more than 45 seconds');
  if (seconds < 38) yield* fail(`load average took only ${seconds} seconds to rise above 0.5`);
  yield* msg(`load average rose to 0.5 after ${seconds} seconds`);

  yield* msg('sleeping for another 10 seconds, please wait...');
  yield* pintos.timer_sleep(10 * TIMER_FREQ);
  const rested = yield* thread_get_load_avg();
  if (rested < 0) yield* fail('load average fell below 0');
  if (rested > 50) yield* fail('load average stayed above 0.5 for more than 10 seconds');
  yield* msg(`load average fell back below 0.5 (to ${hundredths(rested)})`);
  yield* pintos.pass();
});

function expectLoadAverages(tolerance: number, readyThreads: (second: number) => number): Checker {
  return expectSeries({
    quantity: 'load average',
    axis: 'seconds',
    tolerance,
    decimals: 2,
    pattern: /After (\d+) seconds, load average=(\d+\.\d+)\./,
    expected() {
      const averages = loadAverages(range(0, DURATION - 1).map(readyThreads));
      return JUDGED_SECONDS.map((at) => ({ at, expected: averages[at] }));
    },
  });
}

/** Starts the load threads, and gives the tick from which they and the measurement count their seconds. */
function* startLoad(
  pintos: PintosApi,
  kind: string,
  body: (start: number, id: number) => Task,
): Task<number> {
  const start = yield* pintos.timer_ticks();
  yield* pintos.msg(`Starting ${LOAD_THREADS} ${kind} threads...`);
  for (const id of range(0, LOAD_THREADS - 1)) {
    yield* spawn(pintos, `load ${id}`, PRI_DEFAULT, () => body(start, id));
  }
  yield* pintos.msg(`Starting threads took ${yield* secondsSince(pintos, start)} seconds.`);
  return start;
}

/** Sleeps until second `wake`, is busy for a minute, and sleeps again until second `exit`. */
function* busyMinute(pintos: PintosApi, start: number, wake: number, exit: number): Task {
  yield* sleepUntil(pintos, start + wake * TIMER_FREQ);
  yield* spinUntilTick(pintos, start + (wake + BUSY) * TIMER_FREQ);
  yield* sleepUntil(pintos, start + exit * TIMER_FREQ);
}

function* printLoadAverages(pintos: PintosApi, start: number): Task {
  for (let second = 0; second < DURATION; second += 2) {
    yield* sleepUntil(pintos, start + (LEAD_IN + second) * TIMER_FREQ);
    const load = yield* pintos.thread_get_load_avg();
    yield* pintos.msg(`After ${second} seconds, load average=${hundredths(load)}.`);
  }
}

/** Sixty threads are busy for the same minute. */
export const mlfqsLoad60 = mlfqsTest(
  'mlfqs-load-60',
  expectLoadAverages(3.5, (second) => (second < BUSY ? LOAD_THREADS : 0)),
  function* (pintos) {
    const start = yield* startLoad(pintos, 'niced load', function* (start) {
      yield* pintos.thread_set_nice(NICE_MAX);
      yield* busyMinute(pintos, start, LEAD_IN, LEAD_IN + 2 * BUSY);
    });
    yield* printLoadAverages(pintos, start);
  },
);

/** Sixty threads become busy one a second, so the load climbs for a minute and falls for another. */
export const mlfqsLoadAvg = mlfqsTest(
  'mlfqs-load-avg',
  expectLoadAverages(2.5, (second) => Math.max(0, LOAD_THREADS - Math.abs(second - BUSY))),
  function* (pintos) {
    const start = yield* startLoad(pintos, 'load', (start, id) =>
      busyMinute(pintos, start, LEAD_IN + id, 2 * BUSY),
    );
    yield* pintos.thread_set_nice(NICE_MIN);
    yield* printLoadAverages(pintos, start);
  },
);

/** `recent_cpu` of the only busy thread, over three minutes. */
export const mlfqsRecent1 = mlfqsTest(
  'mlfqs-recent-1',
  expectSeries({
    quantity: 'recent_cpu',
    axis: 'seconds',
    tolerance: 2.5,
    decimals: 2,
    pattern: /After (\d+) seconds, recent_cpu is (\d+\.\d+),/,
    expected: () => JUDGED_SECONDS.map((at) => ({ at, expected: recentCpuAlone(at) })),
  }),
  function* (pintos) {
    const { msg, timer_ticks, thread_get_recent_cpu } = pintos;
    do {
      yield* msg('Sleeping 10 seconds to allow recent_cpu to decay, please wait...');
      // One tick past a whole second, so that every sample comes just after the kernel's own update.
      yield* sleepUntil(pintos, ((yield* secondsSince(pintos, 0)) + 10) * TIMER_FREQ + 1);
    } while ((yield* thread_get_recent_cpu()) > 700);

    const start = yield* timer_ticks();
    for (let second = 2; second <= DURATION; second += 2) {
      yield* spinUntilTick(pintos, start + second * TIMER_FREQ);
      const recentCpu = hundredths(yield* thread_get_recent_cpu());
      const load = hundredths(yield* pintos.thread_get_load_avg());
      yield* msg(`After ${second} seconds, recent_cpu is ${recentCpu}, load_avg is ${load}.`);
    }
  },
);
