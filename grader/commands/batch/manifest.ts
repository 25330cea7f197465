/**
 * The files that batches wrote into an output folder, with their hashes. Only such a file is ever replaced or deleted.
 * Any other file that is in the way moves to `kept/`.
 */
import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
} from 'node:fs';
import { dirname, join, parse } from 'node:path';
import { UsageError } from '../../core/errors.js';
import { digest } from '../../core/hashes.js';
import { attemptWrite, writeAtomically } from '../../host/files.js';

const MANIFEST_VERSION = 1;
const HEADER = /^pintos-grader manifest (\d+)\n/;
const ENTRY = /^([\da-f]{64}) (".*")$/gm;
const KEPT = 'kept';
const HALF_WRITTEN = /^\.[\da-f-]{36}\.tmp$/;
/** Where there are no namespaces, a hand-in runs as another user, whom this keeps out. */
export const PRIVATE = 0o700;

export function namesIn(folder: string): string[] {
  return existsSync(folder) ? readdirSync(folder) : [];
}

/** Removes the temporary files that a killed run left in `folder`. */
export function removeHalfWritten(folder: string): void {
  for (const name of namesIn(folder))
    if (HALF_WRITTEN.test(name)) rmSync(join(folder, name), { force: true });
}

export function newerFolder(out: string): UsageError {
  return new UsageError(`${out} was written by a newer pintos-grader. Upgrade, or give another --out.`);
}

function isInside(name: string): boolean {
  return name.split('/').every((part) => !['', '.', '..'].includes(part));
}

function lineOf(name: string, hash: string): string {
  return `${hash} ${JSON.stringify(name)}\n`;
}

/** A name as a disk that ignores case and Unicode forms compares it. */
function folded(name: string): string {
  return name.normalize().toLowerCase();
}

export class Manifest {
  /** The files that moved to `kept/` in this run, by their new names. */
  readonly moved: string[] = [];
  /** The files that someone edited, and that stayed because this run had nothing new to write there. */
  readonly edited: string[] = [];
  /** The hashes of what was written under each name, newest last. After a killed run, any of them may be on disk. */
  private readonly hashes = new Map<string, string[]>();
  private readonly written = new Set<string>();
  private readonly file: string;

  constructor(private readonly out: string) {
    this.file = join(out, 'state', 'manifest');
    const text = existsSync(this.file) ? readFileSync(this.file, 'utf8') : '';
    if (Number(HEADER.exec(text)?.[1]) > MANIFEST_VERSION) throw newerFolder(out);
    for (const [, hash, quoted] of text.matchAll(ENTRY)) {
      try {
        const name = JSON.parse(quoted) as string;
        if (isInside(name)) this.hashes.set(name, [...(this.hashes.get(name) ?? []), hash]);
      } catch {
        // A damaged line only makes its file count as someone else's.
      }
    }
    this.save();
  }

  /** Takes over a file from before there were manifests. Someone may have edited it, so it is moved and never deleted. */
  adopt(name: string): void {
    if (isInside(name) && !this.hashes.has(name)) this.hashes.set(name, []);
  }

  write(name: string, content: string | Uint8Array): void {
    if (!isInside(name)) throw new Error(`${name} is not a path inside the output folder.`);
    const path = join(this.out, name);
    const hash = digest(content);
    const known = this.hashes.get(name) ?? [];
    attemptWrite(path, () => {
      const found = this.hashOnDisk(name);
      const isForeign = found !== undefined && found !== hash && !known.includes(found);
      if (known.at(-1) !== hash) {
        if (isForeign) this.moveAside(name);
        // The entry comes before the file, so that the next run knows the file even if this one is killed.
        appendFileSync(this.file, lineOf(name, hash));
        this.hashes.set(name, [...known, hash]);
      } else if (isForeign) return void this.edited.push(name);
      mkdirSync(dirname(path), { recursive: true, mode: PRIVATE });
      if (found !== hash) writeAtomically(path, content);
    });
    this.written.add(name);
  }

  /** Removes the files that only earlier runs wrote, except those that are still `wanted`. */
  removeStale(wanted: (name: string) => boolean): void {
    const current = new Map([...this.written].map((name) => [folded(name), name]));
    const inodeOf = (name: string): number | undefined =>
      statSync(join(this.out, name), { throwIfNoEntry: false })?.ino;
    for (const folder of new Set([...this.hashes.keys()].map(dirname)))
      removeHalfWritten(join(this.out, folder));
    for (const [name, known] of this.hashes) {
      if (this.written.has(name) || wanted(name)) {
        if (this.written.has(name)) this.hashes.set(name, known.slice(-1));
        continue;
      }
      const twin = current.get(folded(name));
      if (twin === undefined || inodeOf(twin) !== inodeOf(name))
        attemptWrite(join(this.out, name), () => this.remove(name, known));
      this.hashes.delete(name);
    }
    this.save();
  }

  private remove(name: string, known: readonly string[]): void {
    const found = this.hashOnDisk(name);
    if (found === undefined) return;
    if (known.includes(found)) rmSync(join(this.out, name));
    else this.moveAside(name);
    for (let folder = dirname(name); folder.includes('/'); folder = dirname(folder)) {
      if (namesIn(join(this.out, folder)).length > 0) break;
      rmdirSync(join(this.out, folder));
    }
  }

  private moveAside(name: string): void {
    const { dir, name: stem, ext } = parse(name);
    let kept = join(KEPT, name);
    for (let copy = 2; existsSync(join(this.out, kept)); copy++)
      kept = join(KEPT, dir, `${stem}.${copy}${ext}`);
    mkdirSync(join(this.out, KEPT, dir), { recursive: true, mode: PRIVATE });
    renameSync(join(this.out, name), join(this.out, kept));
    this.moved.push(kept);
  }

  private hashOnDisk(name: string): string | undefined {
    const path = join(this.out, name);
    return existsSync(path) && statSync(path).isFile() ? digest(readFileSync(path)) : undefined;
  }

  private save(): void {
    const lines = [...this.hashes].flatMap(([name, hashes]) => hashes.map((hash) => lineOf(name, hash)));
    writeAtomically(this.file, `pintos-grader manifest ${MANIFEST_VERSION}\n${lines.join('')}`);
  }
}
