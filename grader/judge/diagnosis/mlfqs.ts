/** A test of the advanced scheduler whose numbers are off. */
import type { Series } from '../../../tests/built-in-test.js';
import { isWithinTolerance } from '../../../tests/checking/series.js';
import { TIMER_FREQ } from '../../../tests/pintos-api.js';
import type { Signed } from '../../core/diagnosis.js';
import { tickAt, type Timeline } from '../../core/timeline.js';
import { countOf } from '../../core/wording.js';
import type { Observed } from '../../guest/observers/observed.js';
import { SchedulerState } from '../timeline/scheduler-state.js';
import type { Case } from './symptom.js';

/** A handler that can take this share of a tick may push a thread's work into the next. */
const SLOW_SHARE = 0.5;

type Seen = Pick<Case, 'observed' | 'outcome' | 'series'>;

function tickLength({ ticks, instructionsPerSecond }: Timeline): number {
  const gaps = ticks
    .slice(1)
    .map((tick, at) => tick - ticks[at])
    .sort((a, b) => a - b);
  return gaps.at(gaps.length / 2) ?? instructionsPerSecond / TIMER_FREQ;
}

function hasSlowHandler({ timer, timeline }: Observed): boolean {
  return timer.longest > SLOW_SHARE * tickLength(timeline);
}

/** Whether the timer handler is slow, and nothing else explains the miss. */
export function isWorthFasterClock(seen: Seen): boolean {
  return hasSlowHandler(seen.observed) && findClue(seen) === undefined;
}

export function describeSeries({ quantity, axis, tolerance, points }: Series): string | undefined {
  const misses = points.filter((point) => !isWithinTolerance(point, tolerance));
  const first = misses.at(0);
  if (!first) return undefined;
  const show = (value: number): number => Number(value.toFixed(2));
  const isHigh = misses.map(({ expected, actual }) => (actual === undefined ? undefined : actual > expected));
  const how =
    new Set(isHigh).size > 1
      ? 'off'
      : isHigh[0] === undefined
        ? 'missing'
        : `too ${isHigh[0] ? 'high' : 'low'}`;
  const got = first.actual === undefined ? 'nothing' : show(first.actual);
  return `${misses.length} of ${countOf(points.length, 'value')} of ${quantity} are ${how}. The first (${axis} ${first.at}): expected ${show(first.expected)} ± ${tolerance}, got ${got}.`;
}

function describeHandler({ observed, faster }: Case): string[] {
  const { timer, timeline } = observed;
  if (timer.count === 0) return [];
  const percent = (instructions: number): number => Math.ceil((100 * instructions) / tickLength(timeline));
  const cost = `${percent(timer.total / timer.count)}% of a tick on average and ${percent(timer.longest)}% at most`;
  if (!hasSlowHandler(observed)) return [`The timer handler is not slow: it took ${cost}.`];
  const lost = timer.lostTicks > 0 ? `, and ${timer.lostTicks} got lost` : '';
  const lines = [`Over ${countOf(timer.count, 'tick')}, the timer handler took ${cost}${lost}.`];
  if (!faster) return lines;
  return [
    ...lines,
    `At ${faster.clockMips} MIPS the same kernel ${faster.passed ? 'passes' : 'also fails'} this test.`,
  ];
}

/** A fault of the scheduler's own, whatever the clock. */
function findClue({ observed, outcome, series }: Seen): { fact: string; guess: string } | undefined {
  const wrong = findWrongLoad(observed);
  if (wrong) {
    const { tick, load, formula } = wrong;
    const isStub = observed.loads.every((reading) => reading.load === 0) && load === 0;
    return {
      fact: `At tick ${tick} the kernel's load average was ${load.toFixed(2)}. For the threads that were ready or running each second, the formula gives ${formula.toFixed(2)}.`,
      guess: isStub
        ? 'load_avg is never updated, or thread_get_load_avg still returns 0.'
        : 'load_avg is computed wrongly. Check its fixed-point arithmetic and rounding, which threads it counts, and that it is updated once a second.',
    };
  }
  if (series?.points.every(({ actual }) => actual === 0)) {
    const guess = 'the value is never updated, or the function that reports it still returns 0.';
    return { fact: 'Every value printed was 0.', guess };
  }
  const priorities = observed.timeline.events.filter(({ kind }) => kind === 'priority');
  if (priorities.length > 0 && new Set(priorities.map(({ thread }) => thread)).size === priorities.length) {
    const guess = 'the advanced scheduler is missing, or never recomputes priorities.';
    return { fact: "No thread's priority was seen to change.", guess };
  }
  const busyWait = outcome.monitors?.violations.find(({ rule }) => rule === 'busy-wait');
  const guess = 'timer_sleep busy-waits, so sleeping threads count as load and use the CPU.';
  return busyWait && { fact: busyWait.message, guess };
}

/** Adds what is known of the advanced scheduler to `base`, which says what went wrong. */
export function explainMlfqs(failure: Case, base: Omit<Signed, 'kind'>): Signed {
  const clue = findClue(failure);
  const tooSlow = failure.faster?.passed
    ? 'the timer handler is too slow for this clock. Do less in it on each tick.'
    : undefined;
  const guess = clue?.guess ?? tooSlow ?? base.guess;
  return {
    kind: 'mlfqs',
    summary: base.summary,
    guess,
    details: [...(clue ? [clue.fact] : tooSlow ? [] : base.details), ...describeHandler(failure)],
    signature: guess,
  };
}

const SECONDS_AVERAGED = 60;
/** The margin allows for rounding, and for threads that wake on the very tick of an update. */
const MARGIN = { absolute: 0.05, relative: 0.2 };
const FEWEST_READINGS = 5;
const PRINTED_LOAD = /load(?: average=|_avg is )(\d+\.\d+)/;

/** A TypeScript kernel's `thread_get_load_avg` has no address to watch, so its printed values have to do. */
function readingsOf({ loads, timeline }: Observed): Observed['loads'] {
  if (loads.length > 0) return loads;
  return timeline.lines.flatMap(({ time, text }) => {
    const printed = PRINTED_LOAD.exec(text)?.[1];
    return printed === undefined ? [] : { time, load: Number(printed) };
  });
}

/**
 * Works out the load average from the threads that were seen to be ready, to tell bad arithmetic from bad scheduling.
 * Gives the reading furthest from that formula, if most are far from it.
 */
function findWrongLoad(observed: Observed): { tick: number; load: number; formula: number } | undefined {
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
