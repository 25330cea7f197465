import { layOutDisk } from './boot-disk.js';
import { blankImage, type DiskImage, sectorsFor } from './image.js';
import type { LaunchFolder } from './launch-media.js';
import { nextCylinder } from './layout.js';
import type { NewDisk } from './new-disk-options.js';
import { readLoader, readPartitions } from './partitioned-media.js';

/** The disk that `pintos-mkdisk` makes. */
export function newDiskImage(disk: NewDisk, folder: LaunchFolder): DiskImage {
  if ('megabytes' in disk) return blankImage(disk.megabytes);
  const { layout, kernelArguments: args } = disk;
  const partitions = readPartitions(disk.partitions, folder);
  if (disk.raw) {
    const [{ contents, size }] = Object.values(partitions);
    const sectors = layout.align === 'none' ? sectorsFor(size) : nextCylinder(sectorsFor(size), layout);
    return { sectors, pieces: [{ start: 0, bytes: contents }] };
  }
  const named = disk.loader === true ? undefined : disk.loader;
  const loader = disk.loader === undefined ? undefined : readLoader(named, partitions.kernel, folder);
  return layOutDisk({ loader, args, partitions, layout }).image;
}
