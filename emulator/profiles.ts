/**
 * The ways in which the simulators that courses use differ from each other, as far as a Pintos kernel can tell.
 * The kernel in tests/self/fixtures/probe measures them.
 */

/** From `start` up to, but not including, `end`. */
type Range = readonly [start: number, end: number];

/** What a real BIOS leaves behind it, and tells a kernel that asks. */
export interface BiosProfile {
  /** The registers at the boot sector. DL also names the disk, and the rest are zero. */
  entry: Record<'eax' | 'ecx' | 'esi' | 'edi' | 'esp' | 'eflags' | 'cr0', number>;
  /** The rows of the screen that its messages take. They decide when a kernel's output starts to scroll. */
  banner: { rows: number; rowsPerDisk: number };
  /** The word that lists the ports, the display and the floppy drives. */
  equipment: number;
  /** The interrupt vectors that point nowhere. */
  nullVectors: readonly Range[];
  /** Memory that holds its code or its private data. A negative address counts back from the end of RAM. */
  occupied: readonly Range[];
  /** Addresses below one megabyte that read as all ones. */
  unconnected: readonly Range[];
  /** The parts of the memory map that differ: where low RAM ends, where the ROM starts, and the tables at the top. */
  memoryMap: { lowRamEnd: number; romStart: number; tableBytes: number; tableType: number };
  /** How it sets the devices up, as bytes written to ports in order. */
  portWrites: readonly (readonly [port: number, ...bytes: number[]])[];
}

export interface FirmwareProfile {
  /** RAM that the firmware keeps for itself, and leaves out of the size that it reports. */
  reservedKilobytes: number;
  /** Without it, the firmware leaves only vectors and a blank screen, and answers only the calls that Pintos needs. */
  bios?: BiosProfile;
}

export interface AtaProfile {
  /** How long a disk is busy before the interrupt of a read or a write. It is never less than one instruction. */
  latencySeconds: number;
  /** Whether a seed other than 0 gives each request a latency of its own. */
  latencyVaries: boolean;
  /** Whether IDENTIFY and the refusal of an unknown command come at once, and so with no busy time. */
  answersAtOnce: boolean;
  /** Whether the end of a soft reset raises the channel's interrupt. */
  interruptsAfterReset: boolean;
  /** Whether an interrupt that falls due while the channel's interrupt is disabled comes when it is enabled. */
  defersDisabledInterrupt: boolean;
  /** Whether an empty CD-ROM drive is the secondary master when no disk is. */
  hasCdRom: boolean;
  /** Whether a transfer leaves the address registers at the next sector, and not at its last. */
  addressesNextSector: boolean;
  /** Whether a write to a sector that does not exist takes its data before it fails. */
  failsWriteAfterData: boolean;
  /** The status register after any failure. */
  failureStatus: number;
  /** The error register after a transfer to a sector that does not exist. */
  noSuchSectorError: number;
  /** The device register after a reset. */
  deviceAfterReset: number;
  /** What an absent device beside a present one shows after a reset, in the error and both cylinder registers. */
  absentDevice: { error: number; cylinder: number };
}

export interface MachineProfile {
  /** The usual speed, in millions of instructions per guest second. */
  mips: number;
  /** The byte that every address past the end of RAM reads as. */
  openBus: number;
  /** Whether the PIC keeps a request whose line falls before the CPU takes it. A real 8259A forgets it. */
  picLatchesEdges: boolean;
  firmware: FirmwareProfile;
  ata: AtaProfile;
}

/** Both BIOSes run the timer as a rate generator, and leave the 8042 with its mouse port disabled. */
const COMMON_PORT_WRITES = [
  [0x43, 0x34],
  [0x40, 0, 0],
  [0x64, 0x60],
  [0x60, 0x61],
] as const;
const GRAPHICS_MEMORY: Range = [0xa0000, 0xb8000];

// prettier-ignore
const BOCHS_BIOS: BiosProfile = {
  entry: { eax: 0xaa55, ecx: 0x90000, esi: 0xe0000, edi: 0xffac, esp: 0xffd6, eflags: 0x002, cr0: 0x60000010 },
  banner: { rows: 17, rowsPerDisk: 1 },
  equipment: 0x4226,
  nullVectors: [[0x1d, 0x1e], [0x60, 0x68], [0x78, 0x100]],
  occupied: [
    [0x467, 0x469], [0x4b9, 0x4ba], [0x500, 0x5c0], [0x700, 0x780], [0xfd00, 0x10000], [0x30000, 0x3a480],
    [0x3cc00, 0x40000], [0x9f640, 0x9f800], [0x9fac0, 0x9fc80], [0xc0000, 0xca200], [0xe0000, 0xe3a80],
    [0xf0000, 0xfa680], [0xfcc00, 0x100000], [-0x10000, -0xf080],
  ],
  unconnected: [GRAPHICS_MEMORY, [0xca200, 0xe0000], [0xe3a80, 0xf0000]],
  memoryMap: { lowRamEnd: 0x9f000, romStart: 0xe8000, tableBytes: 0x10000, tableType: 3 },
  // These set the slave PIC's mask, the speaker's gate and the serial port's line format.
  portWrites: [...COMMON_PORT_WRITES, [0xa1, 0x8f], [0x61, 0x01], [0x3fb, 0x00]],
};

// prettier-ignore
const QEMU_BIOS: BiosProfile = {
  entry: { eax: 0xaa55, ecx: 0, esi: 0, edi: 0, esp: 0x6f04, eflags: 0x202, cr0: 0x10 },
  banner: { rows: 2, rowsPerDisk: 0 },
  equipment: 0x4227,
  nullVectors: [[0x60, 0x67], [0x79, 0x7a]],
  occupied: [
    [0x48f, 0x490], [0x4b9, 0x4bb], [0x4bc, 0x4be], [0x6740, 0x7000], [0x9fc00, 0x9fc80], [0xc0000, 0xca300],
    [0xcc3c0, 0xcc400], [0xe8000, 0x100000],
    // The kernel's user pool gets all of these but the last.
    [-0x5de80, -0x5dd00], [-0x5ac80, -0x5a200], [-0x59440, -0x58fc0], [-0x57640, -0x40000], [-0x20000, -0x1e4c0],
  ],
  unconnected: [GRAPHICS_MEMORY],
  memoryMap: { lowRamEnd: 0x9fc00, romStart: 0xf0000, tableBytes: 0x20000, tableType: 2 },
  // These set the slave PIC's mask, and the serial port's FIFOs and OUT2.
  portWrites: [...COMMON_PORT_WRITES, [0xa1, 0x8e], [0x3fa, 0x01], [0x3fc, 0x08]],
};

export const PROFILES = {
  /** Bochs 2.6.2, as the stock launcher sets it up. */
  bochs: {
    mips: 1,
    openBus: 0xff,
    picLatchesEdges: false,
    firmware: { reservedKilobytes: 0, bios: BOCHS_BIOS },
    ata: {
      latencySeconds: 0,
      latencyVaries: false,
      answersAtOnce: true,
      interruptsAfterReset: false,
      defersDisabledInterrupt: false,
      hasCdRom: false,
      addressesNextSector: true,
      failsWriteAfterData: true,
      failureStatus: 0x51,
      noSuchSectorError: 0x04,
      deviceAfterReset: 0xa0,
      absentDevice: { error: 0x01, cylinder: 0xff },
    },
  },
  /** QEMU 7.2 with no `-icount`. Its speed and its disk's latency follow the host's, so these are typical values. */
  qemu: {
    mips: 300,
    openBus: 0,
    picLatchesEdges: true,
    firmware: { reservedKilobytes: 128, bios: QEMU_BIOS },
    ata: {
      latencySeconds: 100e-6,
      latencyVaries: true,
      answersAtOnce: true,
      interruptsAfterReset: true,
      defersDisabledInterrupt: false,
      hasCdRom: true,
      addressesNextSector: true,
      failsWriteAfterData: true,
      failureStatus: 0x41,
      noSuchSectorError: 0x04,
      deviceAfterReset: 0xa0,
      absentDevice: { error: 0, cylinder: 0xff },
    },
  },
} satisfies Record<string, MachineProfile>;

/** The generic machine's disk has no latency below this speed. */
const SLOWEST_GENERIC_MIPS_WITH_LATENCY = 2;

/**
 * The machine of version 0.1, which imitates neither simulator. That version's replay commands and all scenario tokens
 * run on it, so nothing that a guest can see of it may ever change.
 */
export function genericProfile(mips: number): MachineProfile {
  return {
    mips,
    openBus: 0xff,
    picLatchesEdges: false,
    firmware: { reservedKilobytes: 0 },
    ata: {
      latencySeconds: mips < SLOWEST_GENERIC_MIPS_WITH_LATENCY ? 0 : 100e-6,
      latencyVaries: false,
      answersAtOnce: false,
      interruptsAfterReset: false,
      defersDisabledInterrupt: true,
      hasCdRom: false,
      addressesNextSector: false,
      failsWriteAfterData: false,
      failureStatus: 0x51,
      noSuchSectorError: 0x10,
      deviceAfterReset: 0,
      absentDevice: { error: 0x01, cylinder: 0 },
    },
  };
}
