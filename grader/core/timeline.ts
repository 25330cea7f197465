/** What the scheduler did in one run, as plain data. Times are guest instructions since power-on. */
import type { z } from 'zod';
import type { timelineSchema } from './timeline-schema.js';

/** The schema describes each field. It has a file of its own, so that this one loads without the schema library. */
export type Timeline = z.infer<typeof timelineSchema>;
export type TimelineEvent = Timeline['events'][number];
export type PrintedLine = Timeline['lines'][number];
export type StateChange = Omit<Extract<TimelineEvent, { kind: 'state' }>, 'time' | 'thread'>;
export type ThreadState = StateChange['state'];
export type WaitKind = NonNullable<StateChange['waitsFor']>;

/** How many timer interrupts had been delivered at `time`. */
export function tickAt({ ticks }: Pick<Timeline, 'ticks'>, time: number): number {
  return countUpTo(ticks, time, (tick) => tick);
}

/** How many of `items`, which are in order of time, come no later than `time`. */
export function countUpTo<Item>(
  items: readonly Item[],
  time: number,
  timeOf: (item: Item) => number,
): number {
  let low = 0;
  for (let high = items.length; low < high;) {
    const middle = (low + high) >>> 1;
    if (timeOf(items[middle]) <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}

type Events = Pick<Timeline, 'events' | 'gap'>;

/** Keeps the first `head` events and the last `tail`, with a gap between. A gap that is there already only grows. */
export function shorten({ events, gap }: Events, head: number, tail: number): Events {
  if (events.length <= head + tail) return { events, gap };
  const countBefore = (time: number): number => events.findLastIndex((event) => event.time < time) + 1;
  const first = gap ? Math.min(head, countBefore(gap.to)) : head;
  const last = Math.max(events.length - tail, gap ? countBefore(gap.to) : 0);
  const from = Math.min(events[first].time, gap?.from ?? Infinity);
  const to = events[last].time;

  const latest = new Map<string, TimelineEvent>();
  for (const event of events.slice(0, last)) {
    if (event.kind === 'state' || event.kind === 'priority')
      latest.set(`${event.kind}${event.thread}`, event);
  }
  const restated = [...latest.values()].map((event) => ({ ...event, time: to }));
  return { events: [...events.slice(0, first), ...restated, ...events.slice(last)], gap: { from, to } };
}

/** A thread's state from `time` until `to`. */
export type Span = StateChange & { time: number; to: number };

/** One thread's life, in order of time. */
export interface Lane {
  spans: Span[];
  priorities: { time: number; priority: number }[];
}

/** A lane for each thread. No span lies in the gap, or after its thread's exit. */
export function lanesOf({ threads, events, gap, end }: Timeline): Lane[] {
  const lanes = threads.map((): Lane => ({ spans: [], priorities: [] }));
  for (const event of events) {
    const { spans, priorities } = lanes[event.thread];
    if (event.kind === 'priority') priorities.push(event);
    if (event.kind !== 'state') continue;
    const last = spans.at(-1);
    if (last) last.to = Math.min(last.to, event.time);
    const to = gap && event.time < gap.to ? Math.max(gap.from, event.time) : end;
    if (event.state !== 'exited') spans.push({ ...event, to });
  }
  return lanes;
}

/** `convert` gets the times of each list in turn, with the time and the result before. */
function mapTimes(timeline: Timeline, convert: (time: number, before: [number, number]) => number): Timeline {
  const converter = (): ((time: number) => number) => {
    let before: [number, number] = [0, 0];
    return (time) => (before = [time, convert(time, before)])[1];
  };
  const [event, tick, line] = [converter(), converter(), converter()];
  return {
    ...timeline,
    events: timeline.events.map((each) => ({ ...each, time: event(each.time) })),
    ticks: timeline.ticks.map(tick),
    lines: timeline.lines.map((each) => ({ ...each, time: line(each.time) })),
  };
}

/** Replaces each time with the step from the one before, which compresses far better. */
export function toSteps(timeline: Timeline): Timeline {
  return mapTimes(timeline, (time, [timeBefore]) => time - timeBefore);
}

export function fromSteps(steps: Timeline): Timeline {
  return mapTimes(steps, (step, [, timeBefore]) => timeBefore + step);
}
