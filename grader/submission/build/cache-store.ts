import { mkdirSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { digest } from '../../core/hashes.js';
import { writeAtomically } from '../../host/files.js';

const DEFAULT_MAX_BYTES = 256 * 1024 * 1024;
const DIGEST_LENGTH = 64;

/** The folder for cached builds, by the platform's convention. */
export function userCacheFolder(): string {
  const { XDG_CACHE_HOME = '' } = process.env;
  const fallback = process.platform === 'darwin' ? 'Library/Caches' : '.cache';
  return join(
    isAbsolute(XDG_CACHE_HOME) ? XDG_CACHE_HOME : join(homedir(), fallback),
    'pintos-grader',
    'builds',
  );
}

/**
 * Blobs by key, one file each. An entry is replaced whole, by renaming, and carries its own checksum, so concurrent
 * runs need no lock. A cache that is damaged, full or read-only behaves as an empty one.
 */
export class CacheStore {
  constructor(
    private readonly folder: string,
    private readonly maxBytes = DEFAULT_MAX_BYTES,
  ) {}

  read(key: string): Buffer | undefined {
    try {
      const entry = readFileSync(join(this.folder, key));
      const data = entry.subarray(DIGEST_LENGTH);
      return entry.toString('latin1', 0, DIGEST_LENGTH) === digest(data) ? data : undefined;
    } catch {
      return undefined;
    }
  }

  write(key: string, data: Buffer): void {
    try {
      mkdirSync(this.folder, { recursive: true, mode: 0o700 });
      writeAtomically(join(this.folder, key), Buffer.concat([Buffer.from(digest(data)), data]));
      this.evictOldest();
    } catch {
      // The next build is slower, and that is all.
    }
  }

  private evictOldest(): void {
    const entries = readdirSync(this.folder).flatMap((name) => {
      const path = join(this.folder, name);
      const stats = statSync(path, { throwIfNoEntry: false });
      return stats ? [{ path, size: stats.size, written: stats.mtimeMs }] : [];
    });
    let total = 0;
    for (const { path, size } of entries.sort((a, b) => b.written - a.written)) {
      total += size;
      if (total > this.maxBytes) rmSync(path, { force: true });
    }
  }
}
