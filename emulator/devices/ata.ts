import type { Timer } from '../clock.js';
import type { AtaProfile } from '../profiles.js';
import { identify, LARGEST_BLOCK } from './ata-identify.js';
import { addressedSector, addressSector, selectedUnit, signature } from './ata-task-file.js';
import { COMMAND, COUNT, CYLINDER_HIGH, CYLINDER_LOW, DATA, FEATURES } from './ata-task-file.js';
import { type Disk, SECTOR_SIZE } from './disk.js';
import type { IrqLine } from './interrupt-controller.js';
import type { Device, Motherboard } from './motherboard.js';
import { latencyFactor } from './seeded.js';

export const ATA_CHANNELS = [
  { port: 0x1f0, controlPort: 0x3f6, irq: 14 },
  { port: 0x170, controlPort: 0x376, irq: 15 },
] as const;

const STATUS_DRQ = 0x08;
/** Ready, and seek complete. */
const STATUS_READY = 0x50;
const STATUS_BUSY = 0x80;
const DIAGNOSTIC_PASSED = 0x01;
const ERROR_ABORTED = 0x04;
const CONTROL_NO_INTERRUPT = 0x02;
const CONTROL_RESET = 0x04;
/** What a CD-ROM drive shows in the low and high cylinder registers, to tell itself from a disk. */
const PACKET_SIGNATURE = [0x14, 0xeb];

const READ_SECTORS = [0x20, 0x21];
const WRITE_SECTORS = [0x30, 0x31];
const DIAGNOSE = 0x90;
const READ_MULTIPLE = 0xc4;
const WRITE_MULTIPLE = 0xc5;
const SET_MULTIPLE = 0xc6;
const IDENTIFY = 0xec;
/** Recalibrate, verify, seek, set geometry, standby, idle, flush and set features: nothing to do in memory. */
const TRIVIAL_COMMANDS = [0x10, 0x40, 0x41, 0x70, 0x91, 0xe0, 0xe1, 0xe7, 0xef];

/** One ATA channel in PIO mode, with up to two disks. A CD-ROM drive shows its signature and refuses every command. */
export class AtaChannel implements Device {
  state = {
    file: signature(0),
    /** Whether the cylinder registers still hold what a reset put there, which differs from device to device. */
    showsSignature: true,
    control: 0,
    status: [STATUS_READY, STATUS_READY],
    error: [DIAGNOSTIC_PASSED, DIAGNOSTIC_PASSED],
    multiple: [LARGEST_BLOCK, LARGEST_BLOCK],
    interrupt: false,
    /** The command in progress: its disk, and the status that it shows when it stops being busy. */
    unit: 0,
    nextStatus: 0,
    writing: false,
    sector: 0,
    sectorsLeft: 0,
    sectorsMoved: 0,
    /** Sectors for each interrupt, or 0 for IDENTIFY, whose data has no address. */
    blockSize: 1,
    buffer: new Uint8Array(SECTOR_SIZE),
    position: 0,
    /** Requests whose latency the seed has drawn. */
    draws: 0,
  };
  private readonly timer: Timer;
  private readonly masterIsCdRom: boolean;
  private readonly isEmpty: boolean;

  constructor(
    private readonly board: Motherboard,
    private readonly profile: AtaProfile,
    private readonly channel: number,
    private readonly disks: readonly (Disk | undefined)[],
    private readonly irq: IrqLine,
    private readonly seed: number,
  ) {
    const { port, controlPort } = ATA_CHANNELS[channel];
    this.masterIsCdRom = profile.hasCdRom && channel === 1 && !disks[0];
    this.isEmpty = !this.isPresent(0) && !this.isPresent(1);
    this.timer = board.clock.createTimer(() => this.interruptNow(this.state.nextStatus));
    this.reset(STATUS_READY);
    board.ports.attach(port, 8, {
      read: (offset) => this.readRegister(offset),
      write: (offset, value) => this.writeRegister(offset, value),
      isSteady: (offset) => offset === COMMAND && !this.state.interrupt,
    });
    board.ports.attach(port + DATA, 1, {
      width: 4,
      read: (_offset, size) => (size === 4 ? this.readWord() | (this.readWord() << 16) : this.readWord()),
      write: (_offset, value, size) => {
        this.writeWord(value);
        if (size === 4) this.writeWord(value >>> 16);
      },
      readRun: (size, bytes) => {
        const run = this.takeRun(false, size, bytes.length);
        bytes.set(run);
        return run.length;
      },
      writeRun: (size, bytes) => {
        const run = this.takeRun(true, size, bytes.length);
        run.set(bytes.subarray(0, run.length));
        return run.length;
      },
    });
    board.ports.attach(controlPort, 1, {
      read: () => this.status,
      isSteady: () => true,
      write: (_offset, value) => this.writeControl(value),
    });
  }

  get willInterrupt(): boolean {
    return this.busy && !(this.state.control & (CONTROL_NO_INTERRUPT | CONTROL_RESET));
  }

  private get busy(): boolean {
    return this.state.status[this.state.unit] === STATUS_BUSY;
  }

  private isPresent(unit: number): boolean {
    return this.disks[unit] !== undefined || (unit === 0 && this.masterIsCdRom);
  }

  /** An absent device's status is zero. */
  private get status(): number {
    const unit = selectedUnit(this.state.file);
    return this.isPresent(unit) ? this.state.status[unit] : 0;
  }

  private readRegister(offset: number): number {
    const { file, error, showsSignature } = this.state;
    if (this.isEmpty) return 0;
    const unit = selectedUnit(file);
    if (offset === COMMAND) {
      if (unit === this.state.unit) this.setInterrupt(false);
      return this.status;
    }
    const { absentDevice } = this.profile;
    if (offset === FEATURES) return this.isPresent(unit) ? error[unit] : absentDevice.error;
    if (!showsSignature || !isCylinder(offset) || this.disks[unit]) return file[offset];
    return this.isPresent(unit) ? PACKET_SIGNATURE[offset - CYLINDER_LOW] : absentDevice.cylinder;
  }

  private writeRegister(offset: number, value: number): void {
    if (this.busy) return;
    if (offset === COMMAND) return this.execute(value);
    this.state.file[offset] = value;
    if (isCylinder(offset)) this.state.showsSignature = false;
  }

  private writeControl(value: number): void {
    const { state } = this;
    if ((value | state.control) & CONTROL_RESET)
      this.reset(value & CONTROL_RESET ? STATUS_BUSY : STATUS_READY);
    const endsReset = (state.control & ~value & CONTROL_RESET) !== 0;
    state.control = value;
    if (endsReset && this.profile.interruptsAfterReset && !this.isEmpty) this.requestInterrupt();
    else this.setInterrupt(state.interrupt);
  }

  private reset(status: number): void {
    const { state } = this;
    this.timer.cancel();
    state.file = signature(this.profile.deviceAfterReset);
    state.showsSignature = true;
    state.status.fill(status);
    // A CD-ROM drive does not say that it is ready, so that a driver for disks leaves it alone.
    if (this.masterIsCdRom) state.status[0] &= STATUS_BUSY;
    state.error.fill(DIAGNOSTIC_PASSED);
    state.interrupt = false;
    state.unit = 0;
  }

  private execute(command: number): void {
    const { state } = this;
    const unit = selectedUnit(state.file);
    const disk = this.disks[unit];
    if (!this.isPresent(unit)) return;
    this.setInterrupt(false);
    state.unit = unit;
    state.error[unit] = 0;
    if (!disk) this.refuse();
    else if (READ_SECTORS.includes(command)) this.startTransfer(false, 1);
    else if (WRITE_SECTORS.includes(command)) this.startTransfer(true, 1);
    else if (command === READ_MULTIPLE) this.startTransfer(false, state.multiple[unit]);
    else if (command === WRITE_MULTIPLE) this.startTransfer(true, state.multiple[unit]);
    else if (command === SET_MULTIPLE) this.setMultiple(state.file[COUNT]);
    else if (command === IDENTIFY) {
      state.buffer.set(identify(disk.sectors, 2 * this.channel + unit, state.multiple[unit]));
      state.writing = false;
      state.position = 0;
      state.sectorsLeft = 1;
      state.blockSize = 0;
      this.answer(STATUS_READY | STATUS_DRQ);
    } else if (command === DIAGNOSE) {
      this.reset(STATUS_READY);
      this.interruptLater(STATUS_READY);
    } else if (TRIVIAL_COMMANDS.includes(command)) this.interruptLater(STATUS_READY);
    else this.refuse();
  }

  private setMultiple(sectors: number): void {
    if (sectors > LARGEST_BLOCK || sectors & (sectors - 1)) return this.refuse();
    this.state.multiple[this.state.unit] = sectors;
    this.interruptLater(STATUS_READY);
  }

  private startTransfer(writing: boolean, blockSize: number): void {
    const { state } = this;
    if (blockSize === 0) return this.refuse();
    state.showsSignature = false;
    state.writing = writing;
    state.blockSize = blockSize;
    state.sector = addressedSector(state.file);
    state.sectorsLeft = state.file[COUNT] || 256;
    state.sectorsMoved = 0;
    this.startSector();
  }

  /** A read interrupts before each block; a write, after each. */
  private startSector(): void {
    const { state } = this;
    const disk = this.diskWithSector();
    if (state.sector !== Infinity) addressSector(state.file, state.sector);
    if (!disk && !(state.writing && this.profile.failsWriteAfterData)) return this.failTransfer();
    if (disk && !state.writing) state.buffer.set(disk.read(state.sector));
    state.position = 0;
    const startsBlock = state.sectorsMoved % state.blockSize === 0;
    if (startsBlock && (!state.writing || state.sectorsMoved > 0))
      this.interruptLater(STATUS_READY | STATUS_DRQ);
    else state.status[state.unit] = STATUS_READY | STATUS_DRQ;
  }

  private finishSector(): void {
    const { state } = this;
    if (state.writing) {
      const disk = this.diskWithSector();
      if (!disk) return this.failTransfer();
      disk.write(state.sector, state.buffer);
    }
    state.sector++;
    if (this.profile.addressesNextSector && state.blockSize > 0) addressSector(state.file, state.sector);
    state.sectorsMoved++;
    state.file[COUNT] = --state.sectorsLeft;
    if (state.sectorsLeft > 0) this.startSector();
    else if (state.writing) this.interruptLater(STATUS_READY);
    else state.status[state.unit] = STATUS_READY;
  }

  /** The disk of the command in progress, unless the transfer has passed its end. */
  private diskWithSector(): Disk | undefined {
    const disk = this.disks[this.state.unit];
    return disk && this.state.sector < disk.sectors ? disk : undefined;
  }

  /** Moves past up to `limit` bytes of the buffer, short of the access that ends the sector, and gives them. */
  private takeRun(writing: boolean, size: number, limit: number): Uint8Array {
    const { state } = this;
    const start = state.position;
    if (state.status[state.unit] & STATUS_DRQ && state.writing === writing && size > 1) {
      state.position += Math.min(limit, (SECTOR_SIZE - 1 - start) & -size);
    }
    return state.buffer.subarray(start, state.position);
  }

  private readWord(): number {
    const { state } = this;
    if (!(state.status[state.unit] & STATUS_DRQ) || state.writing) return 0;
    const word = state.buffer[state.position++] | (state.buffer[state.position++] << 8);
    if (state.position === SECTOR_SIZE) this.finishSector();
    return word;
  }

  private writeWord(word: number): void {
    const { state } = this;
    if (!(state.status[state.unit] & STATUS_DRQ) || !state.writing) return;
    state.buffer[state.position++] = word;
    state.buffer[state.position++] = word >> 8;
    if (state.position === SECTOR_SIZE) this.finishSector();
  }

  private refuse(): void {
    this.state.error[this.state.unit] = ERROR_ABORTED;
    this.answer(this.profile.failureStatus);
  }

  private failTransfer(): void {
    this.state.error[this.state.unit] = this.profile.noSuchSectorError;
    this.interruptLater(this.profile.failureStatus);
  }

  /** Ends a command that does not reach the disk's surface. */
  private answer(status: number): void {
    if (this.profile.answersAtOnce) this.interruptNow(status);
    else this.interruptLater(status);
  }

  private interruptLater(status: number): void {
    this.state.status[this.state.unit] = STATUS_BUSY;
    this.state.nextStatus = status;
    const { profile, seed } = this;
    const varies = profile.latencyVaries && seed !== 0;
    const factor = varies ? latencyFactor(seed, ATA_CHANNELS.length * this.state.draws++ + this.channel) : 1;
    this.timer.set(this.board.clock.after(factor * profile.latencySeconds));
  }

  private interruptNow(status: number): void {
    this.state.status[this.state.unit] = status;
    this.requestInterrupt();
  }

  private requestInterrupt(): void {
    this.setInterrupt(this.profile.defersDisabledInterrupt || !(this.state.control & CONTROL_NO_INTERRUPT));
  }

  private setInterrupt(pending: boolean): void {
    this.state.interrupt = pending;
    this.irq(pending && !(this.state.control & CONTROL_NO_INTERRUPT));
  }
}

function isCylinder(offset: number): boolean {
  return offset === CYLINDER_LOW || offset === CYLINDER_HIGH;
}
