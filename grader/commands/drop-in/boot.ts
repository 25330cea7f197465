/** Connects a machine to this process's standard streams, and chooses who drives it. */
import type { Machine } from '../../../emulator/index.js';
import { type Simulator, usualMips } from '../../core/machines.js';
import { atExit } from '../../host/cleanup.js';
import { assembleMachine, createEngine } from '../../run/machine/assemble.js';
import { trailerOf } from '../../run/machine/endings.js';
import type { OnProgress, RunJob, RunOutcome } from '../../run/machine/job.js';
import { checkMemory } from '../../run/machine/limits.js';
import { supervise } from '../../run/machine/supervise.js';
import type { LaunchMedia, LaunchProducts } from '../../submission/disks/launch-media.js';
import type { LaunchOptions } from '../../submission/disks/launch-options.js';
import { PacedInput, runLive } from './live-run.js';
import { hasInput, Keyboard, Screen } from './terminal.js';

export function jobFor(launch: LaunchOptions, media: LaunchMedia, machine: Simulator): RunJob {
  return {
    kernel: { kind: 'c', media },
    args: media.args,
    machine,
    clockMips: usualMips(machine),
    seed: launch.jitterSeed ?? 0,
    memoryMegabytes: checkMemory(launch.memoryMegabytes),
    timeoutSeconds: launch.timeoutSeconds || Infinity,
    killOnFailure: launch.killOnFailure,
  };
}

/** Gives no outcome if the user switched the machine off. */
async function drive(
  machine: Machine,
  job: RunJob,
  launch: LaunchOptions,
  show: OnProgress,
): Promise<RunOutcome | undefined> {
  const debugged = launch.debugger === 'gdb';
  const realtime = 'realtime' in launch.other;
  const connected = !launch.other['no-serial'] && hasInput();
  // This is how a Makefile runs a test, and the very code that `grade` runs it with.
  if (!debugged && !connected && !realtime && job.timeoutSeconds !== Infinity)
    return supervise(machine, job, show);

  const keyboard = new Keyboard(connected);
  try {
    const pacedInput = new PacedInput(machine, keyboard, realtime);
    if (!debugged) return await runLive(machine, job, pacedInput, show);
    return await (await import('./under-gdb.js')).runLiveUnderGdb(machine, job, launch, pacedInput, show);
  } finally {
    keyboard.close();
  }
}

/** Boots the kernel once, with the console on standard input and output. Changes no file. */
export async function boot(
  job: RunJob,
  launch: LaunchOptions,
): Promise<{ outcome?: RunOutcome; products?: LaunchProducts }> {
  const { machine, products } = await assembleMachine(job, job, { engine: createEngine() });
  const screen = new Screen(process.stdout);
  const closeScreen = atExit(() => screen.close());
  const outcome = await drive(
    machine,
    job,
    launch,
    launch.other['no-serial'] ? () => {} : (text) => screen.show(text),
  );
  if (outcome) screen.show(trailerOf(outcome));
  closeScreen();
  return { outcome, products: products() };
}
