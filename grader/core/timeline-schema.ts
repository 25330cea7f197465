/** The shape of a `Timeline`, for one that comes from a process which is not trusted. */
import { z } from 'zod';
import type { Timeline } from './timeline.js';

const time = z.number().min(0);
const index = z.int().min(0);

const event = z.discriminatedUnion('kind', [
  z.object({
    kind: z.literal('state'),
    time,
    thread: index,
    state: z.enum(['running', 'ready', 'blocked', 'exited']),
    waitsFor: z.enum(['lock', 'semaphore', 'condition', 'sleep']).optional(),
    object: z.number().optional(),
    lock: index.optional(),
    holder: index.optional(),
    by: index.optional(),
  }),
  z.object({ kind: z.literal('priority'), time, thread: index, priority: z.number() }),
  z.object({ kind: z.literal('hand-over'), time, thread: index, lock: index, to: index }),
  z.object({ kind: z.literal('interrupt'), time, thread: index, vector: index }),
]);

type Indexes = Partial<Record<'thread' | 'holder' | 'by' | 'to' | 'lock', number>>;

function namesOnlyItsOwn({ threads, locks, events, lines }: Timeline): boolean {
  return [...events, ...lines].every(
    ({ thread = -1, holder = -1, by = -1, to = -1, lock = -1 }: Indexes) =>
      Math.max(thread, holder, by, to) < threads.length && lock < locks.length,
  );
}

export const timelineSchema = z
  .object({
    end: time,
    instructionsPerSecond: z.number().positive(),
    threads: z.array(z.string()),
    locks: z.array(z.string()),
    events: z.array(event),
    ticks: z.array(time),
    lines: z.array(z.object({ time, thread: index.optional(), text: z.string() })),
    gap: z.object({ from: time, to: time }).optional(),
    focus: z.object({ start: time, failure: time.optional() }).optional(),
  })
  .refine(namesOnlyItsOwn);
