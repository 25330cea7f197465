import { posix } from 'node:path';
import { bytesOf, type DiskImage } from './image.js';
import type { LaunchFolder, LaunchProducts } from './launch-media.js';
import { newDiskImage } from './new-disk.js';
import type { NewDisk } from './new-disk-options.js';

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
