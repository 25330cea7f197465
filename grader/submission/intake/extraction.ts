import { closeSync, copyFileSync, mkdirSync, openSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { MEGABYTE } from '../../../emulator/index.js';

interface ArchiveLimits {
  megabytes: number;
  entries: number;
}

/** For all the archives of one hand-in together. */
export const HAND_IN_LIMITS: ArchiveLimits = { megabytes: 1024, entries: 50_000 };
export const DOWNLOAD_LIMITS: ArchiveLimits = { megabytes: 64 * 1024, entries: 5_000_000 };
/** Archives within archives, not counting the class's download. */
export const MAX_NESTING = 3;

/** Counts what archives say that they hold, so that one over the limits of docs/submissions.md is never unpacked. */
export class Budget {
  private bytes = 0;
  private entries = 0;

  constructor(private readonly limits: ArchiveLimits) {}

  spend(entries: number, bytes: number): void {
    this.entries += entries;
    this.bytes += bytes;
    if (this.entries > this.limits.entries)
      throw new Error(`it goes past the limit of ${this.limits.entries} files`);
    if (this.bytes > this.limits.megabytes * MEGABYTE)
      throw new Error(`it goes past the limit of ${this.limits.megabytes} MB unpacked`);
  }
}

/** What archivers and package managers add. No build reads it. */
const CLUTTER = /^(__MACOSX|\._.*|\.DS_Store|node_modules)$/;
/** Errors that an entry's name causes, where the others are this computer's. */
const BAD_NAME = /^(EEXIST|EISDIR|ENOTDIR|ENAMETOOLONG|EILSEQ|EINVAL|ERR_FS_EISDIR|ERR_INVALID_ARG_VALUE)$/;
/** A link may point at another link, so links are resolved in this many passes. */
const LINK_PASSES = 4;

export function isHostError(error: unknown): boolean {
  const { code = '', syscall } = error as NodeJS.ErrnoException;
  return syscall !== undefined && !BAD_NAME.test(code);
}

/** As `unzip` does, drops a leading `/` and every `..`: `zip -r p1.zip ../pintos` is an honest hand-in. */
function safeName(name: string, keepsGit: boolean): string | undefined {
  const parts = name.split(/[/\\]/).filter((part) => !/^\.{0,2}$/.test(part));
  const isClutter = (part: string): boolean => CLUTTER.test(part) || (part === '.git' && !keepsGit);
  return parts.length === 0 || parts.some(isClutter) ? undefined : parts.join('/');
}

export interface OpenFile {
  write(bytes: Buffer): void;
  close(): void;
}

/** Where an archive's entries go. It makes folders and plain files only, so no path through it can lead out. */
export class Extraction {
  /** Why each entry that is missing here could not be unpacked, by its name. */
  readonly damaged = new Map<string, string>();
  private links: { name: string; target: string }[] = [];
  /** A few links to folders of links can stand for millions of files. */
  private readonly linked = new Budget(HAND_IN_LIMITS);
  private lastParent?: string;
  private readonly shared: boolean;
  private readonly keepsGit: boolean;

  /**
   * `shared` is for a class's download. There a bad entry is only noted, for its owner's sake alone,
   * and no file may replace another or link to one outside its own top folder.
   */
  constructor(
    readonly folder: string,
    readonly budget: Budget,
    { shared = false, keepsGit = shared }: { shared?: boolean; keepsGit?: boolean } = {},
  ) {
    this.shared = shared;
    this.keepsGit = keepsGit;
    mkdirSync(folder, { recursive: true });
  }

  /** Creates the file of an entry. Gives nothing if the entry is to be left out. */
  create(entryName: string): OpenFile | undefined {
    const name = safeName(entryName, this.keepsGit);
    if (name === undefined) return undefined;
    const descriptor = openSync(this.prepare(name), this.shared ? 'wx' : 'w');
    return { write: (bytes) => writeFileSync(descriptor, bytes), close: () => closeSync(descriptor) };
  }

  /** Keeps a student's empty folder, so that it is reported. */
  createFolder(entryName: string): void {
    const name = safeName(entryName, this.keepsGit);
    if (name !== undefined) mkdirSync(join(this.folder, name), { recursive: true });
  }

  /** A symbolic link's target starts at the link's folder, and a hard link's at the top of the archive. */
  link(entryName: string, target: string, kind: 'symbolic' | 'hard'): void {
    const name = safeName(entryName, this.keepsGit);
    if (name === undefined || target.startsWith('/')) return;
    const resolved =
      kind === 'hard' ? safeName(target, this.keepsGit) : posix.join(posix.dirname(name), target);
    if (resolved === undefined || resolved.split('/').includes('..')) return;
    if (this.shared && kind === 'symbolic' && resolved.split('/')[0] !== name.split('/')[0]) return;
    this.links.push({ name, target: resolved.replace(/\/$/, '') });
  }

  /** Throws `error` again, unless it is one student's trouble in a class's download. */
  refuse(entryName: string, error: unknown): void {
    if (!this.shared || isHostError(error)) throw error;
    this.damaged.set(safeName(entryName, this.keepsGit) ?? entryName, reasonOf(error));
  }

  /** Copies to each link's place what it leads to, if the archive holds that. */
  finish(): void {
    for (let pass = 0; pass < LINK_PASSES; pass++) {
      this.links = this.links.filter(({ name, target }) => {
        const isLoop = target === '.' || `${name}/`.startsWith(`${target}/`);
        try {
          return !isLoop && !this.duplicate(target, name);
        } catch (error) {
          this.refuse(name, error);
          return false;
        }
      });
    }
  }

  private duplicate(from: string, to: string): boolean {
    try {
      const source = join(this.folder, from);
      const stats = statSync(source);
      const isFolder = stats.isDirectory();
      for (const budget of [this.linked, this.budget]) budget.spend(1, isFolder ? 0 : stats.size);
      if (isFolder)
        for (const name of readdirSync(source)) this.duplicate(`${from}/${name}`, `${to}/${name}`);
      else copyFileSync(source, this.prepare(to));
      return true;
    } catch (error) {
      const { code = '' } = error as NodeJS.ErrnoException;
      if (code === 'ENOENT' || BAD_NAME.test(code)) return false;
      throw error;
    }
  }

  private prepare(name: string): string {
    const path = join(this.folder, name);
    const parent = dirname(path);
    if (parent !== this.lastParent) mkdirSync(parent, { recursive: true });
    this.lastParent = parent;
    return path;
  }
}

/** Why an archive or an entry cannot be unpacked, with no path of this computer. */
export function reasonOf(error: unknown): string {
  const { code = '', message } = error as NodeJS.ErrnoException;
  if (code === 'EEXIST') return 'two entries have the same name';
  return BAD_NAME.test(code) ? `an entry's name cannot be used (${code})` : message.replace(/\.$/, '');
}
