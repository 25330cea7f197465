/** The hashes that say exactly what a result was computed from. All are SHA-256, in hexadecimal. */
import { createHash } from 'node:crypto';

/** The contents of files, by name. */
type Files = ReadonlyMap<string, Uint8Array>;

const RUBRIC_FILE = /(^|\/)(Grading|Rubric)(\.[^/]*)?$/;

export function digest(data: Uint8Array | string): string {
  return createHash('sha256').update(data).digest('hex');
}

/** Covers the name and the bytes of each file that `counts`, in whatever order they were read. */
export function hashFiles(files: Files, counts: (name: string) => boolean = () => true): string {
  const hash = createHash('sha256');
  for (const [name, bytes] of [...files].sort(([a], [b]) => (a < b ? -1 : 1))) {
    if (counts(name)) hash.update(`${name}\0${bytes.length}\0`).update(bytes);
  }
  return hash.digest('hex');
}

/** Leaves out the rubrics, which decide no verdict. */
export function hashCourse(files: Files): string {
  return hashFiles(files, (name) => !RUBRIC_FILE.test(name));
}
