/** Reads what a build has left. It can leave anything under any name, so `flawOf` says what we may read. */
import { lstatSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { join, posix, resolve } from 'node:path';
import { MEGABYTE } from '../../../emulator/index.js';
import { UsageError } from '../../core/errors.js';
import { readBytes } from '../../host/decode.js';
import { isWithin } from '../../host/sandbox/view.js';
import type { LaunchFolder } from '../disks/launch-media.js';
import type { SourceFiles } from '../prepare/source-tree.js';

const MAX_PRODUCT_MEGABYTES = 16;
export const MISSING = 'was not made';

/** A build folder, for reading only, and only where `flawOf` allows it. */
export interface BuildFolder {
  /** The objects in it that were not compiled there, but taken from the course's own build. */
  seeded?: readonly string[];
  folder: string;
  /** No link may lead out of this. */
  boundary?: string;
}

/** Why `path` must not be read, or nothing if it may. With a `boundary`, which is a real path, no link may leave it. */
export function flawOf(path: string, boundary?: string): string | undefined {
  try {
    const stats = statSync(path);
    if (boundary !== undefined) {
      const isForeign = stats.nlink > 1 && stats.uid !== statSync(boundary).uid;
      if (isForeign || !isWithin(realpathSync(path), boundary)) return 'is a link out of the tree';
    }
    if (!stats.isFile()) return 'is not an ordinary file';
    if ((stats.mode & 0o400) === 0) return 'cannot be read';
    return stats.size > MAX_PRODUCT_MEGABYTES * MEGABYTE ? `is over ${MAX_PRODUCT_MEGABYTES} MB` : undefined;
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException;
    if (['ENOENT', 'ENOTDIR'].includes(code)) return MISSING;
    if (['ELOOP', 'EACCES', 'ENAMETOOLONG'].includes(code)) return 'cannot be read';
    throw error;
  }
}

/** What is wrong with the first of `files` that must not be read. `kernel.o` is not needed, but is read if it is there. */
export function flawedProduct(
  folder: string,
  files: readonly string[],
  boundary?: string,
): string | undefined {
  for (const file of [...files, 'kernel.o']) {
    const flaw = flawOf(join(folder, file), boundary);
    if (flaw !== undefined && !(file === 'kernel.o' && flaw === MISSING)) return `${file} ${flaw}`;
  }
  return undefined;
}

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

/** Writing to a file changes this, even if its old bytes are put back. Handing it to another user does not. */
function stampOf(path: string): string {
  try {
    const { ino, size, mtimeNs } = lstatSync(path, { bigint: true });
    return [ino, size, mtimeNs].join();
  } catch {
    return '';
  }
}

/** Whether the compiler's dependency file for `name` gives another file as the source. */
function wasReplaced(copy: string, folder: string, name: string): boolean {
  const dependencies = join(folder, name.replace(/\.c$/, '.d'));
  if (!name.endsWith('.c') || flawOf(dependencies, copy) !== undefined) return false;
  const source = /:[\s\\]*([^\s\\]+\.[ciS])\s/.exec(readFileSync(dependencies, 'latin1'))?.[1];
  return source !== undefined && resolve(folder, source) !== join(copy, name);
}

/**
 * Notices a build that compiles something else in place of the course's tests. Call it before the build. After the
 * build, the result gives those of `names` that were altered.
 */
export function watchTestSources(copy: string, project: string, names: readonly string[]): () => string[] {
  const stamps = names.map((name) => stampOf(join(copy, name)));
  const folder = join(copy, project, 'build');
  return () =>
    names.filter(
      (name, index) => stampOf(join(copy, name)) !== stamps[index] || wasReplaced(copy, folder, name),
    );
}
