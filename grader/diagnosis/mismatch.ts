/** A run that ended in good order, and printed the wrong thing. */
import { shortName } from '../rubric/names.js';
import type { Case } from './case.js';
import type { Clue, Signed } from './diagnosis.js';
import { recentEvents } from './recent-events.js';
import { findAnomaly, firstAnomaly } from './scheduling.js';
import { findLeak, OUT_OF_MEMORY } from './shortage.js';
import { type Backtrace, isException } from './symbolize/backtraces.js';
import type { Symptom } from './symptom.js';
import { explainSystemCalls } from './system-calls.js';
import {
  backtraceLines,
  callChain,
  describeEntry,
  describeFrame,
  describeMoment,
  outside,
  quoteLine,
} from './wording.js';

const PRINTING = /^(v?printf|puts|putbuf|putchar|v?msg|fail|intr_dump_frame)$/;
/** As the stock checkers of project 4 put it. */
const WRONG_CONTENTS = /file system contents are not correct/;

type Mismatch = Extract<Symptom, { kind: 'complaint' | 'difference' | 'other' }>;

export function describeMismatch(symptom: Mismatch): string | undefined {
  if (symptom.kind === 'other') return undefined;
  if (symptom.kind === 'complaint') return `The test reported ${quoteLine(symptom.text)}.`;
  const { expected, instead, actual = instead } = symptom;
  const got = instead ?? actual;
  if (got === undefined) return `The output ends where ${quoteLine(expected ?? '')} should come.`;
  if (expected === undefined) return `The output should have ended, but went on with ${quoteLine(got)}.`;
  return `Expected ${quoteLine(expected)}, but got ${quoteLine(got)}.`;
}

/** Why the kernel printed a line on behalf of a process, such as its exit status. */
function explainEntry(backtrace: Backtrace): Clue {
  const at = backtrace.findLastIndex(({ interruptedBy }) => isException(interruptedBy));
  const { interruptedBy, user } = backtrace[at] ?? {};
  const kernelPath = callChain(
    backtrace.filter((frame) => !frame.user),
    Infinity,
  );
  if (!interruptedBy) {
    return { details: backtraceLines(backtrace), signature: kernelPath === '' ? undefined : kernelPath };
  }
  const fault = `${describeEntry(interruptedBy)} in ${describeFrame(backtrace[at])}`;
  return {
    details: [
      `It follows ${fault}, in the ${user ? 'user program' : 'kernel'}:`,
      ...backtraceLines(backtrace),
    ],
    signature: user ? undefined : describeFrame(backtrace[at]),
  };
}

/** The wrong line, if it is the test's report on what it has just done: a complaint, or the right line with another number. */
function verdictIn(symptom: Mismatch): string | undefined {
  if (symptom.kind !== 'difference') return symptom.kind === 'complaint' ? symptom.text : undefined;
  const [expected, actual] = [symptom.expected, symptom.actual].map((line) => line?.replace(/-?\d+/g, '0'));
  return expected === actual && symptom.instead === undefined ? symptom.actual : undefined;
}

function explainProcess(failure: Case, symptom: Mismatch, backtrace: Backtrace): Clue {
  const entry = explainEntry(backtrace);
  const calls = explainSystemCalls(failure, verdictIn(symptom));
  const leak = calls.guess === OUT_OF_MEMORY ? undefined : findLeak(failure);
  return {
    guess: leak?.guess ?? calls.guess,
    details: [entry, calls, leak].flatMap((clue) => clue?.details ?? []),
    signature: leak ? undefined : (entry.signature ?? calls.signature),
  };
}

/** A second boot that ran well, and found the disk other than the first should have left it. */
function explainPersistence({ test: { after } }: Case, message: string): Signed | undefined {
  if (!after || !WRONG_CONTENTS.test(message)) return undefined;
  const guess =
    'a change never reaches the disk, as when filesys_done does not write back the cache or the free map. Or readdir or read gives tar the wrong contents.';
  const summary = `${shortName(after.name)} passed, but after a restart its files are not as it left them.`;
  return { kind: 'mismatch', summary, guess, details: [], signature: guess };
}

export function explainMismatch(failure: Case, symptom: Mismatch): Signed | undefined {
  const { observed, trace, scheduler } = failure;
  const { timeline } = observed;
  const summary = describeMismatch(symptom);
  const stack = observed.stacks.moment.at(0);
  if (symptom.kind === 'other' && scheduler === 'any') return explainPersistence(failure, symptom.text);
  if (summary === undefined) {
    const anomaly = scheduler === 'priority' ? firstAnomaly(failure) : undefined;
    return (
      anomaly && {
        kind: 'mismatch',
        summary: anomaly.fact,
        guess: anomaly.guess,
        details: [],
        signature: anomaly.guess,
      }
    );
  }
  if (!stack) return undefined;

  const backtrace = outside(trace(stack), ({ name }) => PRINTING.test(name));
  const printed = `That line was printed ${describeMoment(timeline, stack)}`;
  if (scheduler === 'any') {
    const clue = explainProcess(failure, symptom, backtrace);
    return { kind: 'mismatch', summary, ...clue, details: [`${printed}.`, ...clue.details] };
  }
  const { time } = stack;
  const anomaly = findAnomaly(failure, time);
  const place = backtrace.length > 0 ? `, by ${callChain(backtrace, 1)}` : '';
  return {
    kind: 'mismatch',
    summary,
    guess: anomaly?.guess,
    details: [...(anomaly ? [anomaly.fact] : []), `${printed}${place}.`, ...recentEvents(failure, time)],
    signature: anomaly?.guess,
  };
}
