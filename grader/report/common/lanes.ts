import type { StateChange, Timeline } from '../../core/timeline.js';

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
