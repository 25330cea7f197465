/** The shape of an `Observed`, for one that comes from a process which is not trusted. */
import { z } from 'zod';
import { timelineSchema } from '../../core/timeline-schema.js';

const number = z.number();

const piece = z.object({
  interruptedBy: z.object({ vector: number, irq: number.optional(), address: number.optional() }).optional(),
  user: z.boolean(),
  pc: number,
  stackPointer: number,
  framePointer: number,
  bytes: z.custom<Uint8Array>((bytes) => bytes instanceof Uint8Array),
  frames: z
    .array(z.object({ name: z.string(), file: z.string().optional(), line: number.optional() }))
    .optional(),
});

const stack = z.object({
  time: number,
  thread: number.optional(),
  name: z.string().optional(),
  interruptsOn: z.boolean(),
  pieces: z.array(piece),
});
const stacks = z.array(stack);

const step = z.object({ time: number, name: z.string(), failed: z.boolean() });
const systemCall = z.object({
  time: number,
  number: number.optional(),
  values: z.array(number.optional()),
  text: z.string().optional(),
  resultBefore: number,
  result: number.optional(),
  steps: z.array(step),
});
const services = z.object({
  systemCalls: z.array(systemCall),
  steps: z.array(step),
  shortage: step.optional(),
  holdings: z.array(z.object({ time: number, count: number, bytes: number, orphans: number })),
});
const reading = z.object({ priority: number, higher: z.array(number) });

export const observedSchema = z.object({
  timeline: timelineSchema,
  cutShort: z.boolean(),
  holders: z.array(number),
  timer: z.object({ count: number, total: number, longest: number, lostTicks: number }),
  loads: z.array(z.object({ time: number, load: number })),
  holderChecks: z.array(z.object({ time: number, thread: number, reading: reading.optional() })),
  services: services.optional(),
  fault: z.object({ stack, repeats: number }).optional(),
  stacks: z.object({
    moment: stacks,
    panic: stacks,
    wakes: stacks,
    services: stacks,
    samples: stacks,
    threads: stacks,
  }),
});
