import { isUtf8 } from 'node:buffer';
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, posix, sep } from 'node:path';
import { MEGABYTE } from '../../../emulator/index.js';
import { UsageError } from '../../core/errors.js';
import type { Architecture } from '../../core/machines.js';
import { didYouMean, shortList } from '../../core/wording.js';

const UTF8_BOM = /^\xef\xbb\xbf/;
const CARRIAGE_RETURN = 0x0d;
const UTF8_BOM_START = 0xef;

/** A comment that ends in whole double-byte characters, the last of which has a backslash as its second byte. */
const COMMENT_ENDING_IN_FALSE_BACKSLASH =
  /((?:\/\/|^#\s|\s#\s)(?:[^\n\x81-\xfe]|[\x81-\xfe][^\n])*)[\x81-\xfe]\\$/gm;

function fromUtf16(bytes: Buffer): Buffer {
  if (bytes.length < 2 || bytes.length % 2 !== 0) return bytes;
  const encoding = { 0xfffe: 'utf-16le', 0xfeff: 'utf-16be' }[bytes.readUInt16BE(0)];
  return encoding === undefined ? bytes : Buffer.from(new TextDecoder(encoding).decode(bytes));
}

/**
 * Undoes what editors and Windows do to a source file: UTF-16, a byte-order mark, CRLF or CR line ends.
 * Works on bytes, not on decoded text, so that string literals compile to what they always did. Binary files pass through.
 */
export function normaliseSource(original: Buffer): Buffer {
  const bytes = fromUtf16(original);
  if (bytes.includes(0)) return original;
  const utf8 = isUtf8(bytes);
  if (utf8 && bytes[0] !== UTF8_BOM_START && !bytes.includes(CARRIAGE_RETURN)) return bytes;

  let text = bytes.toString('latin1').replace(UTF8_BOM, '');
  text = text.includes('\n') ? text.replace(/\r+(\n|$)/g, '$1') : text.replaceAll('\r', '\n');
  // In GBK, Big5 and Shift JIS, such a character would join the next line of code to the comment.
  if (!utf8) text = text.replace(COMMENT_ENDING_IN_FALSE_BACKSLASH, '$1??');
  return Buffer.from(text, 'latin1');
}

/** A tree's sources, normalised, by their path from the source root. Timestamps and modes are left behind. */
export type SourceFiles = ReadonlyMap<string, Buffer>;

export const MAX_FILE_BYTES = 16 * MEGABYTE;
export const MAX_TREE_BYTES = 256 * MEGABYTE;
export const MAX_FILES = 20_000;

/** Hidden files, editors' backups, archives, and products of an earlier build or run, which VPATH would pick up. */
const NOT_SOURCE =
  /^(\..*|__MACOSX|node_modules|kernel\.(bin|lds\.s)|loader\.bin|libc\.a|.*(~|\.(o|d|dsk|output|errors|result|pdf|zip|gz|tgz|bz2|xz)))$/;

/** Whether the file or folder at `name`, a path from the source root, is no part of the sources. */
export function isLeftOut(name: string): boolean {
  return NOT_SOURCE.test(posix.basename(name)) || /^([^/]+\/)?build$/.test(name);
}

export function isScript(bytes: Buffer): boolean {
  return bytes.toString('latin1', 0, 2) === '#!';
}

/** Where a link leads, if that is to something inside `boundary`. */
function followLink(path: string, boundary: string): string | undefined {
  if (!existsSync(path)) return undefined;
  const target = realpathSync(path);
  return target.startsWith(boundary + sep) ? target : undefined;
}

/** Reads the sources under `root`. `skipped` says what was left out that a build could miss. */
export function readSourceTree(root: string): { files: SourceFiles; skipped: string[] } {
  const files = new Map<string, Buffer>();
  const skipped: string[] = [];
  const boundary = realpathSync(root);
  let totalBytes = 0;

  const readFile = (path: string, name: string, size: number): void => {
    if (size > MAX_FILE_BYTES) return void skipped.push(`${name} (over ${MAX_FILE_BYTES / MEGABYTE} MB)`);
    totalBytes += size;
    if (totalBytes > MAX_TREE_BYTES || files.size >= MAX_FILES) {
      throw new UsageError(
        `${root} holds more than ${MAX_FILES} files or ${MAX_TREE_BYTES / MEGABYTE} MB of sources.`,
      );
    }
    files.set(name, normaliseSource(readFileSync(path)));
  };

  /** `ancestors` are real paths, and end with `folder`. */
  const readFolder = (folder: string, prefix: string, ancestors: readonly string[]): void => {
    for (const entry of readdirSync(folder, { withFileTypes: true })) {
      const name = prefix + entry.name;
      // Node cannot open a name that is not UTF-8, and no makefile that we could run refers to one.
      if (isLeftOut(name) || entry.name.includes('\ufffd')) continue;
      const listed = `${folder}/${entry.name}`;
      const path = entry.isSymbolicLink() ? followLink(listed, boundary) : listed;
      if (path === undefined || ancestors.includes(path)) {
        if (!name.startsWith('utils/')) skipped.push(`${name} (a link out of the tree)`);
        continue;
      }
      const stats = statSync(path);
      if (stats.isDirectory()) readFolder(path, `${name}/`, [...ancestors, path]);
      else if (stats.isFile()) readFile(path, name, stats.size);
    }
  };

  try {
    readFolder(boundary, '', [boundary]);
  } catch (error) {
    if (error instanceof Error && 'syscall' in error)
      throw new UsageError(`Cannot read the tree: ${error.message}`, { cause: error });
    throw error;
  }
  return { files, skipped };
}

/** Writes `files` under `folder`. Scripts become executable, whatever their mode was. */
export function writeFiles(folder: string, files: Iterable<readonly [string, Buffer]>): void {
  const made = new Set<string>();
  for (const [name, bytes] of files) {
    const path = join(folder, name);
    const parent = dirname(path);
    if (!made.has(parent)) mkdirSync(parent, { recursive: true });
    made.add(parent);
    writeFileSync(path, bytes, { mode: isScript(bytes) ? 0o755 : 0o644 });
  }
}

/** Tells KAIST's Pintos from the others. Its makefiles are enough, since a packaged course has no kernel sources. */
export function architectureOf(files: Pick<SourceFiles, 'get'>): Architecture {
  const config = files.get('Make.config')?.toString('latin1') ?? '';
  const hasKernel = files.get('threads/mmu.c') && files.get('include/threads/loader.h');
  const hasMakefiles = files.get('threads/targets.mk') && /^[^#\n]*-mcmodel=/m.test(config);
  return hasKernel || hasMakefiles ? 'x86-64' : 'i386';
}

/** Refuses the descendants of Pintos that need a machine or a launcher that we lack. */
function refuseOtherMachines(root: string, files: SourceFiles): void {
  const assembly = [...files].filter(([name]) => /^(threads|arch)\/.*\.S$/.test(name));
  const longMode = assembly.find(([, bytes]) => /^\s*\.code64\b/m.test(bytes.toString('latin1')));
  if (longMode && architectureOf(files) === 'i386') {
    throw new UsageError(
      `${root} is a 64-bit (x86-64) Pintos that is not laid out as KAIST's is: ${longMode[0]} has 64-bit code. ` +
        "Only 32-bit Pintos and KAIST's 64-bit Pintos can be graded.",
    );
  }
  if (/^[^#\n]*\s--smp\b/m.test(files.get('tests/Make.tests')?.toString('latin1') ?? '')) {
    throw new UsageError(
      `${root} is a multiprocessor (SMP) Pintos, such as Virginia Tech's: tests/Make.tests asks for --smp. ` +
        'Only uniprocessor Pintos can be graded.',
    );
  }
}

/** A C tree, a submission's or a course's, read and found fit for our machine. */
export interface Tree {
  /** Its source root, for reading only. */
  root: string;
  files: SourceFiles;
  notes: string[];
}

export function prepareTree(root: string, project: string): Tree {
  const { files, skipped } = readSourceTree(root);
  refuseOtherMachines(root, files);
  if (!files.has(`${project}/Make.vars`)) {
    const projects = [...files.keys()].flatMap((name) => /^([^/]+)\/Make\.vars$/.exec(name)?.[1] ?? []);
    throw new UsageError(
      `${root} has no project "${project}": ${project}/Make.vars is missing. It has: ${projects.join(', ') || 'none'}.${didYouMean(project, projects)}`,
    );
  }
  return { root, files, notes: skipped.length > 0 ? [`Left out of the build: ${shortList(skipped)}.`] : [] };
}
