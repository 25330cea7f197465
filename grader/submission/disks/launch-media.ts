/** From the launcher's options to the disks of one boot, and from those disks to the files that the boot leaves. */
import type { Disk } from '../../../emulator/index.js';
import { findFlatImage, flatMedia } from './flat-media.js';
import { type DiskImage, type Extent, openDisk } from './image.js';
import type { LaunchOptions } from './launch-options.js';
import { partitionedMedia } from './partitioned-media.js';
import { type FetchedFile, type ScratchFormat, unpackScratch } from './scratch.js';

/** The folder that the launcher runs in. */
export interface LaunchFolder {
  /** A file that is missing is a `UsageError`. */
  read(file: string): Uint8Array;
  /** Where a file that the launcher uses by default is, such as `kernel.bin` or `swap.dsk`, if there is one. */
  find(name: string): string | undefined;
  /** A disk file that is held as an image, which spares laying out its megabytes of zeros. */
  imageIn?(file: string): DiskImage | undefined;
}

/** Plain data, so that it can be sent to a worker. */
export interface LaunchMedia {
  /** By position on the ATA channels. `file` is where a disk came from, if what the guest writes is meant to last. */
  disks: ((DiskImage & { file?: string }) | undefined)[];
  /** The kernel's command line, which is already on the first disk. */
  args: string[];
  hasFileSystem: boolean;
  /** Where the files of `-g` will be, and their names on the host. */
  gets?: { disk: number; extent: Extent; format: ScratchFormat; files: string[] };
}

/** What a boot leaves in the launcher's folder. */
export interface LaunchProducts {
  /** The disk files that the guest wrote to. */
  disks: { file: string; image: DiskImage }[];
  fetched: FetchedFile[];
}

/** The disks that the tree's own launcher would make of `launch`. Reads files and writes none. */
export function readLaunchMedia(launch: LaunchOptions, folder: LaunchFolder): LaunchMedia {
  const flatImage = findFlatImage(launch, folder);
  return flatImage ? flatMedia(launch, folder, flatImage) : partitionedMedia(launch, folder);
}

/** Disks for one machine, copy-on-write. */
export function openDisks({ disks }: LaunchMedia): (Disk | undefined)[] {
  return disks.map((image) => image && openDisk(image));
}

/** Call with the disks from `openDisks`, once the machine has stopped. */
export function collectProducts(media: LaunchMedia, disks: readonly (Disk | undefined)[]): LaunchProducts {
  const { gets } = media;
  const scratch = gets && disks[gets.disk];
  return {
    disks: disks.flatMap((disk, index) => {
      const file = media.disks[index]?.file;
      if (file === undefined || !disk?.isChanged) return [];
      return { file, image: { sectors: disk.sectors, pieces: disk.pieces() } };
    }),
    fetched: scratch ? unpackScratch(scratch, gets.extent, gets.format, gets.files) : [],
  };
}
