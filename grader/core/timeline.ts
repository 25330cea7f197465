/** What the scheduler did in one run, as plain data. Times are guest instructions since power-on. */

export type ThreadState = 'running' | 'ready' | 'blocked' | 'exited';

/** The call that a thread blocked in. */
export type WaitKind = 'lock' | 'semaphore' | 'condition' | 'sleep';

/** `thread`, `holder`, `by` and `to` index `Timeline.threads`, and `lock` indexes `Timeline.locks`. */
export type TimelineEvent = { time: number; thread: number } & (
  | StateChange
  | { kind: 'priority'; priority: number }
  /** `thread` has released `lock`, and that has woken `to`. */
  | { kind: 'hand-over'; lock: number; to: number }
  /** Any interrupt or exception but the timer's and the serial port's. `thread` was running. */
  | { kind: 'interrupt'; vector: number }
);

export interface StateChange {
  kind: 'state';
  state: ThreadState;
  /** For `blocked`, where the call is known. */
  waitsFor?: WaitKind;
  /** The address of the semaphore, condition or lock. */
  object?: number;
  lock?: number;
  holder?: number;
  /** For `ready`: the thread that created or woke it. Absent if it yielded, or if a device's handler woke it. */
  by?: number;
}

export interface PrintedLine {
  /** When its last character was sent. */
  time: number;
  /** Absent before there are threads. */
  thread?: number;
  text: string;
}

export interface Timeline {
  end: number;
  instructionsPerSecond: number;
  /** Names, in order of creation. They need not differ. */
  threads: string[];
  /** A lock's symbol, such as `console_lock`, or else `lock 1`, `lock 2`... Only locks that were waited for. */
  locks: string[];
  /** In order of time. */
  events: TimelineEvent[];
  /** When each timer interrupt was delivered: `ticks[0]` made `timer_ticks` 1. */
  ticks: number[];
  /** The console's lines from the first, as far as the limit. */
  lines: PrintedLine[];
  /** A stretch whose events were dropped to bound the size. Each thread's state and priority are restated at `to`. */
  gap?: { from: number; to: number };
  /** Where a reader should look: when the test began, and when it first went wrong. */
  focus?: { start: number; failure?: number };
}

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
