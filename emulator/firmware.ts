/** The BIOS calls that Pintos's loader and start-up code make, served by the host. There is no ROM. */
import type { Traps } from './code/traps.js';
import { Flag, Seg } from './cpu/architecture.js';
import type { Cpu } from './cpu/cpu.js';
import { Unsupported } from './cpu/faults.js';
import { AH, readRegister, writeRegister } from './cpu/operands.js';
import { type Disk, SECTOR_SIZE } from './devices/disk.js';
import type { GuestMemory } from './guest.js';
import { MEGABYTE, Slot } from './layout.js';
import type { FirmwareProfile } from './profiles.js';

export interface FirmwareParts {
  profile: FirmwareProfile;
  cpu: Cpu;
  memory: GuestMemory;
  traps: Traps;
  disks: readonly (Disk | undefined)[];
  sendSerial(byte: number): void;
  failToBoot(): void;
}

const BIOS_SEGMENT = 0xf000;
const BOOT_ADDRESS = 0x7c00;
const BOOT_SIGNATURE = 0xaa55;
const FIRST_HARD_DISK = 0x80;
const VECTORS = 256;
const HANDLER_BYTES = 16;
const VGA_TEXT = { address: 0xb8000, cells: 80 * 25, blank: 0x0720 };

const IRET = 0xcf;
const MASTER_EOI = [0xe6, 0x20]; // out 0x20, al
const SLAVE_EOI = [0xe6, 0xa0]; // out 0xa0, al
const MASTER_IRQS = 0x08;
const SLAVE_IRQS = 0x70;

/** The handler for a vector: `iret`, after an end of interrupt if it is an IRQ's. */
function handlerCode(vector: number): number[] {
  const base = vector & ~7;
  if (base !== MASTER_IRQS && base !== SLAVE_IRQS) return [IRET];
  // push ax; mov al, 0x20; ...; pop ax
  return [0x50, 0xb0, 0x20, ...(base === SLAVE_IRQS ? SLAVE_EOI : []), ...MASTER_EOI, 0x58, IRET];
}

/** The interrupt vectors, their handlers and a blank screen, by address. */
function layOutMemory(profile: FirmwareProfile): [number, Uint8Array][] {
  const vectors = new Uint32Array(VECTORS);
  const handlers = new Uint8Array(VECTORS * HANDLER_BYTES);
  for (let vector = 0; vector < VECTORS; vector++) {
    vectors[vector] = (BIOS_SEGMENT << 16) | (profile.handlersOffset + vector * HANDLER_BYTES);
    handlers.set(handlerCode(vector), vector * HANDLER_BYTES);
  }
  return [
    [0, new Uint8Array(vectors.buffer)],
    [handlerAddress(profile, 0), handlers],
    [VGA_TEXT.address, new Uint8Array(new Uint16Array(VGA_TEXT.cells).fill(VGA_TEXT.blank).buffer)],
  ];
}

const enum Service {
  Disk = 0x13,
  Serial = 0x14,
  System = 0x15,
  BootFailure = 0x18,
}
const enum DiskFunction {
  Reset = 0x00,
  ExtensionsCheck = 0x41,
  ExtendedRead = 0x42,
}
const enum Status {
  Success = 0x00,
  BadCommand = 0x01,
  SectorNotFound = 0x04,
  NotSupported = 0x86,
}
const SERIAL_SEND = 0x01;
const TRANSMITTER_EMPTY = 0x60;
const EXTENDED_MEMORY_SIZE = 0x88;
/** Version 1.x of the disk extensions, with access by packet. */
const DISK_EXTENSIONS = { version: 0x01, features: 1 };
/** The most that a BIOS reports through the 16 bits of function 88h. */
const MAX_EXTENDED_KILOBYTES = 0xfc00;

export class Firmware {
  private readonly cpu: Cpu;
  private readonly memory: GuestMemory;

  constructor(private readonly parts: FirmwareParts) {
    this.cpu = parts.cpu;
    this.memory = parts.memory;
    this.serve(Service.Disk, () => this.disk());
    this.serve(Service.Serial, () => this.serial());
    this.serve(Service.System, () => this.system());
    this.serve(Service.BootFailure, () => parts.failToBoot());
  }

  /** Sets up real mode and stands at the first disk's boot sector. Video calls do nothing: no one sees the screen. */
  boot(): void {
    const { cpu, memory } = this;
    for (const [address, bytes] of layOutMemory(this.parts.profile)) memory.writeBytes(address, bytes);
    const sector = this.parts.disks[0]?.read(0);
    if (sector !== undefined) memory.writeBytes(BOOT_ADDRESS, sector);
    if (memory.read16(BOOT_ADDRESS + SECTOR_SIZE - 2) !== BOOT_SIGNATURE) return this.parts.failToBoot();
    cpu.slots[Slot.Eip] = cpu.slots[Slot.Esp] = BOOT_ADDRESS;
    cpu.slots[Slot.Edx] = FIRST_HARD_DISK;
    cpu.slots[Slot.SystemFlags] |= Flag.Interrupt;
  }

  private serve(service: Service, handler: () => void): void {
    this.parts.traps.listen(handlerAddress(this.parts.profile, service), () => {
      if (!this.cpu.mode.protection) handler();
    });
  }

  private register(register: number, size: 1 | 2): number {
    return readRegister(this.cpu.ops, register, size) as number;
  }

  /** Sets CF, the sign of failure, in the flags that `iret` will pop. */
  private setFailed(failed: boolean): void {
    const flags = this.cpu.segments[Seg.Ss].base + ((this.cpu.slots[Slot.Esp] + 4) & 0xffff);
    this.memory.write8(flags, (this.memory.read8(flags) & ~Flag.Carry) | (failed ? Flag.Carry : 0));
  }

  private finish(status: Status): void {
    writeRegister(this.cpu.ops, AH, 1, status);
    this.setFailed(status !== Status.Success);
  }

  private disk(): void {
    const call = this.register(AH, 1);
    const present = this.parts.disks.filter((each) => each !== undefined);
    const disk: Disk | undefined = present[this.register(Slot.Edx, 1) - FIRST_HARD_DISK];
    if (disk === undefined) return this.finish(Status.BadCommand);
    if (call === DiskFunction.Reset) return this.finish(Status.Success);
    if (call === DiskFunction.ExtendedRead) return this.finish(this.readByPacket(disk));
    if (call !== DiskFunction.ExtensionsCheck)
      throw new Unsupported(`BIOS call int 13h, function ${call.toString(16)}h`);
    writeRegister(this.cpu.ops, AH, 1, DISK_EXTENSIONS.version);
    writeRegister(this.cpu.ops, Slot.Ebx, 2, BOOT_SIGNATURE);
    writeRegister(this.cpu.ops, Slot.Ecx, 2, DISK_EXTENSIONS.features);
    this.setFailed(false);
  }

  /** The packet at DS:SI holds a count, a buffer's offset and segment, and a 64-bit sector number. */
  private readByPacket(disk: Disk): Status {
    const { memory } = this;
    const packet = this.cpu.segments[Seg.Ds].base + this.register(Slot.Esi, 2);
    const count = memory.read16(packet + 2);
    const buffer = memory.read16(packet + 4) + (memory.read16(packet + 6) << 4);
    const first = memory.read32(packet + 8);
    if (memory.read32(packet + 12) !== 0 || first + count > disk.sectors) return Status.SectorNotFound;
    for (let index = 0; index < count; index++)
      memory.writeBytes(buffer + index * SECTOR_SIZE, disk.read(first + index));
    return Status.Success;
  }

  private serial(): void {
    if (this.register(AH, 1) === SERIAL_SEND) this.parts.sendSerial(this.register(Slot.Eax, 1));
    writeRegister(this.cpu.ops, AH, 1, TRANSMITTER_EMPTY);
  }

  private system(): void {
    if (this.register(AH, 1) !== EXTENDED_MEMORY_SIZE) return this.finish(Status.NotSupported);
    const kilobytes = (this.cpu.mmu.physical.size - MEGABYTE) / 1024 - this.parts.profile.reservedKilobytes;
    writeRegister(this.cpu.ops, Slot.Eax, 2, Math.min(Math.max(kilobytes, 0), MAX_EXTENDED_KILOBYTES));
    this.setFailed(false);
  }
}

function handlerAddress({ handlersOffset }: FirmwareProfile, vector: number): number {
  return (BIOS_SEGMENT << 4) + handlersOffset + vector * HANDLER_BYTES;
}
