/** The BIOS calls that Pintos's loader and start-up code make, served by the host. There is no ROM. */
import type { Traps } from './code/traps.js';
import { Flag, Seg } from './cpu/architecture.js';
import type { Cpu } from './cpu/cpu.js';
import { Unsupported } from './cpu/faults.js';
import { AH, readRegister, writeRegister } from './cpu/operands.js';
import { CMOS_PORT } from './devices/cmos.js';
import { type Disk, SECTOR_SIZE } from './devices/disk.js';
import { COM1, LCR, MSR } from './devices/serial.js';
import { CRTC_PORT } from './devices/vga.js';
import { BiosData, handlerAddress, layOutMemory, SCREEN } from './firmware-memory.js';
import type { GuestMemory } from './guest.js';
import { MEGABYTE, Slot } from './layout.js';
import type { BiosProfile, FirmwareProfile } from './profiles.js';

export interface FirmwareParts {
  profile: FirmwareProfile;
  cpu: Cpu;
  memory: GuestMemory;
  traps: Traps;
  disks: readonly (Disk | undefined)[];
  sendSerial(byte: number): void;
  failToBoot(): void;
}

const BOOT_ADDRESS = 0x7c00;
const BOOT_SIGNATURE = 0xaa55;
const FIRST_HARD_DISK = 0x80;

const enum Service {
  Video = 0x10,
  Equipment = 0x11,
  BaseMemory = 0x12,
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
const TELETYPE = 0x0e;
const CARRIAGE_RETURN = 0x0d;
const LINE_FEED = 0x0a;
/** The CRT controller's registers for the two bytes of the cursor's place. */
const CURSOR_REGISTERS = { high: 0x0e, low: 0x0f };
const SERIAL_INITIALISE = 0x00;
const SERIAL_SEND = 0x01;
const LINE_FORMAT = 0x1f;
const TRANSMITTER_EMPTY = 0x60;
const EXTENDED_MEMORY_SIZE = 0x88;
const LARGE_MEMORY_SIZE = 0xe801;
const MEMORY_MAP = 0xe820;
/** "SMAP". */
const MEMORY_MAP_SIGNATURE = 0x534d4150;
const enum MemoryType {
  Usable = 1,
  Reserved = 2,
}
const LOW_MEMORY_END = 0xa0000;
const HIGH_ROM = { start: 0xfffc0000, end: 2 ** 32 };
/** Memory above the first 16 MB is counted in blocks of 64 kB. */
const KILOBYTES_FROM_1_TO_16_MB = 15 * 1024;
const KILOBYTES_PER_BLOCK = 64;
/** Where the CMOS keeps the sizes of memory, as words. It has the second twice. */
const CMOS_SIZES = { base: 0x15, extended: 0x17, extendedAgain: 0x30, blocks: 0x34 };
/** Version 1.x of the disk extensions, with access by packet. */
const DISK_EXTENSIONS = { version: 0x01, features: 1 };
/** The most that a BIOS reports through the 16 bits of function 88h. */
const MAX_EXTENDED_KILOBYTES = 0xfc00;

export class Firmware {
  private readonly cpu: Cpu;
  private readonly memory: GuestMemory;
  private readonly bios: BiosProfile | undefined;
  private readonly disks: readonly Disk[];

  constructor(private readonly parts: FirmwareParts) {
    this.cpu = parts.cpu;
    this.memory = parts.memory;
    this.bios = parts.profile.bios;
    this.disks = parts.disks.filter((disk) => disk !== undefined);
    this.serve(Service.Disk, () => this.disk());
    this.serve(Service.Serial, () => this.serial());
    this.serve(Service.System, () => this.system());
    this.serve(Service.BootFailure, () => parts.failToBoot());
    if (this.bios === undefined) return;
    this.serve(Service.Video, () => this.video());
    this.serve(Service.Equipment, () => this.setWord(Slot.Eax, this.memory.read16(BiosData.Equipment)));
    this.serve(Service.BaseMemory, () => this.setWord(Slot.Eax, this.memory.read16(BiosData.BaseKilobytes)));
  }

  /** Sets up real mode and stands at the first disk's boot sector. */
  boot(): void {
    const { cpu, memory, bios } = this;
    const { physical } = cpu.mmu;
    layOutMemory(physical, bios, this.disks.length);
    const sector = this.parts.disks[0]?.read(0);
    if (sector !== undefined) physical.writeBytes(BOOT_ADDRESS, sector);
    if (memory.read16(BOOT_ADDRESS + SECTOR_SIZE - 2) !== BOOT_SIGNATURE) return this.parts.failToBoot();
    cpu.slots[Slot.Eip] = cpu.slots[Slot.Esp] = BOOT_ADDRESS;
    cpu.slots[Slot.Edx] = FIRST_HARD_DISK;
    cpu.slots[Slot.SystemFlags] |= Flag.Interrupt;
    if (bios === undefined) return;
    this.setUpDevices(bios);
    this.setUpRegisters(bios);
  }

  private setUpRegisters({ entry }: BiosProfile): void {
    const { slots } = this.cpu;
    slots[Slot.Eax] = entry.eax;
    slots[Slot.Ecx] = entry.ecx;
    slots[Slot.Esi] = entry.esi;
    slots[Slot.Edi] = entry.edi;
    slots[Slot.Esp] = entry.esp;
    slots[Slot.SystemFlags] = entry.eflags;
    slots[Slot.Cr0] = entry.cr0;
  }

  private setUpDevices({ portWrites, banner }: BiosProfile): void {
    const { ports } = this.cpu;
    for (const [port, ...bytes] of portWrites) for (const byte of bytes) ports.write(port, byte, 1);
    this.moveCursor(banner.rows + banner.rowsPerDisk * this.disks.length, 0);
    const extended = this.extendedKilobytes(0);
    this.writeCmos(CMOS_SIZES.base, LOW_MEMORY_END / 1024);
    this.writeCmos(CMOS_SIZES.extended, Math.min(extended, 0xffff));
    this.writeCmos(CMOS_SIZES.extendedAgain, Math.min(extended, 0xffff));
    this.writeCmos(CMOS_SIZES.blocks, blocksAbove16Megabytes(extended));
  }

  private writeCmos(index: number, word: number): void {
    this.writeIndexed(CMOS_PORT, index, word);
    this.writeIndexed(CMOS_PORT, index + 1, word >> 8);
  }

  /** Writes a byte to a device whose first port selects a register, and whose second port reaches it. */
  private writeIndexed(port: number, index: number, byte: number): void {
    this.cpu.ports.write(port, index, 1);
    this.cpu.ports.write(port + 1, byte, 1);
  }

  private serve(service: Service, handler: () => void): void {
    this.parts.traps.listen(handlerAddress(this.bios, service), () => {
      if (!this.cpu.mode.protection) handler();
    });
  }

  private setWord(register: number, value: number): void {
    writeRegister(this.cpu.ops, register, 2, value);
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

  /** No one sees the screen, so printing only moves the cursor, where Pintos starts its own output. */
  private video(): void {
    if (this.register(AH, 1) !== TELETYPE) return;
    const letter = this.register(Slot.Eax, 1);
    const row = this.memory.read8(BiosData.CursorRow);
    const column = this.memory.read8(BiosData.CursorColumn);
    if (letter === CARRIAGE_RETURN) this.moveCursor(row, 0);
    else if (letter === LINE_FEED) this.moveCursor(row + 1, column);
    else if (column + 1 < SCREEN.columns) this.moveCursor(row, column + 1);
    else this.moveCursor(row + 1, 0);
  }

  private moveCursor(wantedRow: number, column: number): void {
    const row = Math.min(wantedRow, SCREEN.rows - 1);
    this.memory.write8(BiosData.CursorRow, row);
    this.memory.write8(BiosData.CursorColumn, column);
    const place = row * SCREEN.columns + column;
    this.writeIndexed(CRTC_PORT, CURSOR_REGISTERS.high, place >> 8);
    this.writeIndexed(CRTC_PORT, CURSOR_REGISTERS.low, place);
  }

  private disk(): void {
    const call = this.register(AH, 1);
    const disk: Disk | undefined = this.disks[this.register(Slot.Edx, 1) - FIRST_HARD_DISK];
    if (disk === undefined) return this.finish(Status.BadCommand);
    if (call === DiskFunction.Reset) return this.finish(Status.Success);
    if (call === DiskFunction.ExtendedRead) return this.finish(this.readByPacket(disk));
    if (call !== DiskFunction.ExtensionsCheck)
      throw new Unsupported(`BIOS call int 13h, function ${call.toString(16)}h`);
    writeRegister(this.cpu.ops, AH, 1, DISK_EXTENSIONS.version);
    this.setWord(Slot.Ebx, BOOT_SIGNATURE);
    this.setWord(Slot.Ecx, DISK_EXTENSIONS.features);
    this.setFailed(false);
  }

  /** The packet at DS:SI holds a count, a buffer's offset and segment, and a 64-bit sector number. */
  private readByPacket(disk: Disk): Status {
    const { memory } = this;
    const packet = this.cpu.segments[Seg.Ds].base + this.register(Slot.Esi, 2);
    const count = memory.read16(packet + 2);
    const buffer = memory.read16(packet + 4) + (memory.read16(packet + 6) << 4);
    const first = memory.read32(packet + 8);
    if (memory.read32(packet + 12) !== 0 || first + count > disk.sectors)
      return this.bios ? Status.BadCommand : Status.SectorNotFound;
    for (let index = 0; index < count; index++)
      memory.writeBytes(buffer + index * SECTOR_SIZE, disk.read(first + index));
    return Status.Success;
  }

  private serial(): void {
    const call = this.register(AH, 1);
    const byte = this.register(Slot.Eax, 1);
    if (call === SERIAL_SEND) this.parts.sendSerial(byte);
    if (call === SERIAL_INITIALISE && this.bios) {
      this.cpu.ports.write(COM1 + LCR, byte & LINE_FORMAT, 1);
      this.setWord(Slot.Eax, this.cpu.ports.read(COM1 + MSR, 1));
    }
    writeRegister(this.cpu.ops, AH, 1, TRANSMITTER_EMPTY);
  }

  private system(): void {
    const call = this.register(Slot.Eax, 2);
    const kilobytes = this.extendedKilobytes(this.parts.profile.reservedKilobytes);
    if (call >> 8 === EXTENDED_MEMORY_SIZE) {
      this.setWord(Slot.Eax, Math.min(kilobytes, MAX_EXTENDED_KILOBYTES));
    } else if (call === LARGE_MEMORY_SIZE && this.bios) {
      for (const register of [Slot.Eax, Slot.Ecx])
        this.setWord(register, Math.min(kilobytes, KILOBYTES_FROM_1_TO_16_MB));
      for (const register of [Slot.Ebx, Slot.Edx]) this.setWord(register, blocksAbove16Megabytes(kilobytes));
    } else if (call === MEMORY_MAP && this.bios) {
      return this.describeMemory(this.bios);
    } else {
      return this.finish(Status.NotSupported);
    }
    this.setFailed(false);
  }

  /** Writes entry EBX of the memory map to ES:DI, and leaves the next entry's number in EBX, or 0 after the last. */
  private describeMemory({ memoryMap }: BiosProfile): void {
    const { slots, segments, mmu } = this.cpu;
    const ramEnd = mmu.physical.size;
    const tables = Math.max(ramEnd - memoryMap.tableBytes, MEGABYTE);
    const entries = [
      [0, memoryMap.lowRamEnd, MemoryType.Usable],
      [memoryMap.lowRamEnd, LOW_MEMORY_END, MemoryType.Reserved],
      [memoryMap.romStart, MEGABYTE, MemoryType.Reserved],
      [MEGABYTE, tables, MemoryType.Usable],
      [tables, ramEnd, memoryMap.tableType],
      [HIGH_ROM.start, HIGH_ROM.end, MemoryType.Reserved],
    ].filter(([start, end]) => start < end);
    const index = slots[Slot.Ebx] >>> 0;
    if (index >= entries.length || slots[Slot.Edx] !== MEMORY_MAP_SIGNATURE)
      return this.finish(Status.NotSupported);
    const [start, end, type] = entries[index];
    const entry = new Uint8Array(Uint32Array.of(start, 0, end - start, 0, type).buffer);
    this.memory.writeBytes(segments[Seg.Es].base + this.register(Slot.Edi, 2), entry);
    slots[Slot.Eax] = MEMORY_MAP_SIGNATURE;
    slots[Slot.Ebx] = (index + 1) % entries.length;
    slots[Slot.Ecx] = entry.length;
    this.setFailed(false);
  }

  /** The RAM above the first megabyte, less `reserved` kilobytes. */
  private extendedKilobytes(reserved: number): number {
    return Math.max((this.cpu.mmu.physical.size - MEGABYTE) / 1024 - reserved, 0);
  }
}

function blocksAbove16Megabytes(extendedKilobytes: number): number {
  return Math.floor(Math.max(extendedKilobytes - KILOBYTES_FROM_1_TO_16_MB, 0) / KILOBYTES_PER_BLOCK);
}
