/** What a process asked of the kernel just before a line went wrong, which of the kernel's own calls failed, and whether memory ran out. */
import { PAGE_SIZE } from '../../../../emulator/index.js';
import type { Clue } from '../../../core/diagnosis.js';
import { tickAt } from '../../../core/timeline.js';
import { countOf, hex, hexAddress } from '../../../core/wording.js';
import { ABIS } from '../../../guest/abi-64.js';
import type { Holding, KernelStep, SystemCall } from '../../../guest/observers/observed.js';
import {
  type FailureValue,
  hasFailed,
  KERNEL_FUNCTIONS,
  SYSTEM_CALLS,
  type SystemCallSignature,
} from '../../../guest/observers/pintos-calls.js';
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
function traceAt({ observed, trace }: Case, time: number): Backtrace {
  return trace(observed.stacks.services.find((stack) => stack.time === time));
}

/** What the kernel's function `name` gives when it fails. An allocator has no entry. */
function failureOf({ observed }: Case, name: string): FailureValue | undefined {
  return KERNEL_FUNCTIONS[observed.architecture].get(name);
}

function describeFailure(failure: Case, { name, time }: KernelStep): string {
  const caller = callChain(traceAt(failure, time), 1);
  return `${name} gave ${failureOf(failure, name) ?? 'NULL'}${caller && ` to ${caller}`}`;
}

function holdingLines(failure: Case, holdings: Holding[]): string[] {
  return holdings.slice(0, SHOWN_HOLDINGS).map(({ time, count, bytes, orphans }) => {
    const size = `${Math.ceil(bytes / KILOBYTE)} kB in ${countOf(count, 'allocation')}`;
    const left = orphans === 0 ? '' : `, ${orphans === count ? 'all' : orphans} for threads that have exited`;
    return `  ${size} by ${callChain(traceAt(failure, time), 1)}${left}`;
  });
}

/** The last failures among `steps`, in order. It has a guess if memory had run out. */
function explainSteps(failure: Case, steps: readonly KernelStep[]): Clue {
  const failed = steps.filter((step) => step.failed);
  const shortage = failed.find(({ name }) => !failureOf(failure, name));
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
  if (!last || (failureOf(failure, last.name) ?? 'NULL') !== 'NULL') return undefined;
  const caller = traceAt(failure, last.time).at(0)?.name;
  if (!backtrace.some(({ name }) => name === caller)) return undefined;
  const unchecked = `${caller} does not check whether ${last.name} failed.`;
  const { guess, details } = explainSteps(failure, steps);
  return {
    guess: guess === undefined ? unchecked : `${guess} Also, ${unchecked}`,
    details: ['Just before:', ...details],
  };
}

const SHOWN_CALLS = 4;
const STDOUT = 1;
/** No call of a test has a result as large as the addresses of a 32-bit program. */
const LEAST_ADDRESS = 0x08000000;

type NamedCall = SystemCall & SystemCallSignature;

/** The test does not accept what it got. */
export interface Objection {
  /** What that was, if it says. */
  value?: number;
}

/** A course may number its calls otherwise, so the program's own name for one comes first. */
function signatureOf(failure: Case, { time, number }: SystemCall): SystemCallSignature | undefined {
  const stub = traceAt(failure, time).find(({ user }) => user)?.name ?? '0x';
  const calls = SYSTEM_CALLS[failure.observed.architecture];
  return stub.startsWith('0x') ? calls[number ?? -1] : calls.find(({ name }) => name === stub);
}

function describeValue(value: number | undefined, isAddress: boolean): string {
  if (value === undefined || !Number.isSafeInteger(value)) return '?';
  if (isAddress) return value === 0 ? 'NULL' : hexAddress(value);
  const isInt = value === (value | 0) || value === value >>> 0;
  return isInt && Math.abs(value | 0) < LEAST_ADDRESS ? String(value | 0) : hex(value);
}

function describeCall({ name, parameters, values, text, failure, result }: NamedCall): string {
  const shown = parameters.map((kind, at) => {
    if (kind === 'text' && at === 0 && text !== undefined) return JSON.stringify(text);
    return describeValue(values[at], kind !== 'number');
  });
  const call = `${name} (${shown.join(', ')})`;
  if (result === undefined) return `${call} had not returned`;
  if (failure === undefined) return call;
  if (failure === 'false') return `${call} gave ${!hasFailed(failure, result)}`;
  return `${call} gave ${failure === 'NULL' ? describeValue(result, true) : describeValue(result | 0, false)}`;
}

function isPrinting({ name, values }: NamedCall): boolean {
  return name === 'write' && values[0] === STDOUT;
}

function hasWildPointer({ parameters, values }: NamedCall, kernelBase: number): boolean {
  return parameters.some((kind, at) => {
    const address = values[at] ?? PAGE_SIZE;
    return (kind === 'text' || kind === 'pointer') && (address < PAGE_SIZE || address >= kernelBase);
  });
}

/** Guesses why `call` gave a result that the test does not accept. */
function blame(failure: Case, call: NamedCall, { value }: Objection): Clue | undefined {
  const { name, worker, result, resultBefore, steps } = call;
  if (result === undefined || call.failure === undefined) return undefined;
  const clue = (guess: string, details: string[] = []): Clue => ({ guess, details, signature: guess });
  const failed = hasFailed(call.failure, result);
  const work = steps.findLast((step) => step.name === worker);
  const isWorkIgnored = work !== undefined && work.failed !== failed;
  const { architecture, names, kernelBase } = ABIS[failure.observed.architecture];
  // In 64-bit Pintos the register starts with the call's number, which is suspect only if the test objects to just that.
  const isOdd = architecture === 'x86-64' ? value === result : Math.abs(result | 0) >= LEAST_ADDRESS;
  if (result === resultBefore && (isWorkIgnored || isOdd))
    return clue(
      `the handler of ${name} stores no result in the frame's ${names.result}, which is as it was before the call.`,
    );
  if (hasWildPointer(call, kernelBase))
    return clue(`${name} accepts a bad pointer, where it should end the process.`);
  if (!failed) {
    if (work?.failed) return clue(`the handler of ${name} does not notice that ${worker} failed.`);
    return value === (result | 0) ? clue(`${name} gives the wrong result.`) : undefined;
  }
  const inside = explainSteps(failure, steps);
  const details = inside.details.length > 0 ? [`In that ${name}:`, ...inside.details] : [];
  if (inside.guess !== undefined) return { ...inside, details };
  if (work?.failed) return clue(`${name} fails because ${worker} does.`, details);
  if (work) return clue(`the handler of ${name} reports a failure although ${worker} succeeded.`, details);
  // Starting and awaiting a process can be done without any function that is watched.
  if (worker?.startsWith('filesys_') && !steps.some((step) => failureOf(failure, step.name)))
    return clue(
      `the handler of ${name} fails without calling ${worker}. Look at how it reads and checks its arguments.`,
    );
  return clue(`${name} fails where it should succeed.`, details);
}

/** The last system calls of the thread that printed the wrong line. */
export function explainSystemCalls(failure: Case, objection: Objection | undefined): Clue {
  const all = (failure.observed.services?.systemCalls ?? []).map((call): NamedCall | undefined => {
    const signature = signatureOf(failure, call);
    return signature && { ...call, ...signature };
  });
  // Nothing is known of a call that the course added, so the list starts after the last such.
  const calls = all.slice(all.lastIndexOf(undefined) + 1).filter((call) => call !== undefined);
  const shown = calls.filter((call) => !isPrinting(call)).slice(-SHOWN_CALLS);
  const last = shown.at(-1);
  if (!last) return { details: [] };
  // Without a value to go by, only a call that comes straight before the line is suspect.
  const isAboutLast =
    objection?.value === undefined ? last === calls.at(-2) : objection.value === ((last.result ?? 0) | 0);
  const found = objection && isAboutLast ? blame(failure, last, objection) : undefined;
  const lines = shown.map((call) => `  ${describeCall(call)}`);
  return { ...found, details: ['Its last system calls:', ...lines, ...(found?.details ?? [])] };
}
