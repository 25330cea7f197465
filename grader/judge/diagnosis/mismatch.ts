/** A run that ended in good order, and printed the wrong thing. */
import { TEST_STARTS } from '../../../tests/checking/transcript.js';
import type { Signed } from '../../core/diagnosis.js';
import { tickAt } from '../../core/timeline.js';
import { describeEvent, distinctNames } from '../timeline/describe.js';
import { findAnomaly, firstAnomaly } from './priority.js';
import { explainPersistence, explainProcess, findEarlyReturn } from './programs/processes.js';
import { isException } from './symbolize/backtraces.js';
import type { Case, Mismatch } from './symptom.js';
import { callChain, describeMoment, outside, quoteLine } from './wording.js';

const PRINTING = /^(v?printf|puts|putbuf|putchar|v?msg|fail|intr_dump_frame)$/;

const RECENT_EVENTS = 6;

/** The scheduler's last few steps in the test before `time`, a line for each tick. */
function recentEvents({ observed: { timeline }, scheduler }: Case, time: number): string[] {
  const names = { ...timeline, threads: distinctNames(timeline.threads, '"') };
  const byTick = new Map<number, string[]>();
  const start = timeline.lines.find(({ text }) => TEST_STARTS.test(text))?.time ?? 0;
  const events = timeline.events
    .filter((event) => event.time > start && event.time <= time && timeline.threads[event.thread] !== 'idle')
    .filter(({ kind }) => kind !== 'interrupt' && (kind !== 'priority' || scheduler === 'priority'));
  for (const event of events.slice(-RECENT_EVENTS)) {
    const tick = tickAt(timeline, event.time);
    byTick.set(tick, [...(byTick.get(tick) ?? []), describeEvent(names, event)]);
  }
  const lines = [...byTick].map(([tick, texts]) => `  tick ${tick}: ${texts.join('; ')}`);
  return lines.length > 0 ? ['Just before:', ...lines] : [];
}

export function describeMismatch(symptom: Mismatch): string | undefined {
  if (symptom.kind === 'other') return undefined;
  if (symptom.kind === 'silence') return 'The test ended with nothing printed.';
  if (symptom.kind === 'complaint') return `The test reported ${quoteLine(symptom.text)}.`;
  const { expected, instead, actual = instead } = symptom;
  const got = instead ?? actual;
  if (got === undefined) return `The output ends where ${quoteLine(expected ?? '')} should come.`;
  if (expected === undefined) return `The output should have ended, but went on with ${quoteLine(got)}.`;
  return `Expected ${quoteLine(expected)}, but got ${quoteLine(got)}.`;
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
  if (symptom.kind === 'silence') {
    const clue = scheduler === 'any' ? findEarlyReturn(failure, stack.time) : undefined;
    return { kind: 'mismatch', summary, details: [], ...clue };
  }

  const whole = trace(stack);
  // A process can fault inside its own `msg`, and then the line is the kernel's.
  const hasFaulted = whole.some(({ interruptedBy }) => isException(interruptedBy));
  const backtrace = outside(whole, ({ name, user }) => PRINTING.test(name) && !(user && hasFaulted));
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
