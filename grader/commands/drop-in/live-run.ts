/** A run that may have input, and may have no time limit. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Machine } from '../../../emulator/index.js';
import type { Ending, OnProgress, RunJob, RunOutcome } from '../../run/machine/job.js';
import { limitsOf } from '../../run/machine/limits.js';
import { endingOf } from '../../run/machine/supervise.js';
import { Watchdog } from '../../run/machine/watchdog.js';
import type { Keyboard } from './terminal.js';

/** How far the guest may be behind the host's clock and still catch up, or ahead of it and still be held back. */
const MAX_DRIFT_MILLISECONDS = 200;

/** Keeps a count of guest time in step with the host's clock. It decides only when the machine runs, never how. */
export class Pace {
  private lead = 0;

  constructor(
    private readonly instructionsPerSecond: number,
    private guestTime: number,
    private hostTime: number,
  ) {}

  /** How many milliseconds to wait, now that the count has reached `guestTime` at `hostTime`. */
  delayAt(guestTime: number, hostTime: number): number {
    const guestMilliseconds = ((guestTime - this.guestTime) / this.instructionsPerSecond) * 1000;
    const lead = this.lead + guestMilliseconds - (hostTime - this.hostTime);
    this.lead = Math.max(-MAX_DRIFT_MILLISECONDS, Math.min(lead, MAX_DRIFT_MILLISECONDS));
    this.guestTime = guestTime;
    this.hostTime = hostTime;
    return Math.max(0, this.lead);
  }
}

const SLICES_PER_SECOND = 25;
/** How long the event loop may wait: it serves keys and signals. */
const TURN_MILLISECONDS = 4;
const ASLEEP_MILLISECONDS = 1000;
/** No stock test is silent for this many guest seconds, so a kernel that is has most likely nothing left to do. */
const LONG_SILENCE = 120;

/**
 * Brings the user's input to a machine, and makes the host sleep while the guest only waits. It serves both a plain
 * run and one under GDB.
 */
export class PacedInput {
  /** The most instructions to run between calls of `pollInput`. */
  readonly slice: number;
  /** How long the host has slept so far. */
  sleptMilliseconds = 0;
  private readonly pace: Pace;
  private lastTurn = performance.now();
  private lastPrinted = 0;

  /** `realtime` holds all of the guest's time to the host's clock, and not only its idle time. */
  constructor(
    private readonly machine: Machine,
    readonly keyboard: Keyboard,
    private readonly realtime: boolean,
  ) {
    const { instructionsPerSecond } = machine.options;
    this.slice = Math.ceil(instructionsPerSecond / SLICES_PER_SECOND);
    this.pace = new Pace(instructionsPerSecond, this.pacedTime, this.lastTurn);
    machine.events.on('serial', () => (this.lastPrinted = machine.now));
  }

  /** Whether `pollInput` has input for the guest now, or may have later. */
  get expectsInput(): boolean {
    return this.keyboard.isLive || this.hasInputReady;
  }

  /** Call between slices. Gives the bytes for the serial port. `asleep` means that only input can wake the CPU. */
  async pollInput(asleep: boolean): Promise<Uint8Array> {
    const started = performance.now();
    const lead = this.pace.delayAt(this.pacedTime, started);
    const delay = asleep ? ASLEEP_MILLISECONDS : this.keepsRealTime ? lead : 0;
    if (delay > 0 && !this.hasInputReady) {
      await this.keyboard.wait(delay);
      this.lastTurn = performance.now();
      this.sleptMilliseconds += this.lastTurn - started;
    } else if (started - this.lastTurn >= TURN_MILLISECONDS) {
      await nextTurn();
      this.lastTurn = performance.now();
    }
    return this.hasInputReady ? this.keyboard.take() : new Uint8Array();
  }

  private get pacedTime(): number {
    return this.realtime ? this.machine.now : this.machine.idleTime;
  }

  /** With no one to wait for, idle time is skipped, until the kernel seems to be idle for good. */
  private get keepsRealTime(): boolean {
    const silence = (this.machine.now - this.lastPrinted) / this.machine.options.instructionsPerSecond;
    return this.realtime || this.keyboard.isLive || silence > LONG_SILENCE;
  }

  private get hasInputReady(): boolean {
    return this.keyboard.hasBacklog && this.machine.chipset.unreadSerialBytes === 0;
  }
}

/** Enough for the boot banner, which is all that the trailer of a run repeats. */
const KEPT_CHARACTERS = 8192;

/**
 * Runs `machine` until it ends, or the user quits, which gives no outcome. The time limit of `job` also bounds how long
 * the host sleeps. The outcome holds only the start of the console.
 */
export async function runLive(
  machine: Machine,
  job: RunJob,
  pacedInput: PacedInput,
  show: OnProgress,
): Promise<RunOutcome | undefined> {
  const watchdog = new Watchdog(machine, limitsOf(job));
  let start = '';
  let shown = 0;
  let lastHalt = -Infinity;
  let asleep = false;
  machine.events.on('halt', () => (lastHalt = machine.now));

  const runSlice = (): Ending | undefined => {
    if (machine.now >= watchdog.deadline || pacedInput.sleptMilliseconds >= job.timeoutSeconds * 1000) {
      const state = asleep || machine.now - lastHalt < pacedInput.slice ? 'idle' : 'running';
      return watchdog.explanation() ?? { reason: 'timeout', state, pc: machine.pc };
    }
    const stop = machine.run(Math.min(machine.now + pacedInput.slice, watchdog.deadline));
    asleep = stop.reason === 'halted' && stop.interruptsEnabled && pacedInput.expectsInput;
    return asleep ? undefined : endingOf(stop, machine, watchdog);
  };

  while (!pacedInput.keyboard.wantsToQuit) {
    const input = await pacedInput.pollInput(asleep);
    if (input.length > 0) machine.chipset.receiveSerial(input);
    const ending = runSlice();
    const printed = watchdog.console(shown);
    watchdog.forget();
    shown = watchdog.bytesPrinted;
    show(printed);
    if (start.length < KEPT_CHARACTERS) start += printed;
    if (ending) return { ending, console: start, instructions: machine.now, noReboot: job.noReboot };
  }
  return undefined;
}
