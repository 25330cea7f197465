import { HEADS, SECTORS_PER_TRACK } from './ata-identify.js';

/** Offsets from a channel's first port. Reading FEATURES gives the error; reading COMMAND, the status. */
export const DATA = 0;
export const FEATURES = 1;
export const COUNT = 2;
const SECTOR = 3;
export const CYLINDER_LOW = 4;
export const CYLINDER_HIGH = 5;
const DEVICE = 6;
export const COMMAND = 7;

const DEVICE_HEAD = 0x0f;
const DEVICE_SLAVE = 0x10;
const DEVICE_LBA = 0x40;

/** A channel's command block registers, by offset. Both devices see every write. */
export type TaskFile = Uint8Array;

/** The registers after a reset: the signature of an ATA disk, with `device` in the device register. */
export function signature(device: number): TaskFile {
  return Uint8Array.of(0, 0, 1, 1, 0, 0, device, 0);
}

/** 0 for the master, 1 for the slave. */
export function selectedUnit(file: TaskFile): number {
  return file[DEVICE] & DEVICE_SLAVE ? 1 : 0;
}

/** The sector that the registers name, or Infinity if the geometry has none such. */
export function addressedSector(file: TaskFile): number {
  const head = file[DEVICE] & DEVICE_HEAD;
  const cylinder = (file[CYLINDER_HIGH] << 8) | file[CYLINDER_LOW];
  if (file[DEVICE] & DEVICE_LBA) return (head << 24) | (cylinder << 8) | file[SECTOR];
  if (file[SECTOR] < 1 || file[SECTOR] > SECTORS_PER_TRACK) return Infinity;
  return (cylinder * HEADS + head) * SECTORS_PER_TRACK + file[SECTOR] - 1;
}

/** Makes the registers name `sector`, in the addressing mode that they are in. */
export function addressSector(file: TaskFile, sector: number): void {
  const lba = file[DEVICE] & DEVICE_LBA;
  const track = Math.floor(sector / SECTORS_PER_TRACK);
  const cylinder = lba ? sector >> 8 : Math.floor(track / HEADS);
  file[SECTOR] = lba ? sector : (sector % SECTORS_PER_TRACK) + 1;
  file[CYLINDER_LOW] = cylinder;
  file[CYLINDER_HIGH] = cylinder >> 8;
  file[DEVICE] = (file[DEVICE] & ~DEVICE_HEAD) | (lba ? sector >> 24 : track % HEADS);
}
