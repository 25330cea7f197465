/** A build can leave anything under any name. These say what we may read. */
import { realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { MEGABYTE } from '../../../emulator/index.js';
import { isWithin } from '../../host/sandbox/view.js';

const MAX_PRODUCT_MEGABYTES = 16;
export const MISSING = 'was not made';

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
