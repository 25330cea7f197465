/** Archives are known by their first bytes, since Canvas renames `p1.tar.gz` to `p1.tar-1.gz`. */
import { closeSync, openSync, readSync } from 'node:fs';
import { SetupError, UsageError } from '../../core/errors.js';
import { isShortage } from '../../host/shortage.js';
import { unpackWithTool } from './archive-tools.js';
import { type Extraction, isHostError, reasonOf } from './extraction.js';
import type { NameDecoder } from './name-decoder.js';
import { type Compression, untar } from './tar.js';
import { unzip } from './zip.js';

type Format = Compression | 'zip' | '7z' | 'rar';

const SIGNATURES: [Format, offset: number, start: string][] = [
  ['none', 257, 'ustar'],
  ['zip', 0, 'PK\x03\x04'],
  ['zip', 0, 'PK\x05\x06'],
  ['gzip', 0, '\x1f\x8b'],
  ['bzip2', 0, 'BZh'],
  ['xz', 0, '\xfd7zXZ'],
  ['zstd', 0, '\x28\xb5\x2f\xfd'],
  ['7z', 0, '7z\xbc\xaf'],
  ['rar', 0, 'Rar!'],
];
const SNIFFED_BYTES = 512;
/** These documents are zip files by format, but never hold a submission. */
const DOCUMENT = /\.(docx|xlsx|xlsm|pptx|od[tsp]|pages|numbers|key|epub|jar|vsix|xmind)$/i;
export const ARCHIVE_ENDING = /(\.tar(-\d+)?)?\.(zip|tar|gz|tgz|bz2|tbz2?|xz|txz|zst|7z|rar)$/i;

function formatOf(path: string | Buffer): Format | undefined {
  const start = Buffer.alloc(SNIFFED_BYTES);
  const descriptor = openSync(path, 'r');
  try {
    readSync(descriptor, start);
  } finally {
    closeSync(descriptor);
  }
  const text = start.toString('latin1');
  return SIGNATURES.find(([, offset, signature]) => text.startsWith(signature, offset))?.[0];
}

/** Whether a file is an archive, or is named as one and so must be reported if it is not. */
export function isArchive(path: string | Buffer, name: string): boolean {
  try {
    return ARCHIVE_ENDING.test(name) || (!DOCUMENT.test(name) && formatOf(path) !== undefined);
  } catch (error) {
    if (isShortage(error)) throw error;
    return false; // Unreadable, and not named as an archive.
  }
}

/** Throws a `UsageError` that calls the archive `name`, if the trouble is the archive's own. */
export async function unpack(
  path: string,
  name: string,
  into: Extraction,
  names: NameDecoder,
): Promise<void> {
  try {
    const format = formatOf(path) ?? (/\.tar$/i.test(name) ? 'none' : undefined);
    if (format === undefined) throw new Error('it is empty, damaged or not an archive');
    if (format === '7z' || format === 'rar') await unpackWithTool(path, format, into);
    else await (format === 'zip' ? unzip(path, into, names) : untar(path, format, into));
    into.finish();
  } catch (error) {
    if (isHostError(error)) throw error;
    const Failure = error instanceof SetupError ? SetupError : UsageError;
    throw new Failure(`Cannot unpack ${name}: ${reasonOf(error)}.`);
  }
}
