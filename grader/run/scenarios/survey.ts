/** Finds the instructions of a call at which a tick could land. */
import type { ScenarioMachine } from './boot.js';

const LONGEST_CALL = 100_000;
/** Steps grow by one instruction for every so many, so that a long call costs few of them. */
const EXACT_INSTRUCTIONS = 600;
const STEP_GROWTH = 32;
/** Older releases of Pintos add a new thread to `all_list` with interrupts on. That race is not the student's. */
const STOCK_RACE_IN_CREATE = /^list_(push_back|insert)$/;

/**
 * Steps through the call that `thread` is about to make, until it returns or another thread runs. Gives each stretch
 * with interrupts on, as numbers of instructions since the start.
 */
export function surveyCall({ machine, recorder, symbols }: ScenarioMachine, thread: number): number[][] {
  const { events } = recorder.trace;
  const start = machine.now;
  const eventsBefore = events.length;
  const last = events.at(-1);
  const isCreating = last?.kind === 'call' && last.step.call === 'thread_create';
  const isStockRace = (): boolean =>
    isCreating && STOCK_RACE_IN_CREATE.test(symbols.functionAt(machine.registers().eip)?.name ?? '');
  const windows: number[][] = [[]];
  while (events.length === eventsBefore && recorder.runningThread === thread) {
    const offset = machine.now - start;
    if (offset > LONGEST_CALL) break;
    const window = windows[windows.length - 1];
    if (!machine.interruptsEnabled && window.length > 0) windows.push([]);
    if (machine.interruptsEnabled && !isStockRace()) window.push(Math.max(offset, 1));
    const step = 1 + Math.floor(Math.max(0, offset - EXACT_INSTRUCTIONS) / STEP_GROWTH);
    if (machine.run(machine.now + step).reason !== 'time-limit') break;
  }
  return windows.filter((window) => window.length > 0);
}
