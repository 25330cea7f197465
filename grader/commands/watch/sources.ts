/**
 * Notices saves by looking, a few times a second. File system events do not arrive where many students work: on WSL's
 * Windows drives, in folders shared with a container or a virtual machine, and over NFS.
 */
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isLeftOut } from '../../submission/prepare/source-tree.js';

/** What can change a grade. Naming these, and not what to ignore, leaves out every editor's temporary files, and logs. */
const SOURCE =
  /\.(c|h|inc|[sS]|lds?|mk|ck|p[lm]|[mc]?[jt]s|ya?ml)$|^((GNU)?[Mm]ake(file)?|Rubric|Grading)(\.(?!orig$|rej$|bak$|tmp$)[\w-]+)?$|^pintos-kernel\.json$/;
const LOOK_MILLISECONDS = 200;
/** A save of several files, or one made by removing and renaming, is over when this long has changed nothing. */
const SETTLE_MILLISECONDS = 60;
/** On a slow file system, the pause between scans grows, so that scanning takes at most one part in this many of the time. */
const REST_FACTOR = 10;

/** `stamp` is cheap, and changes with every write. `hash` is of the contents. */
type Snapshot = ReadonlyMap<string, { stamp: string; hash: string }>;

/** A file or folder that vanishes as we look, or cannot be read, counts as absent. */
function unlessUnreadable<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof Error && 'code' in error) return undefined;
    throw error;
  }
}

function sourcesUnder(root: string, prefix = ''): string[] {
  const entries = unlessUnreadable(() => readdirSync(join(root, prefix), { withFileTypes: true })) ?? [];
  return entries.flatMap((entry) => {
    const name = prefix + entry.name;
    if (isLeftOut(name)) return [];
    if (entry.isDirectory()) return sourcesUnder(root, `${name}/`);
    return SOURCE.test(entry.name) ? join(root, name) : [];
  });
}

function changedBetween(before: Snapshot, after: Snapshot): string[] {
  const paths = new Set([...before.keys(), ...after.keys()]);
  return [...paths].filter((path) => before.get(path)?.hash !== after.get(path)?.hash).sort();
}

/** Watches the sources under `folders`, from the moment that it is made. */
export class SourceWatcher {
  /** Single files to watch as well, whatever their names. */
  private readonly files = new Set<string>();
  private latest: Snapshot = new Map();
  private reported: Snapshot;

  constructor(private readonly folders: readonly string[]) {
    this.reported = this.look();
  }

  /** Watches these files too, from their present contents. */
  add(paths: readonly string[]): void {
    const fresh = paths.filter((path) => !this.files.has(path) && !this.reported.has(path));
    for (const path of paths) this.files.add(path);
    if (fresh.length === 0) return;
    this.reported = new Map([...this.reported, ...[...this.look()].filter(([path]) => fresh.includes(path))]);
  }

  /** Waits until contents differ from those at the last call, and gives the files that were edited, added or removed. */
  async nextChange(): Promise<string[]> {
    for (;;) {
      const started = performance.now();
      let seen = this.look();
      const cost = performance.now() - started;
      while (changedBetween(this.reported, seen).length > 0) {
        await sleep(SETTLE_MILLISECONDS);
        const earlier = seen;
        seen = this.look();
        const changed = changedBetween(this.reported, seen);
        if (changed.length === 0 || changedBetween(earlier, seen).length > 0) continue;
        this.reported = seen;
        return changed;
      }
      await sleep(Math.max(LOOK_MILLISECONDS, cost * REST_FACTOR));
    }
  }

  private look(): Snapshot {
    const paths = [...this.folders.flatMap((folder) => sourcesUnder(folder)), ...this.files];
    const snapshot = new Map<string, { stamp: string; hash: string }>();
    for (const path of paths) {
      unlessUnreadable(() => {
        const stats = statSync(path);
        if (!stats.isFile()) return;
        const stamp = [stats.ino, stats.size, stats.mtimeMs, stats.ctimeMs].join();
        const known = this.latest.get(path);
        const hash =
          known?.stamp === stamp ? known.hash : createHash('sha256').update(readFileSync(path)).digest('hex');
        snapshot.set(path, { stamp, hash });
      });
    }
    return (this.latest = snapshot);
  }
}
