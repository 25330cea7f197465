/** Defines a `Timeline` by a schema, since one may come from a process which is not trusted. */
import { z } from 'zod';

const time = z.number().min(0);
const index = z.int().min(0);

/** `thread`, `holder`, `by` and `to` index `Timeline.threads`, and `lock` indexes `Timeline.locks`. */
const event = z.discriminatedUnion('kind', [
  z.object({
    kind: z.literal('state'),
    time,
    thread: index,
    state: z.enum(['running', 'ready', 'blocked', 'exited']),
    /** For `blocked`: the call that the thread blocked in, if that is known. */
    waitsFor: z.enum(['lock', 'semaphore', 'condition', 'sleep']).optional(),
    /** The address of the semaphore, condition or lock. */
    object: z.number().optional(),
    lock: index.optional(),
    holder: index.optional(),
    /** For `ready`: the thread that created or woke it. Absent if it yielded, or if a device's handler woke it. */
    by: index.optional(),
  }),
  z.object({ kind: z.literal('priority'), time, thread: index, priority: z.number() }),
  // `thread` has released `lock`, and that has woken `to`.
  z.object({ kind: z.literal('hand-over'), time, thread: index, lock: index, to: index }),
  // This is any interrupt or exception but the timer's and the serial port's. `thread` was running.
  z.object({ kind: z.literal('interrupt'), time, thread: index, vector: index }),
]);

type Indexes = Partial<Record<'thread' | 'holder' | 'by' | 'to' | 'lock', number>>;

export const timelineSchema = z
  .object({
    end: time,
    instructionsPerSecond: z.number().positive(),
    /** Names, in order of creation. They need not differ. */
    threads: z.array(z.string()),
    /** A lock's symbol, such as `console_lock`, or else `lock 1`, `lock 2`... Only locks that were waited for. */
    locks: z.array(z.string()),
    /** In order of time. */
    events: z.array(event),
    /** When each timer interrupt was delivered: `ticks[0]` made `timer_ticks` 1. */
    ticks: z.array(time),
    /** The console's lines as far as the limit, each timed by its last character. One printed before there are threads has none. */
    lines: z.array(z.object({ time, thread: index.optional(), text: z.string() })),
    /** A stretch whose events were dropped to bound the size. Each thread's state and priority are restated at `to`. */
    gap: z.object({ from: time, to: time }).optional(),
    /** Where a reader should look: when the test began, and when it first went wrong. */
    focus: z.object({ start: time, failure: time.optional() }).optional(),
  })
  .refine(({ threads, locks, events, lines }) =>
    [...events, ...lines].every(
      ({ thread = -1, holder = -1, by = -1, to = -1, lock = -1 }: Indexes) =>
        Math.max(thread, holder, by, to) < threads.length && lock < locks.length,
    ),
  );
