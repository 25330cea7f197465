import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Machine } from '../../../emulator/index.js';
import type { Keyboard } from './keyboard.js';
import { Pace } from './pace.js';

const SLICES_PER_SECOND = 25;
/** How long the event loop may wait: it serves keys and signals. */
const TURN_MILLISECONDS = 4;
const ASLEEP_MILLISECONDS = 1000;
/** Guest seconds. No stock test is silent for so long, so a kernel that is has most likely nothing left to do. */
const LONG_SILENCE = 120;

/**
 * The world outside a machine, for whoever drives it, be that a plain run or a debugger: it brings input, and makes
 * the host sleep while the guest only waits.
 */
export class Attendant {
  /** The most instructions to run between calls of `attend`. */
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

  /** Whether `attend` has input for the guest now, or may have later. */
  get expectsInput(): boolean {
    return this.keyboard.isLive || this.hasInputReady;
  }

  /** Call between slices. Gives the bytes for the serial port. `asleep` means that only input can wake the CPU. */
  async attend(asleep: boolean): Promise<Uint8Array> {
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
