/** How large a rubric may be. The stock ones have under 4 kB and about 120 tests. */
import { MEGABYTE } from '../../../emulator/index.js';
import { UsageError } from '../../core/errors.js';
import { decodeText, readBytes } from '../../host/decode.js';

const MAX_MEGABYTES = 2;
/** The most tests and rules, counted together, that a rubric may name. */
const MAX_ITEMS = 50_000;
/** The YAML library searches all the anchors and aliases for each alias. */
export const MAX_ALIASES = 1000;

/** Gives a function that reads the files of the rubric `rubric`. It throws once they pass the limit together. */
export function rubricReader(rubric: string): (path: string) => string {
  let room = MAX_MEGABYTES * MEGABYTE;
  return (path) => {
    const bytes = readBytes(path, room + 1);
    room -= bytes.length;
    if (room >= 0) return decodeText(bytes);
    const subject = path === rubric ? 'it is' : 'the files that it names are';
    throw new UsageError(`${rubric}: ${subject} over ${MAX_MEGABYTES} MB, which is the limit for a rubric.`);
  };
}

export function readRubricFile(path: string): string {
  return rubricReader(path)(path);
}

export function refuseTooManyItems(count: number, rubric: string): void {
  if (count <= MAX_ITEMS) return;
  throw new UsageError(
    `${rubric}: it has over ${MAX_ITEMS.toLocaleString('en')} tests and rules, which is the limit for a rubric.`,
  );
}
