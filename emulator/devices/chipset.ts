import type { MachineProfile } from '../profiles.js';
import { ATA_CHANNELS, AtaChannel } from './ata.js';
import { Cmos, CMOS_IRQ } from './cmos.js';
import type { Disk, WrittenSectors } from './disk.js';
import { type Acknowledgement, InterruptController } from './interrupt-controller.js';
import { KEYBOARD_IRQ, KeyboardController } from './keyboard.js';
import type { Device, Motherboard } from './motherboard.js';
import { Pit, TIMER_IRQ } from './pit.js';
import { PowerSwitch } from './power.js';
import { Serial, SERIAL_IRQ } from './serial.js';
import { Vga } from './vga.js';

export interface ChipsetOptions {
  profile: MachineProfile;
  /** Primary master and slave, then secondary. */
  disks: readonly (Disk | undefined)[];
  /** 0 is a steady timer. Another seed gives its ticks a phase and a small jitter, at the same average rate, and may vary the disks' latency. */
  seed: number;
}

/** Plain data. The clock's deadlines belong with it, and are saved by the clock. */
export interface ChipsetState {
  readonly devices: readonly unknown[];
  readonly disks: readonly (WrittenSectors | undefined)[];
}

const FPU_IRQ = 13;
/** A write here lowers the FPU's interrupt line. */
const FPU_CLEAR_PORT = 0xf0;

/** All of the PC's devices, wired together, in the state that a BIOS leaves them in. */
export class Chipset {
  private readonly interrupts: InterruptController;
  private readonly pit: Pit;
  private readonly serial: Serial;
  private readonly keyboard: KeyboardController;
  private readonly disks: readonly (Disk | undefined)[];
  private readonly devices: readonly Device[];
  private readonly timedSources: readonly { irq: number; device: { readonly willInterrupt: boolean } }[];

  constructor(
    private readonly board: Motherboard,
    { profile, disks, seed }: ChipsetOptions,
  ) {
    const interrupts = new InterruptController(board, profile.picLatchesEdges);
    this.interrupts = interrupts;
    this.disks = disks;
    this.pit = new Pit(board, interrupts, seed);
    this.serial = new Serial(board, interrupts.line(SERIAL_IRQ));
    this.keyboard = new KeyboardController(board, interrupts.line(KEYBOARD_IRQ));
    const timedSources = [
      { irq: TIMER_IRQ, device: this.pit },
      { irq: CMOS_IRQ, device: new Cmos(board, interrupts.line(CMOS_IRQ)) },
      ...ATA_CHANNELS.map(({ irq }, channel) => ({
        irq,
        device: new AtaChannel(
          board,
          profile.ata,
          channel,
          disks.slice(2 * channel, 2 * channel + 2),
          interrupts.line(irq),
          seed,
        ),
      })),
    ];
    this.timedSources = timedSources;
    this.devices = [
      interrupts.master,
      interrupts.slave,
      ...this.pit.counters,
      ...timedSources.map(({ device }) => device),
      this.serial,
      this.keyboard,
      new Vga(board),
      new PowerSwitch(board),
    ];
    board.ports.attach(FPU_CLEAR_PORT, 1, { write: () => interrupts.setLine(FPU_IRQ, false) });
    this.driveBoard();
  }

  signalFpuError(): void {
    this.interrupts.setLine(FPU_IRQ, true);
  }

  /** The CPU's interrupt-acknowledge cycle. */
  acknowledgeInterrupt(): Acknowledgement {
    return this.interrupts.acknowledge();
  }

  /** What an observer can learn of the PICs without touching them. */
  get pics(): Pick<InterruptController, 'inService' | 'served'> {
    return this.interrupts;
  }

  /** Whether INTR is raised, or time alone could raise it. If not, a halted CPU will stay halted. */
  canInterrupt(): boolean {
    if (this.interrupts.master.output) return true;
    for (const { irq, device } of this.timedSources) {
      if (device.willInterrupt && this.interrupts.wouldDeliver(irq)) return true;
    }
    return false;
  }

  /** Transmits a byte as a write to the serial port's data register does. */
  sendSerial(byte: number): void {
    this.serial.send(byte);
  }

  receiveSerial(bytes: Iterable<number>): void {
    this.serial.receive(bytes);
  }

  get unreadSerialBytes(): number {
    return this.serial.waiting;
  }

  /** Queues scan codes of set 1. */
  pressKeys(scancodes: Iterable<number>): void {
    this.keyboard.press(scancodes);
  }

  /**
   * Drives an interrupt line from outside. Raising it always makes a new edge. It must stay high until the CPU
   * takes the interrupt: lowered sooner, it leaves a spurious IRQ 7 or 15, as a glitch on a real line does.
   */
  setIrq(irq: number, level: boolean): void {
    if (level) this.interrupts.pulse(irq);
    else this.interrupts.withdraw(irq);
  }

  /** Makes the next timer interrupt come exactly `instructions` from now, and later ones at the usual period. */
  delayNextTick(instructions: number): void {
    this.pit.delayNextTick(instructions);
  }

  save(): ChipsetState {
    return {
      devices: structuredClone(this.devices.map((device) => device.state)),
      disks: this.disks.map((disk) => disk?.save()),
    };
  }

  /** `state` stays as it is, so it can be restored again. */
  restore(state: ChipsetState): void {
    structuredClone(state.devices).forEach((saved, index) => (this.devices[index].state = saved));
    state.disks.forEach((written, index) => written && this.disks[index]?.restore(written));
    this.driveBoard();
  }

  private driveBoard(): void {
    this.interrupts.update();
    this.board.setA20(this.keyboard.state.a20);
  }
}
