import { UsageError } from '../errors.js';
import { shortName } from '../rubric/names.js';
import { didYouMean, quote } from '../text/wording.js';

/** Commas part patterns, except inside braces. */
const PATTERN = /(?:\{[^}]*\}|[^,])+/g;

/** The tests whose short or full name matches one of `globs`; all of them if there are none. */
export async function selectTests<Test extends { name: string }>(
  tests: readonly Test[],
  globs: readonly string[] = [],
  project?: string,
): Promise<Test[]> {
  if (globs.length === 0) return [...tests];
  const { default: picomatch } = await import('picomatch');
  const chosen = new Set<Test>();
  for (const pattern of globs.flatMap((glob) => glob.match(PATTERN) ?? [glob])) {
    const matches = picomatch(pattern.trim() || '/');
    // `!mlfqs-*` must hold of both names, where `mlfqs-*` need hold of only one.
    const holds = pattern.trim().startsWith('!') ? 'every' : 'some';
    const found = tests.filter(({ name }) => [name, shortName(name)][holds]((text) => matches(text)));
    if (found.length === 0) {
      const names = tests.map(({ name }) => shortName(name));
      const among = project === undefined ? '' : ` in the project ${project}`;
      throw new UsageError(
        `No test matches ${quote(pattern)}${among}.${didYouMean(shortName(pattern), names)}`,
      );
    }
    for (const test of found) chosen.add(test);
  }
  return tests.filter((test) => chosen.has(test));
}
