/** From the launcher's options to the disks of one boot, and from those disks to the files that the boot leaves. */
import { type Disk, SECTOR_SIZE } from '../../../emulator/index.js';
import { UsageError } from '../../core/errors.js';
import { COMMAND_LINE_OFFSET, encodeCommandLine } from './boot-disk.js';
import {
  blankImage,
  checkWholeSectors,
  type DiskImage,
  type Extent,
  imageOf,
  nextCylinder,
  openDisk,
  sectorsFor,
} from './image.js';
import { kaistMedia } from './kaist-launcher.js';
import { type LaunchOptions, MEGABYTES } from './launch-options.js';
import { partitionedMedia } from './partitioned-media.js';
import {
  type FetchedFile,
  packScratch,
  type ScratchFormat,
  unpackScratch,
  withCopyActions,
} from './scratch.js';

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
  if (launch.launcher === 'kaist') return kaistMedia(launch, folder);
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

/** After the boot disk, in their order on the ATA channels. */
const DISK_NAMES = ['fs', 'scratch', 'swap'];
const SCRATCH_DISK = 2;

/** The contents of `os.dsk`, if the tree boots from it: the loader, and the kernel right behind it. */
function findFlatImage(launch: LaunchOptions, folder: LaunchFolder): Uint8Array | undefined {
  const named = launch.other['os-disk'];
  if (typeof named === 'string') return folder.read(named);
  const [imageFile, loaderFile] = [folder.find('os.dsk'), folder.find('loader.bin')];
  const image = imageFile === undefined ? undefined : folder.read(imageFile);
  // A later tree may have an os.dsk too, but one with a partition table where the loader has none.
  if (
    image &&
    (loaderFile === undefined ||
      Buffer.compare(image.subarray(0, SECTOR_SIZE), folder.read(loaderFile)) === 0)
  )
    return image;
  const option = DISK_NAMES.find((name) => `${name}-disk` in launch.other);
  if (option === undefined) return undefined;
  throw new UsageError(
    `--${option}-disk is for a tree from before 2009, which builds os.dsk. There is none here.`,
  );
}

function readDisk(name: string, launch: LaunchOptions, folder: LaunchFolder): LaunchMedia['disks'][number] {
  const source = launch.other[`${name}-disk`] ?? folder.find(`${name}.dsk`);
  if (typeof source !== 'string') return undefined;
  if (MEGABYTES.test(source)) return blankImage(Number(source));
  const bytes = folder.read(source);
  checkWholeSectors(source, bytes.length);
  return { ...imageOf(bytes), file: source };
}

/** The disks of a tree from before 2009: no partitions, and each disk in a fixed place. */
function flatMedia(launch: LaunchOptions, folder: LaunchFolder, image: Uint8Array): LaunchMedia {
  if (launch.disks.length > 0 || Object.keys(launch.partitions).length > 0 || launch.loader !== undefined) {
    throw new UsageError(
      'This tree is from before 2009 and knows no partitions. Use --fs-disk, --scratch-disk and --swap-disk.',
    );
  }
  const boot = Buffer.concat([image], Math.max(image.length, SECTOR_SIZE));
  const format = boot.includes('ustar') ? 'ustar' : 'signature';
  const args = withCopyActions(launch, format);
  boot.set(encodeCommandLine(args), COMMAND_LINE_OFFSET);
  const disks: LaunchMedia['disks'] = [
    { ...imageOf(boot), sectors: nextCylinder(sectorsFor(boot.length)) },
    ...DISK_NAMES.map((name) => readDisk(name, launch, folder)),
  ];
  const media = { disks, args, hasFileSystem: disks[1] !== undefined };

  const scratch = packScratch(launch, format, (file) => folder.read(file));
  if (!scratch) return media;
  const disk = (disks[SCRATCH_DISK] ??= blankImage(0));
  disk.sectors = Math.max(disk.sectors, nextCylinder(sectorsFor(scratch.size)));
  disk.pieces.push({ start: 0, bytes: scratch.contents });
  const files = launch.gets.map(({ file, as = file }) => as);
  return {
    ...media,
    gets: { disk: SCRATCH_DISK, extent: { start: 0, sectors: disk.sectors }, format, files },
  };
}
