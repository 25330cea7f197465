import type { Machine, Registers } from '../../../emulator/index.js';
import { Backward } from './backward.js';
import { Forward, type DebugHost } from './forward.js';
import type { History } from './history.js';
import { WRITABLE, type WritableRegisters } from './register-file.js';
import { type Pause, StopPoints } from './stop-points.js';

export type Motion = 'continue' | 'step' | 'reverse-continue' | 'reverse-step';

const RESET_VECTOR = { cs: 0xf000, eip: 0xfff0 };
const ADDRESS_SPACE = 2 ** 32;

/** The machine as GDB sees it: something to look at, to change, and to move through time. */
export class Debuggee {
  readonly machine: Machine;
  readonly stopPoints: StopPoints;
  readonly forward: Forward;
  private readonly backward: Backward;
  /**
   * A new machine already stands at its boot sector, and GDB steps over a breakpoint where it stands. So that
   * `break *0x7c00` works, the machine is shown at the reset vector until it first moves.
   */
  private atReset: boolean;
  /**
   * Written registers reach the machine only when it moves. The Pintos macros change them for a backtrace and
   * put them back, which must not cost the recorded future.
   */
  private written: WritableRegisters = {};

  constructor(
    readonly history: History,
    host: DebugHost,
  ) {
    this.machine = history.machine;
    this.stopPoints = new StopPoints(this.machine);
    this.forward = new Forward(history, this.stopPoints, host);
    this.backward = new Backward(history, this.stopPoints, host);
    this.atReset = this.machine.now === 0;
  }

  registers(): Registers {
    return { ...this.machine.registers(), ...(this.atReset ? RESET_VECTOR : {}), ...this.written };
  }

  writeRegisters(values: WritableRegisters): void {
    const present = this.registers();
    for (const name of WRITABLE) if (values[name] !== present[name]) this.written[name] = values[name];
  }

  /** As many of the bytes as are mapped, from the first on. */
  readMemory(address: number, length: number): Uint8Array {
    const { memory } = this.machine.guest;
    let mapped = 0;
    while (mapped < length && address + mapped < ADDRESS_SPACE && memory.isMapped(address + mapped)) mapped++;
    return memory.readBytes(address, mapped);
  }

  /** Writes all of the bytes, read-only pages or not, or none if some are not mapped. Gives whether it did. */
  writeMemory(address: number, bytes: Buffer): boolean {
    const present = this.readMemory(address, bytes.length);
    if (present.length < bytes.length) return false;
    if (!bytes.equals(present))
      this.history.change(() => this.machine.guest.memory.writeBytes(address, bytes));
    return true;
  }

  async move(motion: Motion): Promise<Pause> {
    const { atReset } = this;
    const leaving = atReset ? undefined : this.machine.instructionAddress;
    this.commitRegisters();
    this.atReset = false;
    if (motion === 'continue') return this.forward.continue(leaving);
    if (motion === 'step') return atReset ? { kind: 'stepped' } : this.forward.step();
    const pause = await (motion === 'reverse-step' ? this.backward.step() : this.backward.continue());
    this.atReset = pause.kind === 'history-start' && this.machine.now === 0;
    return pause;
  }

  /** Leaves the machine at the end of the recorded run, with nothing of the debugger's on it. */
  release(): void {
    this.commitRegisters();
    this.stopPoints.clear();
    this.history.seek(this.history.end);
    this.history.close();
  }

  private commitRegisters(): void {
    const { written } = this;
    this.written = {};
    const present = this.registers();
    const changed = WRITABLE.filter((name) => name in written && written[name] !== present[name]);
    const values = Object.fromEntries(changed.map((name) => [name, written[name]]));
    if (changed.length > 0) this.history.change(() => this.machine.setRegisters(values));
  }
}
