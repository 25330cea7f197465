import { isDeepStrictEqual } from 'node:util';
import type { Engine } from '../../../emulator/index.js';
import { formatStep, lockName, threadName } from '../../../tests/properties/scenario.js';
import type { Counterexample } from '../../../tests/properties/trace.js';
import { KernelMistake } from '../../core/errors.js';
import { MONITOR_RULES } from '../../core/rules.js';
import type { Timeline } from '../../core/timeline.js';
import { recordTimeline } from '../../guest/timeline/recorder.js';
import type { Boot } from '../machine/job.js';
import { scenarioMachine } from './boot.js';

/** Several times what the longest scenario takes. */
const MOST_INSTRUCTIONS = 100_000_000;

/** Runs a counterexample from power-on. Its calls stand in for printed lines. Gives nothing if the run differs. */
export async function scenarioTimeline(
  boot: Boot,
  { scenario, trace, violation }: Counterexample,
  engine: Engine,
): Promise<Timeline | undefined> {
  const { machine, symbols, recorder } = await scenarioMachine(boot, scenario, engine);
  const recording = recordTimeline(machine, symbols);
  const times = new Map<object, number>();
  const stamp = (): void => {
    const last = recorder.trace.events.at(-1);
    if (last && !times.has(last)) times.set(last, machine.now);
  };
  recorder.onRecord = stamp;
  machine.events.on('interrupt', stamp);
  machine.events.on('halt', stamp);
  try {
    machine.run(MOST_INSTRUCTIONS);
  } catch (error) {
    if (!(error instanceof KernelMistake)) throw error;
  }
  const { events } = recorder.trace;
  const { at, rule } = violation;
  if (events.length === 0 || !isDeepStrictEqual(events.slice(0, at), trace.events.slice(0, at)))
    return undefined;

  const timeline = recording.timeline();
  const timeOf = (event: object): number => times.get(event) ?? timeline.end;
  const calls = events.flatMap((event) =>
    event.kind === 'call' && event.step.call !== 'tick_in'
      ? { time: timeOf(event), thread: timeline.threads.indexOf(threadName(event.thread)), step: event.step }
      : [],
  );
  for (const event of timeline.events) {
    if (event.kind !== 'state' || event.lock === undefined) continue;
    const step = calls.findLast(({ time, thread }) => thread === event.thread && time <= event.time)?.step;
    if (step && 'lock' in step) timeline.locks[event.lock] = lockName(step.lock);
  }
  return {
    ...timeline,
    lines: calls.map(({ time, thread, step }) => ({
      // A call is recorded in the same instant as the reading before it, which may be the failure.
      time: time + 1,
      thread: thread < 0 ? undefined : thread,
      text: formatStep(step),
    })),
    // A monitor's finding is not tied to an event of the trace.
    focus: { start: timeOf(events[0]), failure: rule in MONITOR_RULES ? undefined : timeOf(events[at]) },
  };
}
