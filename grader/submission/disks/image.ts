import { Disk, type Piece, SECTOR_SIZE } from '../../../emulator/index.js';
import { UsageError } from '../../core/errors.js';

const MAX_MEGABYTES = 1024;

/** A disk as plain data, cheap to send to a worker: zeros, with `pieces` laid over them in order. */
export interface DiskImage {
  sectors: number;
  pieces: Piece[];
}

/** A run of sectors. */
export interface Extent {
  start: number;
  sectors: number;
}

export function sectorsFor(bytes: number): number {
  return Math.ceil(bytes / SECTOR_SIZE);
}

export function imageOf(bytes: Uint8Array): DiskImage {
  return { sectors: sectorsFor(bytes.length), pieces: [{ start: 0, bytes }] };
}

export function checkWholeSectors(name: string, length: number): void {
  if (length === 0 || length % SECTOR_SIZE !== 0)
    throw new UsageError(`${name} is damaged: its ${length} bytes are no whole number of sectors.`);
}

/** Gives `megabytes` back if a disk or a partition can have that size. */
export function checkMegabytes(megabytes: number): number {
  if (megabytes <= MAX_MEGABYTES) return megabytes;
  throw new UsageError(`A disk holds ${MAX_MEGABYTES} MB at most, not ${megabytes}.`);
}

/** An unpartitioned disk, as the tools from before 2009 make it: two cylinders to the megabyte. */
export function blankImage(megabytes: number): DiskImage {
  const { heads, sectorsPerTrack } = DEFAULT_LAYOUT;
  return { sectors: Math.ceil(checkMegabytes(megabytes) * 2) * heads * sectorsPerTrack, pieces: [] };
}

/** A disk for a machine. What the machine writes never reaches the image. */
export function openDisk({ sectors, pieces }: DiskImage): Disk {
  return new Disk(pieces, sectors);
}

/** The disk as a file. */
export function bytesOf(image: DiskImage): Uint8Array {
  return openDisk(image).contents();
}

export interface DiskLayout {
  heads: number;
  sectorsPerTrack: number;
  /** What fills whole cylinders: the disk (`bochs`), each partition (`full`), or nothing. */
  align: 'bochs' | 'full' | 'none';
}

export const DEFAULT_LAYOUT: DiskLayout = { heads: 16, sectorsPerTrack: 63, align: 'bochs' };

const ZIP_GEOMETRY = { heads: 64, sectorsPerTrack: 32 };
const MAX_HEADS = 255;
const MAX_SECTORS_PER_TRACK = 63;
const MAX_CYLINDERS = 1024;
/** By convention, the address of every sector past the last cylinder that a table can name. */
const OUT_OF_REACH = [0xfe, 0xff, 0xff];

function parseGeometry(text: string): Omit<DiskLayout, 'align'> {
  if (text === 'zip') return ZIP_GEOMETRY;
  const [heads = 0, sectorsPerTrack = 0] = /^(\d+)[,\s]+(\d+)$/.exec(text)?.slice(1).map(Number) ?? [];
  if (heads >= 1 && heads <= MAX_HEADS && sectorsPerTrack >= 1 && sectorsPerTrack <= MAX_SECTORS_PER_TRACK)
    return { heads, sectorsPerTrack };
  throw new UsageError(
    `--geometry needs zip or H,S, with 1 to ${MAX_HEADS} heads and 1 to ${MAX_SECTORS_PER_TRACK} sectors, not "${text}".`,
  );
}

/** Reads the values of `--geometry` and `--align` among `options`. */
export function parseLayout({
  geometry,
  align = 'bochs',
}: Partial<Record<string, string | true>>): DiskLayout {
  if (align !== 'bochs' && align !== 'full' && align !== 'none')
    throw new UsageError(`--align needs bochs, full or none, not "${align}".`);
  return { ...DEFAULT_LAYOUT, ...(geometry !== undefined && parseGeometry(String(geometry))), align };
}

/** The first sector of a cylinder, at or after `sector`. */
export function nextCylinder(sector: number, { heads, sectorsPerTrack } = DEFAULT_LAYOUT): number {
  const size = heads * sectorsPerTrack;
  return Math.ceil(sector / size) * size;
}

/** A sector's address in the three-byte form of a partition table. */
export function cylinderHeadSector(sector: number, { heads, sectorsPerTrack }: DiskLayout): number[] {
  const track = Math.floor(sector / sectorsPerTrack);
  const cylinder = Math.floor(track / heads);
  if (cylinder >= MAX_CYLINDERS) return OUT_OF_REACH;
  return [track % heads, ((cylinder >> 8) << 6) | ((sector % sectorsPerTrack) + 1), cylinder & 0xff];
}
