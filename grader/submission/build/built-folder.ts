import { posix, resolve } from 'node:path';
import { UsageError } from '../../core/errors.js';
import { readBytes } from '../../host/decode.js';
import type { LaunchFolder } from '../disks/launch-media.js';
import type { SourceFiles } from '../prepare/source-tree.js';
import type { BuildFolder } from './build.js';
import { flawOf } from './products.js';

/** A `filesys.dsk` or a `swap.dsk` that someone left in the build folder must not change a verdict. */
const DEFAULT_FILES = ['kernel.bin', 'loader.bin', 'os.dsk'];

/**
 * A project's build folder, as its tests' recipes see it. `folders` are searched in order, after `programs`.
 * A path that leads out of it gives a normalised source, so that `--prebuilt` puts the same bytes as a build does.
 */
export function builtFolder(
  folders: readonly BuildFolder[],
  project: string,
  sources: SourceFiles,
  programs?: BuildFolder,
): LaunchFolder {
  const locate = (file: string): string | undefined => {
    if (/^(\/|\.\.(\/|$))/.test(posix.normalize(file))) return undefined;
    const places = programs && !DEFAULT_FILES.includes(file) ? [programs, ...folders] : folders;
    const place = places.find(
      ({ folder, boundary }) => flawOf(resolve(folder, file), boundary) === undefined,
    );
    return place && resolve(place.folder, file);
  };
  // Every test needs these.
  const defaults = new Map<string, Uint8Array | undefined>();
  const readBuilt = (file: string): Uint8Array | undefined => {
    if (defaults.has(file)) return defaults.get(file);
    const path = locate(file);
    const bytes = path === undefined ? undefined : readBytes(path);
    if (DEFAULT_FILES.includes(file)) defaults.set(file, bytes);
    return bytes;
  };
  return {
    read(file) {
      const bytes = readBuilt(file) ?? sources.get(posix.join(project, 'build', file));
      if (bytes) return bytes;
      throw new UsageError(`${file}, which the test needs, is not in the built tree.`);
    },
    find: (name) => (DEFAULT_FILES.includes(name) && readBuilt(name) !== undefined ? name : undefined),
  };
}
