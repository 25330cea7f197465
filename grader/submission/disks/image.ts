import { Disk, type Piece, SECTOR_SIZE } from '../../../emulator/index.js';
import { UsageError } from '../../core/errors.js';
import { DEFAULT_LAYOUT } from './layout.js';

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
