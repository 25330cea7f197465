import { setImmediate as nextTurn } from 'node:timers/promises';
import { ATA_CHANNELS, type Fault, type Machine, type Stop, TIMER_IRQ } from '../../../emulator/index.js';
import { GraderLimit, KernelMistake } from '../../core/errors.js';
import { MILLION } from '../../core/machines.js';
import type { Ending, OnProgress, RunJob, RunOutcome } from './job.js';
import { limitsOf } from './limits.js';
import { isSameFault } from './stall.js';
import { Watchdog } from './watchdog.js';

/** A kernel is judged by its last guest second. It was doing whatever fills this many of that second's 100 ticks. */
const MOST_TICKS = 50;

/** Gives a function that says how a run ends if its time is up, by what the kernel has done since this call. */
function watchActivity(machine: Machine, watchdog: Watchdog): () => Ending {
  const { events } = machine;
  const { bytesPrinted } = watchdog;
  let halts = 0;
  let diskTicks = 0;
  let faultTicks = 0;
  let hasUsedDisk = false;
  let lastFault: Fault | undefined;
  /** The latest page fault that came twice with no interrupt between, and whether it did so in this tick. */
  let repeated: { pc: number; address: number; isFresh: boolean } | undefined;

  events.on('halt', () => halts++);
  events.on(
    'fault',
    events.skippable((fault) => {
      const { pc, address } = fault;
      if (address !== undefined && lastFault && isSameFault(fault, lastFault))
        repeated = { pc, address, isFresh: true };
      lastFault = fault;
    }),
  );
  events.on('irq', ({ irq }) => {
    lastFault = undefined;
    hasUsedDisk ||= ATA_CHANNELS.some((channel) => channel.irq === irq);
    if (irq !== TIMER_IRQ) return;
    if (hasUsedDisk) diskTicks++;
    if (repeated?.isFresh) faultTicks++;
    if (repeated) repeated.isFresh = false;
    hasUsedDisk = false;
  });

  return () => {
    const { pc } = machine;
    if (repeated && faultTicks >= MOST_TICKS)
      return { reason: 'fault-loop', pc: repeated.pc, address: repeated.address };
    // A kernel that waits for its disk halts too, but has work to do.
    if (diskTicks >= MOST_TICKS) return { reason: 'timeout', state: 'working', pc };
    if (watchdog.bytesPrinted > bytesPrinted) return { reason: 'timeout', state: 'printing', pc };
    return { reason: 'timeout', state: halts >= MOST_TICKS ? 'idle' : 'running', pc };
  };
}

/** Instructions of work between looks at the host's clock, and the most guest time, which halts and skips make cheap. */
const SLICE_WORK = MILLION;
const LONGEST_SLICE = 64 * MILLION;
/** How long the event loop may wait: it serves signals, checkers and other workers. */
const TURN_MILLISECONDS = 4;
/** Guest limits end every run, so this is only a net under the grader itself. Reaching it is never a verdict. */
const BACKSTOP_FACTOR = 60;

function hex(value: number, digits: number): string {
  return value.toString(16).padStart(digits, '0');
}

/** What `stop` means for the run. Nothing, if it can go on. */
export function endingOf(stop: Stop, machine: Machine, watchdog: Watchdog): Ending | undefined {
  switch (stop.reason) {
    case 'time-limit':
    case 'requested':
      return undefined;
    case 'halted':
      return watchdog.explanation() ?? { reason: 'halted', pc: machine.pc };
    case 'unsupported': {
      const bytes = stop.bytes.map((byte) => hex(byte, 2)).join(' ');
      throw new GraderLimit(
        `The emulator lacks ${stop.feature}, used at 0x${hex(stop.pc, 8)} (bytes ${bytes}).`,
      );
    }
    default:
      return stop;
  }
}

/**
 * Runs a machine that is ready to boot until it ends or reaches the limits of `job`. Serves every kind of kernel.
 * A `KernelMistake` ends the run. Any other exception is our own, and is thrown.
 * `isEnough` is asked between slices, and can end the run as a timeout does.
 */
export async function supervise(
  machine: Machine,
  job: RunJob,
  onProgress?: OnProgress,
  isEnough?: () => boolean,
): Promise<RunOutcome> {
  const watchdog = new Watchdog(machine, limitsOf(job));
  const started = performance.now();
  let lastTurn = started;
  let reported = 0;
  let activity: (() => Ending) | undefined;

  const report = (): void => {
    if (!onProgress) return;
    const printed = watchdog.console(reported);
    reported += printed.length;
    onProgress(printed);
  };

  const runSlice = (): Ending | undefined => {
    if (machine.now >= watchdog.deadline || isEnough?.()) {
      return (
        watchdog.explanation() ?? activity?.() ?? { reason: 'timeout', state: 'running', pc: machine.pc }
      );
    }
    const { lastSecond } = watchdog;
    if (machine.now >= lastSecond) activity ??= watchActivity(machine, watchdog);
    const until = Math.min(machine.now + LONGEST_SLICE, watchdog.deadline, activity ? Infinity : lastSecond);
    try {
      return endingOf(machine.run(until, SLICE_WORK), machine, watchdog);
    } catch (error) {
      if (error instanceof KernelMistake) return { reason: 'kernel-error', message: error.message };
      throw error;
    }
  };

  let ending: Ending | undefined;
  while (!(ending = runSlice())) {
    if (performance.now() - lastTurn < TURN_MILLISECONDS) continue;
    report();
    await nextTurn();
    lastTurn = performance.now();
    if (lastTurn - started > BACKSTOP_FACTOR * job.timeoutSeconds * 1000) {
      throw new GraderLimit(
        `This computer took over ${BACKSTOP_FACTOR} times the test's limit to emulate it.`,
      );
    }
  }
  report();
  return {
    ending,
    console: watchdog.console(),
    instructions: machine.now,
    work: machine.work,
    ...(job.noReboot && { noReboot: true }),
  };
}
