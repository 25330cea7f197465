/** A TypeScript kernel shares its process with the machine, and can send anything in the machine's name. */
import { z } from 'zod';
import { MONITOR_RULE_IDS } from '../../core/rules.js';
import { timelineSchema } from '../../core/timeline-schema.js';
import { observedSchema } from '../../guest/observers/observed.js';
import type { JobKind, JobResults } from '../machine/job.js';
import { MAX_OUTPUT_BYTES } from '../machine/limits.js';
import { searchResultSchema } from '../scenarios/schema.js';
import type { WorkerReply } from './remote.js';

const number = z.number();
const text = z.string().max(MAX_OUTPUT_BYTES);
const rule = z.enum(MONITOR_RULE_IDS);

const fault = z.object({
  vector: number,
  errorCode: number.or(z.undefined()),
  pc: number,
  stackPointer: number,
  framePointer: number,
  address: number.optional(),
});

const ending = z.discriminatedUnion('reason', [
  z.object({ reason: z.literal('power-off') }),
  z.object({ reason: z.literal('reset') }),
  z.object({ reason: z.literal('no-boot') }),
  z.object({ reason: z.literal('triple-fault'), chain: z.array(fault) }),
  z.object({ reason: z.literal('halted'), pc: number }),
  z.object({
    reason: z.literal('timeout'),
    state: z.enum(['idle', 'working', 'printing', 'running', 'interrupts-off']),
    pc: number,
  }),
  z.object({ reason: z.literal('fault-loop'), pc: number, address: number }),
  z.object({ reason: z.literal('killed'), failure: text }),
  z.object({ reason: z.literal('killed-from-gdb') }),
  z.object({ reason: z.literal('flood') }),
  z.object({ reason: z.literal('kernel-error'), message: z.string() }),
]);

const monitors = z.object({
  violations: z.array(z.object({ rule, kind: text, message: text, time: number, count: number })),
  checked: z.array(rule),
  unable: z.array(z.object({ rule, reason: text })),
});

/** Has no `products`, which would be written beside the checkers. */
const outcomeSchema = z.object({
  ending,
  console: text,
  instructions: number,
  work: number.optional(),
  monitors: monitors.optional(),
});

const RESULT_SCHEMAS = {
  test: outcomeSchema,
  timeline: outcomeSchema.extend({ timeline: timelineSchema.optional() }),
  observe: outcomeSchema.extend({ observed: observedSchema.optional() }),
  search: searchResultSchema,
};

/** Throws unless `message` has the shape of a reply to a job of `kind`. Leaves out every field that the schemas do not name. */
export function checkReply(message: unknown, kind: JobKind): WorkerReply<JobResults[JobKind]> {
  const { printed, result, error } = message as Record<string, unknown>;
  if (typeof printed === 'string') return { printed };
  if (error) {
    const { name, message, stack } = error as Record<string, unknown>;
    return { error: { name: String(name), message: String(message), stack: String(stack) } };
  }
  const schema = RESULT_SCHEMAS[kind];
  // `satisfies` has the compiler check that the schemas refuse no kind of honest result.
  return { result: schema.parse(result as JobResults[JobKind] satisfies z.input<typeof schema>) };
}
