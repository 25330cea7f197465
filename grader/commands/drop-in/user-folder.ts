/** The user's files, as the drop-in commands read and change them. No file is ever left half-written. */
import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  fchmodSync,
  fchownSync,
  fsyncSync,
  lstatSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { UsageError } from '../../core/errors.js';
import { readBytes } from '../../host/decode.js';
import { attemptWrite } from '../../host/files.js';
import type { LaunchFolder } from '../../submission/disks/launch-media.js';

export interface NewContents {
  file: string;
  bytes: Uint8Array;
}

const PERMISSION_BITS = 0o777;

/** Differs after any change to the file. */
function fingerprint(file: string): string | undefined {
  if (!existsSync(file)) return undefined;
  const { ino, size, mtimeNs } = statSync(file, { bigint: true });
  return `${ino} ${size} ${mtimeNs}`;
}

/** Writes what is to replace `target`, with the same permissions, through to the disk. */
function writeDraft(draft: string, target: string, bytes: Uint8Array): void {
  const old = statSync(target, { throwIfNoEntry: false });
  // A rename would replace even a write-protected file.
  if (old) accessSync(target, constants.W_OK);
  const descriptor = openSync(draft, 'wx');
  try {
    if (old) fchmodSync(descriptor, old.mode & PERMISSION_BITS);
    if (old && process.getuid?.() === 0) fchownSync(descriptor, old.uid, old.gid);
    writeFileSync(descriptor, bytes);
    if (old) fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** The current folder. As with the stock tools, a default file may also be in `build`. */
export class UserFolder implements LaunchFolder {
  private readonly seen = new Map<string, string | undefined>();

  read(file: string): Uint8Array {
    this.seen.set(file, fingerprint(file));
    return readBytes(file);
  }

  find(name: string): string | undefined {
    return [name, join('build', name)].find((path) => existsSync(path));
  }

  /** Never replaces a file. */
  create(file: string, bytes: Uint8Array): void {
    if (attemptWrite(file, () => lstatSync(file, { throwIfNoEntry: false })))
      throw new UsageError(`${file} already exists. Remove it first.`);
    this.write([{ file, bytes }]);
    this.seen.set(file, fingerprint(file));
  }

  /** Replaces files that were read or created here, unless another program has changed one since. */
  update(files: readonly NewContents[]): void {
    const changed = files.find(({ file }) => this.seen.get(file) !== fingerprint(file));
    if (changed) {
      throw new UsageError(
        `Another program changed ${changed.file} during this run, so no disk was saved. ` +
          'Runs that share a disk cannot overlap, as they do under make -j.',
      );
    }
    this.write(files);
  }

  /** Writes every file in full beside its target before any takes its place. A symbolic link is followed. */
  write(files: readonly NewContents[]): void {
    const drafts: { file: string; draft: string; target: string }[] = [];
    try {
      for (const { file, bytes } of files) {
        attemptWrite(file, () => {
          // A device or a pipe, such as /dev/stdout, can only be written in place.
          if (existsSync(file) && !statSync(file).isFile()) return writeFileSync(file, bytes);
          const target = existsSync(file) ? realpathSync(file) : file;
          const draft = join(dirname(target), `.pintos-${Math.random().toString(36).slice(2)}.tmp`);
          drafts.push({ file, draft, target });
          writeDraft(draft, target, bytes);
        });
      }
      for (const { file, draft, target } of drafts) attemptWrite(file, () => renameSync(draft, target));
    } finally {
      for (const { draft } of drafts) if (existsSync(draft)) rmSync(draft);
    }
  }

  /** Gives whether there was an ordinary file to remove. */
  remove(file: string): boolean {
    if (!existsSync(file) || !statSync(file).isFile()) return false;
    attemptWrite(file, () => rmSync(file));
    return true;
  }
}
