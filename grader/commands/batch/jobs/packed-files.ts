/** Files as one string, which passes unharmed through JSON, IPC and Redis. */
import { gunzipSync, gzipSync } from 'node:zlib';
import { statSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import { hashFiles } from '../../../core/hashes.js';
import { readBytes } from '../../../host/decode.js';
import { findUpwards } from '../../../host/paths.js';
import type { SourceFiles } from '../../../submission/prepare/source-tree.js';
import type { GradingJob } from './job.js';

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

/** Any quoted relative path: an import, or a data file beside the test. */
const RELATIVE_PATH = /["'`](\.\.?\/[^"'`\n\0]+)["'`]/g;

/** A rubric's `test_files`, with every file that they name by a relative path. */
export function bundleMochaTests(testFiles: readonly string[]): GradingJob['mochaTests'] {
  if (testFiles.length === 0) return undefined;
  const found = new Map(testFiles.map((path) => [path, readBytes(path)]));
  for (const [path, bytes] of found) {
    for (const [, specifier] of bytes.toString().matchAll(RELATIVE_PATH)) {
      const named = resolve(dirname(path), specifier);
      const file = [named.replace(/js$/, 'ts'), `${named}.ts`, named].find((candidate) =>
        statSync(candidate, { throwIfNoEntry: false })?.isFile(),
      );
      if (file !== undefined && !found.has(file)) found.set(file, readBytes(file));
    }
  }
  const holdsAll = (folder: string): boolean =>
    [...found.keys()].every((path) => path.startsWith(`${folder}/`));
  const root = findUpwards(dirname(testFiles[0]), holdsAll) ?? '/';
  const files = new Map([...found].map(([path, bytes]) => [relative(root, path), bytes]));
  return {
    hash: hashFiles(files),
    files: packFiles(files),
    entries: testFiles.map((path) => relative(root, path)),
  };
}
