import { SECTOR_SIZE } from '../../../emulator/index.js';
import { UsageError } from '../../core/errors.js';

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
export function sizeInUstarHeader(header: Buffer): number | undefined {
  const octal = (start: number, end: number): number => parseInt(header.toString('latin1', start, end), 8);
  const size = octal(FIELD.size, FIELD.mtime);
  const isSound =
    header.toString('latin1', FIELD.magic, FIELD.magic + MAGIC.length) === MAGIC &&
    octal(FIELD.checksum, FIELD.type) === checksumOf(header) &&
    '0\0'.includes(String.fromCharCode(header[FIELD.type]));
  return isSound && size >= 0 ? size : undefined;
}
