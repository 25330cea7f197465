/** How files travel in and out of the guest: one after another on the scratch disk, each behind a header sector. */
import { type Disk, MEGABYTE, SECTOR_SIZE } from '../../../emulator/index.js';
import { UsageError } from '../../core/errors.js';
import { type Extent, sectorsFor } from './image.js';
import type { LaunchOptions } from './launch-options.js';

/** Offsets in a POSIX ustar header. */
const FIELD = { mode: 100, uid: 108, gid: 116, size: 124, mtime: 136, checksum: 148, type: 156, magic: 257 };
const OWNER_NAME_FIELDS = [265, 297];
const MAGIC = 'ustar\x0000';
const MAX_NAME_BYTES = 99;
/** The stock launcher's fixed date, 1 January 2006. */
const MODIFIED = 1136102400;

function checksumOf(header: Buffer): number {
  return Buffer.from(header)
    .fill(' ', FIELD.checksum, FIELD.type)
    .reduce((sum, byte) => sum + byte);
}

/** The sector that comes before a file in the archive. */
export function ustarHeader(name: string, size: number): Buffer {
  if (Buffer.byteLength(name) > MAX_NAME_BYTES)
    throw new UsageError(`${name}: too long a name for the scratch disk.`);
  const block = Buffer.alloc(SECTOR_SIZE);
  const octal = (offset: number, digits: number, value: number): number =>
    block.write(`${value.toString(8).padStart(digits, '0')}\0`, offset);
  block.write(name);
  octal(FIELD.mode, 7, 0o644);
  octal(FIELD.uid, 7, 0);
  octal(FIELD.gid, 7, 0);
  octal(FIELD.size, 11, size);
  octal(FIELD.mtime, 11, MODIFIED);
  block.write('0', FIELD.type);
  block.write(MAGIC, FIELD.magic);
  for (const offset of OWNER_NAME_FIELDS) block.write('root', offset);
  octal(FIELD.checksum, 7, checksumOf(block));
  return block;
}

/** The size of the ordinary file that follows `header`, if it is the sound header of one. */
function sizeInUstarHeader(header: Buffer): number | undefined {
  const octal = (start: number, end: number): number => parseInt(header.toString('latin1', start, end), 8);
  const size = octal(FIELD.size, FIELD.mtime);
  const isSound =
    header.toString('latin1', FIELD.magic, FIELD.magic + MAGIC.length) === MAGIC &&
    octal(FIELD.checksum, FIELD.type) === checksumOf(header) &&
    '0\0'.includes(String.fromCharCode(header[FIELD.type]));
  return isSound && size >= 0 ? size : undefined;
}

/** Until late 2008, and in 64-bit Pintos, a header is only `PUT` or `GET` and a size. Names are on the command line. */
export type ScratchFormat = 'ustar' | 'signature';

/** A file that `-g` asked for, by its name on the host. */
export type FetchedFile = { file: string; bytes: Uint8Array } | { file: string; error: string };

const SIGNATURE_BYTES = 4;
const END_OF_ARCHIVE = Buffer.alloc(2 * SECTOR_SIZE);

function signatureHeader(size: number): Buffer {
  const header = Buffer.alloc(SECTOR_SIZE);
  header.write('PUT');
  header.writeUInt32LE(size, SIGNATURE_BYTES);
  return header;
}

function sizeInSignatureHeader(header: Buffer): number | undefined {
  return header.toString('latin1', 0, SIGNATURE_BYTES) === 'GET\0'
    ? header.readUInt32LE(SIGNATURE_BYTES)
    : undefined;
}

/** The kernel's command line, with the actions that copy files in after its options and those that copy them out last. */
export function withCopyActions(
  { kernelArguments, puts, gets }: LaunchOptions,
  format: ScratchFormat,
): string[] {
  const firstAction = kernelArguments.findIndex((arg) => !arg.startsWith('-'));
  const extract = puts.length > 0 ? ['extract'] : [];
  const before = format === 'ustar' ? extract : puts.flatMap(({ file, as = file }) => ['put', as]);
  const after = gets.flatMap(({ file }) => [format === 'ustar' ? 'append' : 'get', file]);
  return [...kernelArguments.toSpliced(firstAction < 0 ? Infinity : firstAction, 0, ...before), ...after];
}

/** The files to put, each behind its header and padded to a whole sector. */
export function packFiles(
  { puts }: LaunchOptions,
  format: ScratchFormat,
  read: (file: string) => Uint8Array,
): Buffer {
  const members = puts.flatMap(({ file, as = file }) => {
    const bytes = read(file);
    const header = format === 'ustar' ? ustarHeader(as, bytes.length) : signatureHeader(bytes.length);
    return [header, bytes, Buffer.alloc(sectorsFor(bytes.length) * SECTOR_SIZE - bytes.length)];
  });
  return Buffer.concat(members);
}

/** What the scratch disk starts with, and the least size that it needs. Nothing, if no file travels. */
export function packScratch(
  launch: LaunchOptions,
  format: ScratchFormat,
  read: (file: string) => Uint8Array,
): { contents: Uint8Array; size: number } | undefined {
  const { puts, gets } = launch;
  if (puts.length + gets.length === 0) return undefined;
  const contents = Buffer.concat([packFiles(launch, format, read), END_OF_ARCHIVE]);
  return { contents, size: Math.max(contents.length, gets.length * MEGABYTE) };
}

/** Reads `files` from what the kernel left in `extent`. Those after one that cannot be read are lost too. */
export function unpackScratch(
  disk: Disk,
  extent: Extent,
  format: ScratchFormat,
  files: readonly string[],
): FetchedFile[] {
  const end = extent.start + extent.sectors;
  let next = extent.start;
  let error: string | undefined;
  return files.map((file) => {
    if (error !== undefined) return { file, error: 'an earlier file could not be read' };
    const header = Buffer.from(next < end ? disk.read(next++) : new Uint8Array(SECTOR_SIZE));
    const size = format === 'ustar' ? sizeInUstarHeader(header) : sizeInSignatureHeader(header);
    if (size === undefined) {
      error = header.some(Boolean)
        ? 'its header on the scratch disk is damaged'
        : 'the kernel did not write it to the scratch disk';
    } else if (next + sectorsFor(size) > end) {
      error = `it has ${size} bytes, and the scratch disk has room for ${(end - next) * SECTOR_SIZE}`;
    } else {
      const bytes = disk.contents(next, sectorsFor(size)).subarray(0, size);
      next += sectorsFor(size);
      return { file, bytes };
    }
    return { file, error };
  });
}
