/** Panics, faults in the kernel and triple faults. */
import { PAGE_SIZE } from '../../../emulator/index.js';
import type { Signed } from '../../core/diagnosis.js';
import { ABIS } from '../../guest/abi-64.js';
import { PANIC_FUNCTION } from '../../guest/call-watcher.js';
import type { OpenInterrupt, Stack } from '../../guest/observers/observed.js';
import { findNullResult } from './programs/system-calls.js';
import { type Backtrace, isException, isNullAccess } from './symbolize/backtraces.js';
import type { Case } from './symptom.js';
import {
  backtraceLines,
  describeEntry,
  describeFrame,
  describeMoment,
  outside,
  ownFrame,
} from './wording.js';

/** Pintos fills freed blocks and pages with 0xcc. */
const FREED_POINTER = 0xcccccccc;
const PANIC_LINE = /^PANIC at (?:\.\.\/)*(\S+):(\d+) in (\S+)\(\): (.*)/;

const ASSERTION_GUESSES: readonly [RegExp, string][] = [
  [
    /is_thread ?\(/,
    "the thread's stack overflowed, the thread was freed, or the pointer never was to a thread.",
  ],
  [/!intr_context ?\(/, 'an interrupt handler called something that may sleep or yield.'],
  [/intr_get_level ?\(\) ===? INTR_OFF/, 'the caller did not turn interrupts off first.'],
  [/!lock_held_by_current_thread/, 'the thread takes a lock that it already holds.'],
  [/`lock_held_by_current_thread/, 'the thread releases, or waits with, a lock that it does not hold.'],
];

function guessAtPanic(text: string, interruptsOn = false): string | undefined {
  if (!text.includes('/list.')) return ASSERTION_GUESSES.find(([pattern]) => pattern.test(text))?.[1];
  const race = interruptsOn ? ' Interrupts were on, so another thread may have changed it meanwhile.' : '';
  return `the list is empty or was never initialised, or an element is in no list, or in two at once.${race}`;
}

function guessAtAddress({ observed }: Case, fault: OpenInterrupt | undefined): string | undefined {
  const freed = 'a pointer was read from freed memory, which Pintos fills with 0xcc.';
  if (fault?.address === undefined) return fault?.hasFreedPointer ? freed : undefined;
  const { address } = fault;
  if (isNullAccess(fault)) return 'a null pointer was followed.';
  // The highest addresses of 64-bit code are negative.
  const fromTop = address < 0 ? -address : ABIS[observed.architecture].addressLimit - address;
  if (fromTop <= PAGE_SIZE) return 'list_entry was applied to a null pointer, and the result followed.';
  return Math.abs(address - FREED_POINTER) < PAGE_SIZE ? freed : undefined;
}

/** The exception that interrupted the first frame of `backtrace`, as the start of a sentence that `sequel` ends. */
export function explainFault(
  failure: Case,
  stack: Stack,
  backtrace: Backtrace,
  kind: string,
  sequel: string,
): Signed {
  const [{ interruptedBy, ...frame }] = backtrace;
  const what = interruptedBy ? describeEntry(interruptedBy) : 'a fault';
  const own = ownFrame(backtrace) ?? frame;
  const caller = own.name === frame.name ? '' : `, called from ${describeFrame(own)}`;
  const source = isNullAccess(interruptedBy) ? findNullResult(failure, backtrace) : undefined;
  return {
    kind,
    summary: `The kernel had ${what} in ${describeFrame(frame)}${caller}, ${describeMoment(failure.observed.timeline, stack)}. ${sequel}`,
    guess: source?.guess ?? guessAtAddress(failure, interruptedBy),
    details: [...backtraceLines(backtrace), ...(source?.details ?? [])],
    signature: `${describeFrame(frame)}${caller}`,
  };
}

/** Diagnoses a panic from its own line alone, when there is no second run. */
export function describePanic(text: string): Signed {
  const [, file, line, name, message] = PANIC_LINE.exec(text) ?? [];
  const what = file ? ` in ${describeFrame({ name, file, line: Number(line) })}: ${message}` : `: ${text}`;
  return {
    kind: 'panic',
    summary: `The kernel panicked${what}`,
    guess: guessAtPanic(text),
    details: [],
    signature: text,
  };
}

export function explainPanic(failure: Case, text: string): Signed | undefined {
  const { observed, trace } = failure;
  const stack = observed.stacks.panic.at(0) ?? observed.stacks.moment.at(0);
  if (!stack) return undefined;
  const backtrace = outside(trace(stack), ({ name }) => name === PANIC_FUNCTION);
  const [, file, line, name, message] = PANIC_LINE.exec(text) ?? [];
  const fault = backtrace.findLastIndex(({ interruptedBy, user }) => !user && isException(interruptedBy));
  const place = file && describeFrame({ name, file, line: Number(line) });
  if (fault >= 0) {
    const sequel = `It then panicked${place ? ` in ${place}: ${message}` : '.'}`;
    return explainFault(failure, stack, backtrace.slice(fault), 'panic', sequel);
  }

  // In TypeScript a panic is thrown, so its own frame is gone by now.
  if (file && backtrace.at(0)?.name !== name)
    backtrace.unshift({ name, file, line: Number(line), user: false });
  const moment = describeMoment(observed.timeline, stack);
  const own = ownFrame(backtrace);
  const caller = own && own !== backtrace[0] ? `, called from ${describeFrame(own)}` : '';
  const source = text.includes('!= NULL') ? findNullResult(failure, backtrace) : undefined;
  return {
    kind: 'panic',
    summary: place
      ? `The kernel panicked in ${place}${caller}, ${moment}: ${message}`
      : `The kernel panicked ${moment}: ${text}`,
    guess: source?.guess ?? guessAtPanic(text, stack.interruptsOn),
    details: [...backtraceLines(backtrace), ...(source?.details ?? [])],
    signature: `${place ?? text} ${backtrace
      .slice(0, caller ? backtrace.indexOf(own ?? backtrace[0]) + 1 : 2)
      .map(describeFrame)
      .join()}`,
  };
}

export function explainTripleFault(failure: Case): Signed | undefined {
  const { fault, cutShort } = failure.observed;
  if (!fault || cutShort) return undefined;
  const sequel = 'That could not be handled, and ended in a triple fault, which resets a PC.';
  return explainFault(failure, fault.stack, failure.trace(fault.stack), 'triple-fault', sequel);
}
