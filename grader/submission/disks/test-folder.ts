import { posix } from 'node:path';
import { layOutDisk } from './boot-disk.js';
import type { LaunchFolder, LaunchProducts } from './launch-media.js';
import { blankImage, bytesOf, type DiskImage, nextCylinder, sectorsFor } from './image.js';
import type { NewDisk } from './launch-options.js';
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

/** The build folder as one test's recipe sees it. What the recipe writes stays in memory, apart from every other test. */
export class TestFolder implements LaunchFolder {
  private readonly written = new Map<string, Uint8Array | DiskImage>();

  constructor(private readonly built: LaunchFolder) {}

  read(file: string): Uint8Array {
    const written = this.written.get(posix.normalize(file)) ?? this.built.read(file);
    return written instanceof Uint8Array ? written : bytesOf(written);
  }

  imageIn(file: string): DiskImage | undefined {
    const written = this.written.get(posix.normalize(file));
    return written instanceof Uint8Array ? undefined : written;
  }

  find(name: string): string | undefined {
    return this.written.has(name) ? name : this.built.find(name);
  }

  /** As `pintos-mkdisk` does. */
  makeDisk(disk: NewDisk): void {
    this.written.set(posix.normalize(disk.file), newDiskImage(disk, this));
  }

  keep({ disks, fetched }: LaunchProducts): void {
    for (const { file, image } of disks) this.written.set(posix.normalize(file), image);
    for (const product of fetched)
      if ('bytes' in product) this.written.set(posix.normalize(product.file), product.bytes);
  }
}
