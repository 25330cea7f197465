/** Opens 7z and rar files with a tool of the system. The tool only prints: every file is written by `Extraction`. */
import { execa } from 'execa';
import { symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { MEGABYTE } from '../../../emulator/index.js';
import { createScratch } from '../../host/cleanup.js';
import { findTool, missingTool } from '../../host/tools.js';
import { ByteReader } from './byte-reader.js';
import type { Extraction } from './extraction.js';
import { outputOf, readTar } from './tar.js';

interface Listed {
  name: string;
  size: number;
  kind: 'file' | 'folder' | 'link';
  isEncrypted: boolean;
}

/** A tool that can list an archive, and print all of its files one after another. */
interface Printer {
  list: string[];
  print: string[];
  parse(listing: string): Listed[];
}

const MOST_LISTING_BYTES = 90 * MEGABYTE;
const LONGEST_LINK = 4096;
/** A tool would otherwise ask for a password, and mangle the names that are not ASCII. */
const QUIET = { stdin: 'ignore', stderr: 'ignore', reject: false, env: { LC_ALL: 'C.UTF-8' } } as const;

/** The fields of each paragraph of a listing that has the field `key`. */
function recordsIn(listing: string, field: RegExp, key: string): Partial<Record<string, string>>[] {
  return listing
    .split(/\n\n+/)
    .map((paragraph) =>
      Object.fromEntries([...paragraph.matchAll(field)].map(([, name, value]) => [name, value])),
    )
    .filter((record) => key in record);
}

const SEVEN_ZIP: Printer = {
  list: ['l', '-slt', '-ba', '-pnone'],
  print: ['x', '-so', '-pnone'],
  parse: (listing) =>
    recordsIn(listing, /^(\w+) = (.*)$/gm, 'Path').map(
      ({ Path = '', Size, Folder, Attributes = '', Encrypted }) => ({
        name: Path,
        size: Number(Size ?? 0),
        kind:
          Folder === '+' || /^[A-Z]*D/.test(Attributes)
            ? 'folder'
            : /\bl[r-][w-]/.test(Attributes)
              ? 'link'
              : 'file',
        isEncrypted: Encrypted === '+',
      }),
    ),
};

const UNRAR: Printer = {
  list: ['lt', '-cfg-', '-c-', '-p-'],
  print: ['p', '-cfg-', '-inul', '-p-'],
  parse: (listing) =>
    recordsIn(listing, /^ *(\w+): (.*)$/gm, 'Name').map(({ Name = '', Size, Type, Flags = '' }) => {
      if (Type !== 'File' && Type !== 'Directory') throw new Error('it holds links, which only bsdtar opens');
      const kind = Type === 'File' ? 'file' : 'folder';
      return { name: Name, size: Number(Size ?? 0), kind, isEncrypted: Flags.includes('encrypted') };
    }),
};

async function readPrinted(tool: string, printer: Printer, path: string, into: Extraction): Promise<void> {
  const listing = await execa(tool, [...printer.list, path], { ...QUIET, maxBuffer: MOST_LISTING_BYTES });
  if (listing.failed) throw new Error('it is damaged, or needs a password');
  const entries = printer.parse(listing.stdout);
  if (entries.some(({ isEncrypted }) => isEncrypted)) throw new Error('it needs a password');
  if (entries.some(({ size }) => !Number.isSafeInteger(size) || size < 0)) throw new Error('it is damaged');
  for (const { size } of entries) into.budget.spend(1, size);

  const output = outputOf(tool, [...printer.print, path], QUIET);
  try {
    const reader = new ByteReader(output);
    for (const { name, size, kind } of entries) {
      if (kind === 'folder') into.createFolder(name);
      else if (kind === 'link' && size <= LONGEST_LINK) into.link(name, await reader.text(size), 'symbolic');
      else await reader.copy(size, into.create(name));
    }
    if (!(await reader.isAtEnd())) throw new Error('it holds more than it lists');
  } finally {
    await output.return();
  }
}

async function readConverted(bsdtar: string, path: string, into: Extraction): Promise<void> {
  await readTar(outputOf(bsdtar, ['-cf', '-', '--format=pax', `@${path}`], QUIET), into);
  // While it converts an archive, bsdtar passes over wrong checksums in silence.
  if ((await execa(bsdtar, ['-xOf', path], { ...QUIET, stdout: 'ignore' })).failed)
    throw new Error('bsdtar finds it damaged');
}

/** Each format's own tool checks it best. Some builds of 7-Zip, such as Debian's, cannot read a rar file. */
const TOOLS = { '7z': ['7zz', '7z', '7za', '7zr', 'bsdtar'], rar: ['unrar', 'bsdtar', '7zz', '7z'] };

export async function unpackWithTool(path: string, format: '7z' | 'rar', into: Extraction): Promise<void> {
  const name = TOOLS[format].find((candidate) => findTool(candidate) !== undefined);
  const tool = name && findTool(name);
  if (!tool)
    throw missingTool(`bsdtar, which opens ${format} files`, {
      apt: 'libarchive-tools',
      dnf: 'bsdtar',
      brew: 'libarchive',
    });
  // Under this name, the tool sees no option or wildcard, and finds no further volumes beside the file.
  const scratch = createScratch();
  const alone = join(scratch.path, `archive.${format}`);
  try {
    symlinkSync(resolve(path), alone);
    if (name === 'bsdtar') await readConverted(tool, alone, into);
    else await readPrinted(tool, name === 'unrar' ? UNRAR : SEVEN_ZIP, alone, into);
  } catch (error) {
    if (format === 'rar' && name?.startsWith('7z') && error instanceof Error)
      error.message += `, or this ${name} cannot read rar files, as unrar and bsdtar can`;
    throw error;
  } finally {
    scratch.remove();
  }
}
