/** Wrong output in a test of user programs. */
import type { Clue, Signed } from '../../../core/diagnosis.js';
import { shortName } from '../../../core/test-names.js';
import { ABIS } from '../../../guest/abi-64.js';
import { SchedulerState } from '../../timeline/scheduler-state.js';
import { type Backtrace, isException, isNullAccess } from '../symbolize/backtraces.js';
import type { Case, Mismatch } from '../symptom.js';
import { backtraceLines, callChain, describeEntry, describeFrame, nameThread } from '../wording.js';
import { explainSystemCalls, findLeak, type Objection, OUT_OF_MEMORY } from './system-calls.js';

/** The stock checkers of project 4 fail a second boot with these words. */
const WRONG_CONTENTS = /file system contents are not correct/;
const NUMBER = /-?\d+/g;

/** Why the kernel printed a line on behalf of a process, such as its exit status. */
function explainEntry({ observed }: Case, backtrace: Backtrace): Clue {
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
  const { name } = backtrace[at];
  // A 64-bit program gets `argv` in a register, and first follows it in `main`.
  const isWide = observed.architecture === 'x86-64';
  const isAtStart = user && (isWide ? name === 'main' && isNullAccess(interruptedBy) : name === '_start');
  const where = isWide ? 'on its stack, with argc in rdi and argv in rsi' : 'on its stack';
  return {
    guess: isAtStart ? `the program's arguments are not set up ${where}.` : undefined,
    details: [
      `It follows ${fault}, in the ${user ? 'user program' : 'kernel'}:`,
      ...backtraceLines(backtrace),
    ],
    signature: user && !isAtStart ? undefined : describeFrame(backtrace[at]),
  };
}

/** A complaint, or the right line with another number, is the test's report on something that it has done. */
function objectionIn(symptom: Mismatch): Objection | undefined {
  if (symptom.kind === 'complaint') {
    const returned = /returned (-?\d+)/.exec(symptom.text)?.[1];
    return { value: returned === undefined ? undefined : Number(returned) };
  }
  if (symptom.kind !== 'difference' || symptom.instead !== undefined) return undefined;
  const { expected = '', actual = '' } = symptom;
  if (expected.replace(NUMBER, '0') !== actual.replace(NUMBER, '0')) return undefined;
  const [right, wrong] = [expected, actual].map((line) => line.match(NUMBER)?.map(Number) ?? []);
  return { value: wrong.find((value, at) => value !== right[at]) };
}

export function explainProcess(failure: Case, symptom: Mismatch, backtrace: Backtrace): Clue {
  const entry = explainEntry(failure, backtrace);
  const calls = explainSystemCalls(failure, objectionIn(symptom));
  const leak = calls.guess === OUT_OF_MEMORY ? undefined : findLeak(failure);
  return {
    guess: leak?.guess ?? entry.guess ?? calls.guess,
    details: [entry, calls, leak].flatMap((clue) => clue?.details ?? []),
    signature: leak ? undefined : (entry.signature ?? calls.signature),
  };
}

/** A second boot that ran well, and found the disk other than the first should have left it. */
export function explainPersistence({ test: { after } }: Case, message: string): Signed | undefined {
  if (!after || !WRONG_CONTENTS.test(message)) return undefined;
  const guess =
    'a change never reaches the disk, as when filesys_done does not write back the cache or the free map. Or readdir or read gives tar the wrong contents.';
  const summary = `${shortName(after.name)} passed, but after a restart its files are not as it left them.`;
  return { kind: 'mismatch', summary, guess, details: [], signature: guess };
}

/** The kernel went on at `time`, though the thread that it had made for the test had not begun its program. */
export function findEarlyReturn({ observed }: Case, time: number): Clue | undefined {
  const { timeline } = observed;
  const { systemCallVector } = ABIS[observed.architecture];
  const newest = timeline.threads.length - 1;
  const view = new SchedulerState(timeline).advanceTo(time).threads.find(({ thread }) => thread === newest);
  const hasBegun = timeline.events.some(
    (event) => event.kind === 'interrupt' && event.vector === systemCallVector && event.time < time,
  );
  if (!view || view.state === 'running' || hasBegun) return undefined;
  const guess = 'process_wait returns without waiting, so the kernel powers off before the program has run.';
  return {
    guess,
    details: [`${nameThread(timeline, newest)} was still ${view.state}, and had made no system call.`],
    signature: guess,
  };
}
