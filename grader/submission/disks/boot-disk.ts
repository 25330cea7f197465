/** The partitioned disks of Pintos since 2009, and the command line in a boot sector. */
import { SECTOR_SIZE } from '../../../emulator/index.js';
import { UsageError } from '../../core/errors.js';
import type { PartitionRole } from './launch-options.js';
import {
  checkWholeSectors,
  cylinderHeadSector,
  DEFAULT_LAYOUT,
  type DiskImage,
  type DiskLayout,
  type Extent,
  nextCylinder,
  sectorsFor,
} from './image.js';

/** `size` bytes, of which `contents` come first and the rest are zeros. */
export interface Partition {
  contents: Uint8Array;
  size: number;
}

export type ByRole<Value> = Partial<Record<PartitionRole, Value>>;

export interface DiskContents {
  /** Without one, the disk tells the BIOS that it cannot boot. */
  loader?: Uint8Array;
  /** The kernel's command line. */
  args: readonly string[];
  partitions: ByRole<Partition>;
  layout?: DiskLayout;
}

/** The command line follows the loader. */
export const LOADER_BYTES = 314;
/** Where the command line is on a boot disk that has no partition table. */
export const COMMAND_LINE_OFFSET = 0x17a;
/** `int $0x18`. */
export const NO_LOADER = Uint8Array.of(0xcd, 0x18);
const COMMAND_LINE_BYTES = 128;
const PARTITION_TABLE_OFFSET = 446;
const PARTITION_ENTRY_BYTES = 16;
/** Offsets in an entry of the partition table. */
const ENTRY = { type: 4, start: 8, sectors: 12 };
const SIGNATURE_OFFSET = SECTOR_SIZE - 2;
const BOOT_SIGNATURE = 0xaa55;
const BOOTABLE = 0x80;
/** In the order in which they lie on the disk. */
const PARTITION_TYPES: [PartitionRole, number][] = [
  ['kernel', 0x20],
  ['filesys', 0x21],
  ['scratch', 0x22],
  ['swap', 0x23],
];

/** The argument count, then each argument with a null byte after it. */
export function encodeCommandLine(args: readonly string[]): Buffer {
  const text = Buffer.from(args.map((arg) => `${arg}\0`).join(''));
  if (text.length > COMMAND_LINE_BYTES) {
    throw new UsageError(
      `The kernel command line takes ${text.length} bytes, and the boot sector holds ${COMMAND_LINE_BYTES}: ${args.join(' ')}`,
    );
  }
  const field = Buffer.alloc(Uint32Array.BYTES_PER_ELEMENT + COMMAND_LINE_BYTES);
  field.set(text, field.writeUInt32LE(args.length));
  return field;
}

/** Lays a disk out as the stock tools do. `table` says where each partition went. */
export function layOutDisk({ loader = NO_LOADER, args, partitions, layout = DEFAULT_LAYOUT }: DiskContents): {
  image: DiskImage;
  table: ByRole<Extent>;
} {
  const bootSector = Buffer.alloc(SECTOR_SIZE);
  bootSector.set(loader.subarray(0, LOADER_BYTES));
  bootSector.set(encodeCommandLine(args), LOADER_BYTES);
  bootSector.writeUInt16LE(BOOT_SIGNATURE, SIGNATURE_OFFSET);

  const pieces: DiskImage['pieces'] = [{ start: 0, bytes: bootSector }];
  const table: ByRole<Extent> = {};
  let entry = PARTITION_TABLE_OFFSET;
  let start = layout.align === 'full' ? layout.sectorsPerTrack : 1;
  for (const [role, type] of PARTITION_TYPES) {
    const partition = partitions[role];
    if (!partition) continue;
    const end = start + sectorsFor(partition.size);
    const sectors = (layout.align === 'full' ? nextCylinder(end, layout) : end) - start;
    const status = role === 'kernel' ? BOOTABLE : 0;
    bootSector.set(
      [
        status,
        ...cylinderHeadSector(start, layout),
        type,
        ...cylinderHeadSector(start + sectors - 1, layout),
      ],
      entry,
    );
    bootSector.writeUInt32LE(start, entry + ENTRY.start);
    bootSector.writeUInt32LE(sectors, entry + ENTRY.sectors);
    pieces.push({ start, bytes: partition.contents });
    table[role] = { start, sectors };
    entry += PARTITION_ENTRY_BYTES;
    start += sectors;
  }
  const sectors = layout.align === 'bochs' ? nextCylinder(start, layout) : start;
  return { image: { sectors, pieces }, table };
}

/** The Pintos partitions of the disk file `name`, of which `disk` is at least the start. A damaged one is a `UsageError`. */
export function readPartitionTable(name: string, disk: Uint8Array, length = disk.length): ByRole<Extent> {
  const bootSector = Buffer.concat([disk.subarray(0, SECTOR_SIZE)], SECTOR_SIZE);
  if (bootSector.readUInt16LE(SIGNATURE_OFFSET) !== BOOT_SIGNATURE)
    throw new UsageError(`${name} is not a partitioned disk: its first sector has no partition table.`);
  checkWholeSectors(name, length);

  const table: ByRole<Extent> = {};
  for (let entry = PARTITION_TABLE_OFFSET; entry < SIGNATURE_OFFSET; entry += PARTITION_ENTRY_BYTES) {
    const role = PARTITION_TYPES.find(([, type]) => type === bootSector[entry + ENTRY.type])?.[0];
    if (role === undefined || table[role]) continue;
    const start = bootSector.readUInt32LE(entry + ENTRY.start);
    const sectors = bootSector.readUInt32LE(entry + ENTRY.sectors);
    if (start + sectors > sectorsFor(length)) {
      throw new UsageError(
        `${name} is damaged: its ${role} partition ends at sector ${start + sectors}, and the file has ${sectorsFor(length)}.`,
      );
    }
    const overlapped = Object.entries({ table: { start: 0, sectors: 1 }, ...table }).find(
      ([, other]) => Math.max(start, other.start) < Math.min(start + sectors, other.start + other.sectors),
    );
    if (overlapped)
      throw new UsageError(
        `${name} is damaged: its ${role} partition overlaps its ${overlapped[0] === 'table' ? 'partition table' : `${overlapped[0]} partition`}.`,
      );
    table[role] = { start, sectors };
  }
  return table;
}
