import type { Timeline } from '../../../core/timeline.js';
import type { ThreadView } from '../../timeline/scheduler-state.js';
import { nameThread } from '../wording.js';

/** Something that a priority scheduler should not do. `fact` was observed. */
export interface Anomaly {
  time: number;
  fact: string;
  guess: string;
  /** Of several before one line, the lowest is the most basic. */
  rank: number;
}

export function outranks(one: ThreadView, other: ThreadView): boolean {
  return (one.priority ?? -Infinity) > (other.priority ?? Infinity);
}

export function highest(views: ThreadView[]): ThreadView | undefined {
  return views.toSorted((a, b) => (b.priority ?? 0) - (a.priority ?? 0)).at(0);
}

/** `"main" (priority 31)`. */
export function nameWithPriority(timeline: Timeline, { thread, priority }: ThreadView): string {
  return `${nameThread(timeline, thread)} (priority ${priority})`;
}
