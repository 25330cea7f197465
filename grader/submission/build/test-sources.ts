/** Notices a build that compiled something else in place of the course's tests. */
import { lstatSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { flawOf } from './products.js';

/** Writing to a file changes this, even if its old bytes are put back. Handing it to another user does not. */
function stampOf(path: string): string {
  try {
    const { ino, size, mtimeNs } = lstatSync(path, { bigint: true });
    return [ino, size, mtimeNs].join();
  } catch {
    return '';
  }
}

/** Whether the compiler's dependency file for `name` gives another file as the source. */
function wasReplaced(copy: string, folder: string, name: string): boolean {
  const dependencies = join(folder, name.replace(/\.c$/, '.d'));
  if (!name.endsWith('.c') || flawOf(dependencies, copy) !== undefined) return false;
  const source = /:[\s\\]*([^\s\\]+\.[ciS])\s/.exec(readFileSync(dependencies, 'latin1'))?.[1];
  return source !== undefined && resolve(folder, source) !== join(copy, name);
}

/** Call it before the build. After the build, the result gives those of `names` that were altered. */
export function watchTestSources(copy: string, project: string, names: readonly string[]): () => string[] {
  const stamps = names.map((name) => stampOf(join(copy, name)));
  const folder = join(copy, project, 'build');
  return () =>
    names.filter(
      (name, index) => stampOf(join(copy, name)) !== stamps[index] || wasReplaced(copy, folder, name),
    );
}
