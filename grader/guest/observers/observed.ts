/**
 * The plain data that asks for a second run, and that comes back from it. What comes back has a schema, since the
 * process that sends it may not be trusted. Import only types from here where start-up time matters.
 */
import { z } from 'zod';
import { timelineSchema } from '../../core/timeline-schema.js';

export interface Observation {
  /** The run is cut short after this many instructions of work, which leaves out halts and skipped loops. */
  mostWork: number;
  /** The moment of the failure, given as the byte of the console at which it shows. */
  moment?: number;
  /** The run is cut short after this much more work, once the moment has come. */
  workAfterMoment: number;
}

const number = z.number();

/** An interrupt or an exception that has not returned. A device's has an `irq`, and a page fault has an `address`. */
const openInterrupt = z.object({
  vector: number,
  irq: number.optional(),
  address: number.optional(),
  /** A register held a pointer from freed memory. In 64-bit code that is not canonical, so its fault has no address. */
  hasFreedPointer: z.boolean().optional(),
});
export type OpenInterrupt = z.infer<typeof openInterrupt>;

/** A place in the source. `file` is relative to the submission's source root. */
const sourceFrame = z.object({ name: z.string(), file: z.string().optional(), line: number.optional() });
export type SourceFrame = z.infer<typeof sourceFrame>;

/** A `StackCopy` of the calls between two interrupts on one stack. */
const piece = z.object({
  /** What interrupted this code, and so leads to the piece before. */
  interruptedBy: openInterrupt.optional(),
  user: z.boolean(),
  /** The name of the user program, in a kernel whose threads are not named after theirs. */
  program: z.string().optional(),
  pc: number,
  stackPointer: number,
  framePointer: number,
  bytes: z.custom<Uint8Array>((bytes) => bytes instanceof Uint8Array),
  /** Only a TypeScript kernel has these, because its frames are not on the guest's stack. */
  frames: z.array(sourceFrame).optional(),
});
export type StackPiece = z.infer<typeof piece>;

const stack = z.object({
  time: number,
  /** An index of `Timeline.threads`. It is absent before there are threads. */
  thread: number.optional(),
  /** The thread's name, which in 32-bit Pintos is also that of its program. */
  name: z.string().optional(),
  /** Whether the CPU had interrupts on at that time. */
  interruptsOn: z.boolean(),
  /** The innermost is first. */
  pieces: z.array(piece),
});
export type Stack = z.infer<typeof stack>;

/** The return of one of the kernel's public functions. */
const step = z.object({ time: number, name: z.string(), failed: z.boolean() });
export type KernelStep = z.infer<typeof step>;

const systemCall = z.object({
  time: number,
  /** This and the arguments are absent where the user's memory could not be read. */
  number: number.optional(),
  values: z.array(number.optional()),
  /** What its first argument points to. */
  text: z.string().optional(),
  /** What the result's register held when the call was made. */
  resultBefore: number,
  /** This is absent until the call returns. */
  result: number.optional(),
  steps: z.array(step),
});
export type SystemCall = z.infer<typeof systemCall>;

/** The unfreed memory that one place in the code allocated, first at `time`. `orphans` were for threads that have exited. */
const holding = z.object({ time: number, count: number, bytes: number, orphans: number });
export type Holding = z.infer<typeof holding>;

const services = z.object({
  /** The last few that the thread made. */
  systemCalls: z.array(systemCall),
  /** The last few in the thread since it entered or left a system call. */
  steps: z.array(step),
  /** The last allocation that was refused to any thread. */
  shortage: step.optional(),
  /** This is empty unless there was a shortage. The largest holding is first. */
  holdings: z.array(holding),
});
export type Services = z.infer<typeof services>;

const reading = z.object({ priority: number, higher: z.array(number) });

export const observedSchema = z.object({
  architecture: z.enum(['i386', 'x86-64']),
  timeline: timelineSchema,
  /** The run was stopped before its own end. */
  cutShort: z.boolean(),
  /** The thread that holds each of `Timeline.locks` at the end, or -1. */
  holders: z.array(number),
  /** How many timer handlers ran from entry to EOI, and the instructions that they took. */
  timer: z.object({ count: number, total: number, longest: number, lostTicks: number }),
  /** What `thread_get_load_avg` gave, at most once a second. */
  loads: z.array(z.object({ time: number, load: number })),
  /** The last few `HolderCheck`s before the moment. */
  holderChecks: z.array(z.object({ time: number, thread: number, reading: reading.optional() })),
  /** What the running thread had asked of the kernel, at the first panic or at the moment. */
  services: services.optional(),
  /**
   * The last exception in the kernel that came while no other was being handled, and whether it kept repeating. It
   * `isDiverted` if its handler returned to an address with no code, and the faults there are then its repeats.
   */
  fault: z.object({ stack, isEndless: z.boolean(), isDiverted: z.boolean().optional() }).optional(),
  stacks: z.object({
    /** Where the byte at the moment was printed. */
    moment: z.array(stack),
    /** Where the kernel first panicked. */
    panic: z.array(stack),
    /** The last calls before the moment that made another thread ready. */
    wakes: z.array(stack),
    /** The system calls, failed steps and holdings in `services`, which are matched to these by their times. */
    services: z.array(stack),
    /** Where the kernel was at the last few ticks after the moment. */
    samples: z.array(stack),
    /** Where each thread was at the end. */
    threads: z.array(stack),
  }),
});
export type Observed = z.infer<typeof observedSchema>;
