/** Files as one string, which passes unharmed through JSON, IPC and Redis. */
import { gunzipSync, gzipSync } from 'node:zlib';
import type { SourceFiles } from '../../../submission/prepare/source-tree.js';

/** Base64 of the gzip of: a line of JSON that lists `[name, size]`, then the bytes of each file. */
export type PackedFiles = string;

const FASTEST = 1;

export function packFiles(files: SourceFiles): PackedFiles {
  const index = JSON.stringify([...files].map(([name, bytes]) => [name, bytes.length]));
  const bytes = Buffer.concat([Buffer.from(`${index}\n`), ...files.values()]);
  return gzipSync(bytes, { level: FASTEST }).toString('base64');
}

/** No name that this gives leads out of the folder that it is written to. */
export function unpackFiles(packed: PackedFiles): SourceFiles {
  const bytes = gunzipSync(Buffer.from(packed, 'base64'));
  let offset = bytes.indexOf('\n') + 1;
  const index = JSON.parse(bytes.toString('utf8', 0, offset)) as [name: string, size: number][];
  return new Map(
    index.map(([name, size]) => {
      if (name.split('/').includes('..')) throw new Error(`A job names a file outside its tree: ${name}`);
      return [name, bytes.subarray(offset, (offset += size))];
    }),
  );
}
