import { isNear, type Machine } from '../../../emulator/index.js';
import type { Architecture } from '../../core/machines.js';
import { Backward } from './backward.js';
import { Forward, type DebugHost } from './forward.js';
import type { History } from './history.js';
import { RegisterFile, type RegisterValues } from './register-file.js';
import { type Pause, StopPoints } from './stop-points.js';

export type Motion = 'continue' | 'step' | 'reverse-continue' | 'reverse-step';

const RESET_VECTOR = { segment: 0xf000n, offset: 0xfff0n };
const ADDRESS_SPACE = 2 ** 32;

function isNarrow(address: number): boolean {
  return address >= 0 && address < ADDRESS_SPACE;
}

/** The machine as GDB sees it: something to look at, to change, and to move through time. */
export class Debuggee {
  readonly machine: Machine;
  readonly registerFile: RegisterFile;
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
  private written: RegisterValues = {};

  constructor(
    readonly history: History,
    host: DebugHost,
    private readonly architecture: Architecture = 'i386',
  ) {
    this.machine = history.machine;
    this.registerFile = new RegisterFile(this.machine, architecture);
    this.stopPoints = new StopPoints(this.machine);
    this.forward = new Forward(history, this.stopPoints, host);
    this.backward = new Backward(history, this.stopPoints, host);
    this.atReset = this.machine.now === 0;
  }

  registers(): RegisterValues {
    const { registerFile } = this;
    const reset = { cs: RESET_VECTOR.segment, [registerFile.target.pc]: RESET_VECTOR.offset };
    return { ...registerFile.read(), ...(this.atReset ? reset : {}), ...this.written };
  }

  writeRegisters(changes: RegisterValues): void {
    Object.assign(this.written, changes);
  }

  /** Whether the machine can stop at `address`, or at an access to it. */
  canStopAt(address: number): boolean {
    return this.architecture === 'i386' ? isNarrow(address) : isNear(address);
  }

  /** As many of the bytes as are mapped, from the first on. */
  readMemory(address: number, length: number): Uint8Array {
    // GDB reads a function to set a breakpoint in it. As on QEMU, that must work before the kernel is mapped.
    if (this.architecture === 'x86-64' && !this.isAddressable(address)) return new Uint8Array(length);
    const { memory } = this.machine.guest;
    let mapped = 0;
    while (mapped < length && this.isAddressable(address + mapped) && memory.isMapped(address + mapped))
      mapped++;
    return memory.readBytes(address, mapped);
  }

  /** Writes all of the bytes, read-only pages or not, or none if some are not mapped. Gives whether it did. */
  writeMemory(address: number, bytes: Buffer): boolean {
    const present = this.readMemory(address, bytes.length);
    if (present.length < bytes.length || !this.isAddressable(address)) return false;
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

  private isAddressable(address: number): boolean {
    return this.machine.isWide || isNarrow(address);
  }

  private commitRegisters(): void {
    const { written } = this;
    this.written = {};
    const present = this.registers();
    const changed = Object.entries(written).filter(([name, value]) => value !== present[name]);
    if (changed.length > 0)
      this.history.change(() => this.registerFile.target.write(this.machine, Object.fromEntries(changed)));
  }
}
