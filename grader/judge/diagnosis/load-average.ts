/** Works out the load average from the threads that were seen to be ready, to tell bad arithmetic from bad scheduling. */
import { TIMER_FREQ } from '../../../tests/pintos-api.js';
import { tickAt } from '../../core/timeline.js';
import type { LoadReading, Observed } from '../../guest/observers/observed.js';
import { SchedulerState } from '../timeline/scheduler-state.js';

const SECONDS_AVERAGED = 60;
/** Wide enough for rounding, and for threads that wake on the very tick of an update. */
const MARGIN = { absolute: 0.05, relative: 0.2 };
const FEWEST_READINGS = 5;
const PRINTED_LOAD = /load(?: average=|_avg is )(\d+\.\d+)/;

/** A TypeScript kernel's `thread_get_load_avg` has no address to watch, so its printed values have to do. */
function readingsOf({ loads, timeline }: Observed): LoadReading[] {
  if (loads.length > 0) return loads;
  return timeline.lines.flatMap(({ time, text }) => {
    const printed = PRINTED_LOAD.exec(text)?.[1];
    return printed === undefined ? [] : { time, load: Number(printed) };
  });
}

/** The reading furthest from the formula, if most are far from it. */
export function findWrongLoad(
  observed: Observed,
): { tick: number; load: number; formula: number } | undefined {
  const { timeline } = observed;
  const state = new SchedulerState(timeline);
  const bySecond = [0];
  for (let tick = TIMER_FREQ; tick <= timeline.ticks.length; tick += TIMER_FREQ) {
    const time = timeline.ticks[tick - 1];
    if (time >= (timeline.gap?.from ?? Infinity)) break;
    const ready = state.advanceTo(time).threads.filter((view) => view.state !== 'blocked').length;
    bySecond.push(((SECONDS_AVERAGED - 1) * bySecond[bySecond.length - 1] + ready) / SECONDS_AVERAGED);
  }
  const readings = readingsOf(observed).flatMap(({ time, load }) => {
    const tick = tickAt(timeline, time);
    const formula = bySecond.at(Math.floor(tick / TIMER_FREQ));
    return formula === undefined ? [] : { tick, load, formula, distance: Math.abs(load - formula) };
  });
  const wrong = readings.filter(
    ({ distance, formula }) => distance > Math.max(MARGIN.absolute, MARGIN.relative * formula),
  );
  if (readings.length < FEWEST_READINGS || 2 * wrong.length <= readings.length) return undefined;
  return wrong.sort((a, b) => b.distance - a.distance)[0];
}
