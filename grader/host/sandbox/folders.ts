/** Our side of the folders that confined processes use. Nothing here follows a link. */
import { chmodSync, lchownSync, lstatSync, readdirSync, type Stats } from 'node:fs';
import { join } from 'node:path';
import { BLOCK_BYTES } from '../process-limits.js';

const SLASH = Buffer.from('/');
const VANISHED = ['ENOENT', 'ENOTDIR'];

/** `path` and all that is under it. Paths are bytes, since a name need not be UTF-8. */
function* walk(path: Buffer): Generator<[Buffer, Stats]> {
  try {
    const stats = lstatSync(path);
    yield [path, stats];
    if (!stats.isDirectory()) return;
    for (const name of readdirSync(path, 'buffer')) yield* walk(Buffer.concat([path, SLASH, name]));
  } catch (error) {
    if (!VANISHED.includes((error as NodeJS.ErrnoException).code ?? '')) throw error;
  }
}

/** Makes `folder` private to `user`. It does so only once, and so never works among files that `user` has touched. */
export function handOver(folder: string, user: number, group: number): void {
  if (lstatSync(folder).uid === user) return;
  chmodSync(folder, 0o700);
  for (const [path] of [...walk(Buffer.from(folder))].reverse()) lchownSync(path, user, group);
}

/** Lets other users read and run a file of ours, or those in a folder, whatever our umask is. */
export function share(path: string): void {
  const names = lstatSync(path).isDirectory() ? readdirSync(path) : [];
  for (const name of ['', ...names]) chmodSync(join(path, name), 0o755);
}

/** Stops counting past `maxFiles`. Gives nothing if a part is locked, or too deep to reach. */
export function folderUsage(folder: string, maxFiles: number): { bytes: number; files: number } | undefined {
  const usage = { bytes: 0, files: 0 };
  try {
    for (const [, { blocks }] of walk(Buffer.from(folder))) {
      usage.bytes += blocks * BLOCK_BYTES;
      if (++usage.files > maxFiles) break;
    }
    return usage;
  } catch (error) {
    if (['EACCES', 'ENAMETOOLONG'].includes((error as NodeJS.ErrnoException).code ?? '')) return undefined;
    throw error;
  }
}
