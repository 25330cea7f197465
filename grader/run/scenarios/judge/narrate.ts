/** A run as lines of Pintos calls, in the order in which they happened. */
import { formatStep, type Step, threadName } from '../../../../tests/properties/scenario.js';
import type { Counterexample, Trace, TraceEvent } from '../../../../tests/properties/trace.js';

const NAME_WIDTH = 6;

/** The events up to index `last`. A call that others' lines interrupt gets a second line where it returns. */
export function narrate({ events }: Trace, last = events.length): string[] {
  const lines: string[] = [];
  const calls: (Step | undefined)[] = [];
  let speaker: number | undefined;
  let aim: number | undefined;
  const say = (thread: number, text: string): void => {
    lines.push(`${`${threadName(thread)}:`.padEnd(NAME_WIDTH)}${text}`);
    speaker = thread;
  };
  const tell = (event: TraceEvent, isLast: boolean): void => {
    if (event.kind === 'call') {
      const { thread, step } = event;
      calls[thread] = step;
      if (step.call === 'tick_in') aim = step.instructions;
      else say(thread, formatStep(step) + (step.call === 'spin' ? '' : ';'));
    } else if (event.kind === 'tick' && aim !== undefined) {
      lines.push(
        `-- timer interrupt, ${aim} instructions into that call${event.place ? `, in ${event.place}` : ''} --`,
      );
      aim = speaker = undefined;
    } else if (event.kind === 'start' && isLast) {
      say(event.thread, '/* starts */');
    } else if (event.kind === 'busy' && isLast && speaker !== event.thread) {
      say(event.thread, '/* is still busy */');
    } else if (event.kind === 'return') {
      const call = calls[event.thread]?.call;
      const result = event.result === undefined ? '' : ` ${event.result}`;
      const hasWaited = /^(lock_acquire|sema_down|cond_wait|timer_sleep)$/.test(call ?? '');
      if (speaker === event.thread) lines[lines.length - 1] += result && `  /*${result} */`;
      else if (hasWaited || isLast || result)
        say(event.thread, call === 'spin' ? '/* goes on */' : `/* ${call} returns${result} */`);
    }
  };
  events.slice(0, last + 1).forEach((event, at) => tell(event, at === last));
  return lines;
}

/** The calls that lead to the failure, then what was expected and observed. */
export function describeCounterexample({ scenario, trace, violation }: Counterexample): string[] {
  return [
    ...(scenario.mlfqs ? [`With -mlfqs, from tick ${trace.firstTick}:`] : []),
    ...narrate(trace, violation.at).map((line) => `  ${line}`),
    `Expected: ${violation.expected}.`,
    `Observed: ${violation.observed.replace(/\.?$/, '.')}`,
  ];
}
