/** The shape of a `SearchResult`, for one that comes from a process which is not trusted. */
import { z } from 'zod';
import { FEATURES } from '../../../tests/properties/trace.js';
import { isRuleId } from '../../core/rules.js';
import { timelineSchema } from '../../core/timeline-schema.js';

const number = z.number();
/** What a kernel's function returned. It may be no number at all, which is for the judges to report. */
const answer = z.custom<number>();

const step = z.discriminatedUnion('call', [
  z.object({ call: z.literal('thread_create'), thread: number, priority: number }),
  z.object({ call: z.literal('thread_set_priority'), priority: number }),
  z.object({ call: z.literal('thread_set_nice'), nice: number }),
  z.object({ call: z.literal('thread_yield') }),
  z.object({ call: z.literal('timer_sleep'), ticks: number }),
  z.object({ call: z.literal('spin'), ticks: number }),
  z.object({ call: z.literal('tick_in'), instructions: number }),
  z.object({
    call: z.enum([
      'lock_acquire',
      'lock_try_acquire',
      'lock_release',
      'cond_wait',
      'cond_signal',
      'cond_broadcast',
    ]),
    lock: number,
  }),
  z.object({ call: z.enum(['sema_down', 'sema_try_down', 'sema_up']), semaphore: number }),
]);

const reading = z.object({
  priority: answer,
  nice: answer.optional(),
  recentCpu: answer.optional(),
  loadAverage: answer.optional(),
});

const event = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('call'), thread: number, index: number, step }),
  z.object({ kind: z.enum(['start', 'return']), thread: number, reading, result: z.boolean().optional() }),
  z.object({ kind: z.literal('busy'), thread: number, reading }),
  z.object({ kind: z.literal('exit'), thread: number }),
  z.object({ kind: z.literal('tick'), thread: number.or(z.undefined()), place: z.string().optional() }),
  z.object({ kind: z.literal('idle') }),
]);

const trace = z.object({
  firstTick: answer,
  events: z.array(event),
  leftOff: z.object({ call: z.string(), at: number }).optional(),
});

const counterexample = z.object({
  scenario: z.object({ mlfqs: z.boolean(), threads: z.array(z.array(step)).min(1) }),
  features: z.array(z.enum(FEATURES)),
  trace,
  violation: z.object({
    rule: z.string().refine((rule): boolean => isRuleId(rule)),
    signature: z.string(),
    at: number,
    expected: z.string(),
    observed: z.string(),
  }),
});

export const searchResultSchema = z.object({
  runs: z.int().min(0),
  failures: z.array(counterexample),
  trace: trace.optional(),
  timeline: timelineSchema.optional(),
  obstacle: z.string().optional(),
});
