import { statSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import { hashFiles } from '../../../core/hashes.js';
import { readBytes } from '../../../host/decode.js';
import { findUpwards } from '../../../host/paths.js';
import type { GradingJob } from './job.js';
import { packFiles } from './packed-files.js';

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
