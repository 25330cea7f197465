/** The 4.4BSD scheduler's formulas in real arithmetic: what the MLFQS checkers compare a kernel with. */

import { PRI_MAX, TIMER_FREQ } from '../pintos-api.js';
import { TIME_SLICE } from '../scheduler-rules.js';

function nextLoadAverage(loadAverage: number, readyThreads: number): number {
  return (59 / 60) * loadAverage + (1 / 60) * readyThreads;
}

/** The share of `recent_cpu` that is left after a second. */
function decay(loadAverage: number): number {
  return (2 * loadAverage) / (2 * loadAverage + 1);
}

/** The load average at the end of each second, given how many threads are ready in it. */
export function loadAverages(readyThreads: readonly number[]): number[] {
  let loadAverage = 0;
  return readyThreads.map((ready) => (loadAverage = nextLoadAverage(loadAverage, ready)));
}

/** `recent_cpu` of a thread that has had the CPU to itself for `seconds`. */
export function recentCpuAlone(seconds: number): number {
  return loadAverages(Array<number>(seconds).fill(1)).reduce(
    (recentCpu, loadAverage) => (recentCpu + TIMER_FREQ) * decay(loadAverage),
    0,
  );
}

/** The ticks that each of some always-ready threads, with these nice values, receives in `seconds`. */
export function tickShares(niceValues: readonly number[], seconds: number): number[] {
  const threads = niceValues.map((nice) => ({ nice, recentCpu: 0, ticks: 0 }));
  type Thread = (typeof threads)[number];
  /** How far below the top priority a thread is. The nice values here are not negative. */
  const penalty = ({ nice, recentCpu }: Thread): number =>
    Math.min(Math.trunc(recentCpu / 4 + nice * 2), PRI_MAX);

  let queue = [...threads];
  let loadAverage = 0;
  for (let sliceEnd = TIME_SLICE; sliceEnd <= seconds * TIMER_FREQ; sliceEnd += TIME_SLICE) {
    if (sliceEnd % TIMER_FREQ === 0) {
      loadAverage = nextLoadAverage(loadAverage, threads.length);
      for (const thread of threads) thread.recentCpu = thread.recentCpu * decay(loadAverage) + thread.nice;
    }
    const next = queue.reduce((best, thread) => (penalty(thread) < penalty(best) ? thread : best));
    next.recentCpu += TIME_SLICE;
    next.ticks += TIME_SLICE;
    queue = [...queue.filter((thread) => thread !== next), next];
  }
  return threads.map(({ ticks }) => ticks);
}
