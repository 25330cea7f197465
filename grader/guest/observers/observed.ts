/** The plain data that asks for a second run, and that comes back from it. */
import type { Timeline } from '../../core/timeline.js';
import type { StackCopy } from '../stack-walk.js';
import type { HolderCheck } from '../timeline/priorities.js';

/** A fault that comes this often in a row is not being handled, and ends a run that has printed all. */
export const ENDLESS_REPEATS = 5000;

/** Adds `item` to a list that keeps only its last `most` items. */
export function keep<Item>(items: Item[], item: Item, most: number): void {
  if (items.push(item) > most) items.shift();
}

export interface Observation {
  /** The run is cut short after this many instructions of work, which leaves out halts and skipped loops. */
  mostWork: number;
  /** The moment of the failure, given as the byte of the console at which it shows. */
  moment?: number;
  /** The run is cut short after this much more work, once the moment has come. */
  workAfterMoment: number;
}

/** An interrupt or an exception that has not returned. */
export interface Entry {
  vector: number;
  /** For a device's interrupt. */
  irq?: number;
  /** For a page fault: the address that was refused. */
  address?: number;
}

/** A place in the source. */
export interface Frame {
  name: string;
  /** Relative to the submission's source root. */
  file?: string;
  line?: number;
}

/** The calls between two interrupts on one stack. */
export interface StackPiece extends StackCopy {
  /** What interrupted this code, and so leads to the piece before. */
  interruptedBy?: Entry;
  user: boolean;
  /** For a TypeScript kernel, whose frames are not on the guest's stack. */
  frames?: Frame[];
}

export interface Stack {
  time: number;
  /** Indexes `Timeline.threads`. Absent before there are threads. */
  thread?: number;
  /** The thread's name, which is also that of its program. */
  name?: string;
  /** Whether the CPU had interrupts on at that time. */
  interruptsOn: boolean;
  /** Innermost first. */
  pieces: StackPiece[];
}

export interface TimerCosts {
  /** Handlers that ran from entry to EOI, and their instructions. */
  count: number;
  total: number;
  longest: number;
  lostTicks: number;
}

export interface LoadReading {
  time: number;
  load: number;
}

/** The return of one of the kernel's public functions. */
export interface Step {
  time: number;
  name: string;
  failed: boolean;
}

export interface SystemCall {
  time: number;
  /** This and its arguments are absent where the user's stack could not be read. */
  number?: number;
  values: (number | undefined)[];
  /** What its first argument points to. */
  text?: string;
  /** What the result's register held when the call was made. */
  resultBefore: number;
  /** Absent until it returns. */
  result?: number;
  steps: Step[];
}

/** The memory from one place in the code that has not been freed. */
export interface Holding {
  /** When the first allocation was made there. */
  time: number;
  count: number;
  bytes: number;
  /** How many were made by threads that have exited. */
  orphans: number;
}

export interface Services {
  /** The last few that the thread made. */
  systemCalls: SystemCall[];
  /** The last few returns in the thread, since it entered or left a system call. */
  steps: Step[];
  /** The last allocation that was refused to any thread. */
  shortage?: Step;
  /** This is empty unless there was a shortage. The largest holding is first. */
  holdings: Holding[];
}

export interface Observed {
  timeline: Timeline;
  /** The run was stopped before its own end. */
  cutShort: boolean;
  /** The thread that holds each of `Timeline.locks` at the end, or -1. */
  holders: number[];
  timer: TimerCosts;
  /** What `thread_get_load_avg` gave, at most once a second. */
  loads: LoadReading[];
  /** The last few checks before the moment. */
  holderChecks: HolderCheck[];
  /** At the first panic or the moment, for the thread that was running. */
  services?: Services;
  /** The last exception in the kernel that came while no other was being handled, and how often in a row. */
  fault?: { stack: Stack; repeats: number };
  stacks: {
    /** Where the byte at the moment was printed. */
    moment: Stack[];
    /** At the first call of `debug_panic`. */
    panic: Stack[];
    /** At the last calls before the moment that make another thread ready. */
    wakes: Stack[];
    /** Of the system calls, failed steps and holdings in `services`, by their times. */
    services: Stack[];
    /** At the last few ticks after the moment. */
    samples: Stack[];
    /** Of each thread, at the end. */
    threads: Stack[];
  };
}
