/** Writes each student's own C code as MOSS, JPlag and Dolos read it. docs/submissions.md has their commands. */
import { isKernelPath } from '../../../submission/intake/placement.js';
import type { SourceFiles } from '../../../submission/prepare/source-tree.js';
import type { OutFolder } from '../out-folder.js';

const LONGEST_NAME = 200;

type CFile = [path: string, bytes: Buffer];

function kernelCode(files: SourceFiles): CFile[] {
  return [...files]
    .filter(([path]) => /\.[ch]$/.test(path) && isKernelPath(path))
    .sort(([a], [b]) => (a < b ? -1 : 1));
}

/** MOSS takes each folder for one program, so a program's files lie side by side. Dolos takes each file for one. */
function write(out: OutFolder, files: readonly CFile[], folder: string, joined: string): void {
  if (files.length === 0) return;
  for (const [path, bytes] of files)
    out.write(
      `similarity/${folder}/${path
        .replaceAll('/', '__')
        .replace(/[^\w.-]/g, '_')
        .slice(-LONGEST_NAME)}`,
      bytes,
    );
  const parts = files.flatMap(([path, bytes]) => [Buffer.from(`/* ${path} */\n`), bytes, Buffer.from('\n')]);
  out.write(`similarity/${joined}`, Buffer.concat(parts));
}

/** Writes the code of `starter`, and gives the function that writes the files in which a hand-in differs from it. */
export function startSimilarityExport(
  out: OutFolder,
  starter: SourceFiles,
): (id: string, files: SourceFiles) => void {
  write(out, kernelCode(starter), 'base', 'base.c');
  return (id, files) => {
    const changed = kernelCode(files).filter(([path, bytes]) => !starter.get(path)?.equals(bytes));
    write(out, changed, `submissions/${id}`, `joined/${id}.c`);
  };
}
