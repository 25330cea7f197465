import { buffer } from 'node:stream/consumers';
import { crc32 } from 'node:zlib';
import { type Entry, getFileNameLowLevel, openPromise, type ZipFile } from 'yauzl';
import type { Extraction } from './extraction.js';
import type { NameDecoder } from './name-decoder.js';

const UNICODE_PATH_FIELD = 0x7075;
const FILE_TYPE_MASK = 0o170000;
const SYMBOLIC_LINK = 0o120000;
const LONGEST_LINK = 4096;

async function eachEntry(path: string, visit: (entry: Entry, zip: ZipFile) => unknown): Promise<void> {
  const zip = await openPromise(path, { lazyEntries: true, decodeStrings: false });
  for await (const entry of zip.eachEntry()) await visit(entry, zip);
}

/** Many archivers write UTF-8 without setting the flag that says so. */
function nameOf({ generalPurposeBitFlag, fileNameRaw, extraFields }: Entry, names: NameDecoder): string {
  return extraFields.some(({ id }) => id === UNICODE_PATH_FIELD)
    ? getFileNameLowLevel(generalPurposeBitFlag, fileNameRaw, extraFields, true)
    : names.decode(fileNameRaw);
}

async function extract(entry: Entry, name: string, zip: ZipFile, into: Extraction): Promise<void> {
  if (/[/\\]$/.test(name)) return into.createFolder(name);
  if (entry.isEncrypted()) throw new Error('it needs a password');
  const isLink = ((entry.externalFileAttributes >>> 16) & FILE_TYPE_MASK) === SYMBOLIC_LINK;
  if (isLink && entry.uncompressedSize <= LONGEST_LINK)
    return into.link(name, (await buffer(await zip.openReadStreamPromise(entry))).toString(), 'symbolic');

  const file = into.create(name);
  if (!file) return;
  let checksum = 0;
  try {
    // The stream fails as soon as it gives more bytes than the entry declared.
    for await (const bytes of (await zip.openReadStreamPromise(entry)) as AsyncIterable<Buffer>) {
      checksum = crc32(bytes, checksum);
      file.write(bytes);
    }
  } finally {
    file.close();
  }
  if (checksum !== entry.crc32) throw new Error(`the checksum of ${name} is wrong`);
}

/** Reads the whole directory against the budget before it unpacks anything. */
export async function unzip(path: string, into: Extraction, names: NameDecoder): Promise<void> {
  await eachEntry(path, (entry) => into.budget.spend(1, entry.uncompressedSize));
  await eachEntry(path, (entry, zip) => {
    const name = nameOf(entry, names);
    return extract(entry, name, zip, into).catch((error: unknown) => into.refuse(name, error));
  });
}
