/** Calls in the kernel that failed, and memory that ran out. */
import type { Clue } from '../../../core/diagnosis.js';
import { tickAt } from '../../../core/timeline.js';
import { countOf } from '../../../core/wording.js';
import type { Holding, KernelStep } from '../../../guest/observers/observed.js';
import { KERNEL_FUNCTIONS } from '../../../guest/observers/pintos-calls.js';
import type { Backtrace } from '../symbolize/backtraces.js';
import type { Case } from '../symptom.js';
import { callChain } from '../wording.js';

const SHOWN_FAILURES = 3;
const SHOWN_HOLDINGS = 3;
/** Exited threads may leave fewer allocations than this without a leak: some are shared, or await a `wait`. */
const LEAST_LEAK = 10;
const KILOBYTE = 1024;

export const OUT_OF_MEMORY = 'the kernel has run out of memory. Look for a leak in what is not freed.';

/** The backtrace of a system call, of a failed step or of an allocation. */
export function traceAt({ observed, trace }: Case, time: number): Backtrace {
  return trace(observed.stacks.services.find((stack) => stack.time === time));
}

function describeFailure(failure: Case, { name, time }: KernelStep): string {
  const caller = callChain(traceAt(failure, time), 1);
  return `${name} gave ${KERNEL_FUNCTIONS.get(name) ?? 'NULL'}${caller && ` to ${caller}`}`;
}

function holdingLines(failure: Case, holdings: Holding[]): string[] {
  return holdings.slice(0, SHOWN_HOLDINGS).map(({ time, count, bytes, orphans }) => {
    const size = `${Math.ceil(bytes / KILOBYTE)} kB in ${countOf(count, 'allocation')}`;
    const left = orphans === 0 ? '' : `, ${orphans === count ? 'all' : orphans} for threads that have exited`;
    return `  ${size} by ${callChain(traceAt(failure, time), 1)}${left}`;
  });
}

/** The last failures among `steps`, in order. It has a guess if memory had run out. */
export function explainSteps(failure: Case, steps: readonly KernelStep[]): Clue {
  const failed = steps.filter((step) => step.failed);
  const shortage = failed.find(({ name }) => !KERNEL_FUNCTIONS.has(name));
  const shown = [...new Set([shortage ?? [], failed.slice(-SHOWN_FAILURES)].flat())];
  const details = [...new Set(shown.map((step) => `  ${describeFailure(failure, step)}`))];
  const holdings = failure.observed.services?.holdings ?? [];
  if (!shortage || holdings.length === 0) return { details };
  return {
    guess: OUT_OF_MEMORY,
    details: [...details, 'Not freed:', ...holdingLines(failure, holdings)],
    signature: `memory ${callChain(traceAt(failure, holdings[0].time), 1)}`,
  };
}

/** Memory has run out at some time, and threads that are gone have left much behind. */
export function findLeak(failure: Case): Clue | undefined {
  const { timeline, services } = failure.observed;
  const leaks = services?.holdings.filter(({ orphans }) => orphans >= LEAST_LEAK) ?? [];
  if (!services?.shortage || leaks.length === 0) return undefined;
  const { shortage } = services;
  return {
    guess: 'memory leaks: a process that ends, or fails to start, does not free all that it had.',
    details: [
      `Memory ran out at tick ${tickAt(timeline, shortage.time)}: ${describeFailure(failure, shortage)}. Not freed:`,
      ...holdingLines(failure, leaks),
    ],
  };
}

/** After a crash on a null pointer, this finds the failed call that gave one to a function of `backtrace`. */
export function findNullResult(failure: Case, backtrace: Backtrace): Clue | undefined {
  const steps = failure.observed.services?.steps ?? [];
  const last = steps.findLast(({ failed }) => failed);
  if (!last || (KERNEL_FUNCTIONS.get(last.name) ?? 'NULL') !== 'NULL') return undefined;
  const caller = traceAt(failure, last.time).at(0)?.name;
  if (!backtrace.some(({ name }) => name === caller)) return undefined;
  const unchecked = `${caller} does not check whether ${last.name} failed.`;
  const { guess, details } = explainSteps(failure, steps);
  return {
    guess: guess === undefined ? unchecked : `${guess} Also, ${unchecked}`,
    details: ['Just before:', ...details],
  };
}
