/** What a build leaves of the course's tests, from which to see that they were compiled as the course wrote them. */
import { join } from 'node:path';
import { readBytes } from '../../host/decode.js';
import { type BuildFolder, flawOf } from './products.js';

const PREPROCESSED = '.preprocessed';

/** Shell code for the stand-in of `compiler`. Beside a test's object it leaves the preprocessor's output and macros. */
export function recordTestText(compiler: string): string {
  return `case " $* " in *" -c "*) case " $* " in *[\\ /]tests/*".c "*) (
  for word; do shift; [ "$last" = -o ] && word=$word${PREPROCESSED}; set -- "$@" "$word"; last=$word; done
  exec ${compiler} "$@" -w -E -dD
) > /dev/null 2>&1;; esac;; esac`;
}

export interface CompiledTests {
  /** The course's C files under `tests/`. */
  sources: string[];
  object(source: string): Uint8Array | undefined;
  /** Whether the object was taken from a build of the course's own tree. */
  isCourses(source: string): boolean;
  /** What the compiler read, with markers that say where each line came from. */
  preprocessed(source: string): string | undefined;
}

export function compiledTestsIn(
  { folder, boundary, seeded = [] }: BuildFolder,
  sources: readonly string[],
): CompiledTests {
  const objectOf = (source: string): string => source.replace(/\.c$/, '.o');
  const read = (file: string): Buffer | undefined =>
    flawOf(join(folder, file), boundary) === undefined ? readBytes(join(folder, file)) : undefined;
  return {
    sources: sources.filter((source) => source.endsWith('.c')),
    object: (source) => read(objectOf(source)),
    isCourses: (source) => seeded.includes(objectOf(source)),
    preprocessed(source) {
      const text = read(objectOf(source) + PREPROCESSED)?.toString('latin1');
      return text?.startsWith('# ') ? text : undefined;
    },
  };
}
