/** The disks of a tree from before 2009: no partitions, and each disk in a fixed place. */
import { SECTOR_SIZE } from '../../../emulator/index.js';
import { UsageError } from '../../core/errors.js';
import { encodeCommandLine } from './boot-disk.js';
import { blankImage, checkWholeSectors, imageOf, sectorsFor } from './image.js';
import type { LaunchFolder, LaunchMedia } from './launch-media.js';
import { type LaunchOptions, MEGABYTES } from './launch-options.js';
import { nextCylinder } from './layout.js';
import { packScratch, withCopyActions } from './scratch.js';

const COMMAND_LINE_OFFSET = 0x17a;
/** After the boot disk, in their order on the ATA channels. */
const DISK_NAMES = ['fs', 'scratch', 'swap'];
const SCRATCH_DISK = 2;

/** The contents of `os.dsk`, if the tree boots from it: the loader, and the kernel right behind it. */
export function findFlatImage(launch: LaunchOptions, folder: LaunchFolder): Uint8Array | undefined {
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

export function flatMedia(launch: LaunchOptions, folder: LaunchFolder, image: Uint8Array): LaunchMedia {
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
