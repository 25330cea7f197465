/** A run that may have input, and may have no time limit. */
import type { Machine } from '../../../emulator/index.js';
import type { Ending, OnProgress, RunJob, RunOutcome } from '../../run/machine/job.js';
import { limitsOf } from '../../run/machine/limits.js';
import { endingOf } from '../../run/machine/supervise.js';
import { Watchdog } from '../../run/machine/watchdog.js';
import type { Attendant } from './attendant.js';

/** Enough for the boot banner, which is all that the trailer of a run repeats. */
const KEPT_CHARACTERS = 8192;

/**
 * Runs `machine` until it ends, or the user quits, which gives no outcome. The time limit of `job` also bounds how long
 * the host sleeps. The outcome holds only the start of the console.
 */
export async function runLive(
  machine: Machine,
  job: RunJob,
  attendant: Attendant,
  show: OnProgress,
): Promise<RunOutcome | undefined> {
  const watchdog = new Watchdog(machine, limitsOf(job));
  let start = '';
  let shown = 0;
  let lastHalt = -Infinity;
  let asleep = false;
  machine.events.on('halt', () => (lastHalt = machine.now));

  const runSlice = (): Ending | undefined => {
    if (machine.now >= watchdog.deadline || attendant.sleptMilliseconds >= job.timeoutSeconds * 1000) {
      const state = asleep || machine.now - lastHalt < attendant.slice ? 'idle' : 'running';
      return watchdog.explanation() ?? { reason: 'timeout', state, eip: machine.eip };
    }
    const stop = machine.run(Math.min(machine.now + attendant.slice, watchdog.deadline));
    asleep = stop.reason === 'halted' && stop.interruptsEnabled && attendant.expectsInput;
    return asleep ? undefined : endingOf(stop, machine, watchdog);
  };

  while (!attendant.keyboard.wantsToQuit) {
    const input = await attendant.attend(asleep);
    if (input.length > 0) machine.chipset.receiveSerial(input);
    const ending = runSlice();
    const printed = watchdog.console(shown);
    watchdog.forget();
    shown = watchdog.bytesPrinted;
    show(printed);
    if (start.length < KEPT_CHARACTERS) start += printed;
    if (ending) return { ending, console: start, instructions: machine.now };
  }
  return undefined;
}
