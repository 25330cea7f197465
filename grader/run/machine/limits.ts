/** Turns the stock launcher's limits, which are in host seconds, into guest time. */
import { MAX_RAM_MEGABYTES } from '../../../emulator/index.js';
import { UsageError } from '../../core/errors.js';
import { MILLION } from '../../core/machines.js';
import type { RunJob } from './job.js';

export const MAX_SEED = 2 ** 32 - 1;
export const MAX_SCHEDULES = 1000;

/** The seed of the schedule that comes `index` places after that of `first`. */
export function seedAfter(first: number, index: number): number {
  return (first + index) % (MAX_SEED + 1);
}

/** Gives the value of `-m` back if the machine can have that much memory. */
export function checkMemory(megabytes: number | undefined): number | undefined {
  if (megabytes === undefined || (megabytes >= 1 && megabytes <= MAX_RAM_MEGABYTES)) return megabytes;
  throw new UsageError(`The machine has 1 to ${MAX_RAM_MEGABYTES} MB of memory, not ${megabytes}.`);
}

/** Without a file system, a test is paced by the timer and needs little more than its guest seconds. */
const TIMER_PACED_ALLOWANCE = 2 * MILLION;
/** User programs run for as long as their work takes. This is more than Bochs executes in a host second. */
const WORK_PACED_ALLOWANCE = 100 * MILLION;

/** How long the stock launcher's `-k` lets a kernel go on after it reports a failure. */
const SECONDS_AFTER_FAILURE = 5;
const SECONDS_AFTER_POWER_OFF = 1;
const SECONDS_WITH_INTERRUPTS_OFF = 10;
/** Every checker fails a panic, so this is only room for its backtrace and the shutdown, however fast the machine is. */
const MOST_AFTER_PANIC = 30 * MILLION;
const SECONDS_IN_FAULT_LOOP = 10;
/** More than a kernel needs that grows an 8 MB stack by a page each time that the same access faults. */
const LEAST_IN_FAULT_LOOP = 50 * MILLION;

export const MAX_OUTPUT_BYTES = 1024 * 1024;

/** Each is a number of instructions. */
export interface RunLimits {
  total: number;
  /** How long a kernel may wait in silence. Less than `total` only where work has the larger allowance. */
  stalled: number;
  faultLoop: number;
  afterFailure: number;
  afterPanic: number;
  afterPowerOff: number;
  interruptsOff: number;
}

export function limitsOf({ kernel, clockMips, timeoutSeconds, killOnFailure }: RunJob): RunLimits {
  const hasFiles = kernel.kind === 'c' && kernel.media.hasFileSystem;
  const secondWith = (allowance: number): number => Math.round(clockMips * MILLION) + allowance;
  const second = secondWith(hasFiles ? WORK_PACED_ALLOWANCE : TIMER_PACED_ALLOWANCE);
  // After a failure or the last line, no amount of work can change the verdict.
  const shortSecond = secondWith(TIMER_PACED_ALLOWANCE);
  const afterFailure = killOnFailure ? SECONDS_AFTER_FAILURE * shortSecond : Infinity;
  // With no limit of any kind, a person is watching, and ends the run.
  const isUnlimited = timeoutSeconds === Infinity;
  return {
    total: timeoutSeconds * second,
    stalled: timeoutSeconds * shortSecond,
    faultLoop: isUnlimited ? Infinity : Math.max(SECONDS_IN_FAULT_LOOP * secondWith(0), LEAST_IN_FAULT_LOOP),
    afterFailure,
    afterPanic: isUnlimited && !killOnFailure ? Infinity : Math.min(afterFailure, MOST_AFTER_PANIC),
    afterPowerOff: SECONDS_AFTER_POWER_OFF * shortSecond,
    interruptsOff: SECONDS_WITH_INTERRUPTS_OFF * second,
  };
}
