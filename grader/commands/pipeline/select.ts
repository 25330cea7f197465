import { UsageError } from '../../core/errors.js';
import { shortName } from '../../core/test-names.js';
import { didYouMean, quote } from '../../core/wording.js';

/** Patterns are separated by commas, except for commas inside braces. */
const PATTERN = /(?:\{[^}]*\}|[^,])+/g;

/**
 * The tests that `globs` pick, by short or full name: those that a plain pattern matches, less those that a pattern
 * with `!` excludes. With no plain pattern, the exclusions are from all the tests. A plain pattern that matches only
 * tests which are already excluded is an exception, and brings them back.
 */
export async function selectTests<Test extends { name: string }>(
  tests: readonly Test[],
  globs: readonly string[] = [],
  project?: string,
): Promise<Test[]> {
  if (globs.length === 0) return [...tests];
  const { default: picomatch } = await import('picomatch');
  const among = project === undefined ? '' : ` in the project ${project}`;
  const shortNames = tests.map(({ name }) => shortName(name));
  const patterns = globs.flatMap((glob) => glob.match(PATTERN) ?? [glob]).map((pattern) => pattern.trim());
  let included: Set<Test> | undefined;
  const excluded = new Set<Test>();
  const exceptions = new Set<Test>();
  for (const pattern of patterns) {
    const excludes = pattern.startsWith('!');
    const glob = pattern.replace(/^!\s*/, '');
    const matches = picomatch(glob || '/');
    const found = tests.filter(({ name }) => [name, shortName(name)].some((text) => matches(text)));
    if (found.length === 0) {
      const suggestion = didYouMean(shortName(glob), shortNames);
      // One list of exclusions may serve several projects, so an idle one is refused only if it looks like a slip.
      if (excludes && glob !== '' && suggestion === '') continue;
      throw new UsageError(`No test matches ${quote(glob || pattern)}${among}.${suggestion}`);
    }
    if (excludes) {
      for (const test of found) {
        excluded.add(test);
        exceptions.delete(test);
      }
    } else {
      const chosen = found.every((test) => excluded.has(test)) ? exceptions : (included ??= new Set());
      for (const test of found) chosen.add(test);
    }
  }
  const selected = tests.filter(
    (test) => exceptions.has(test) || ((included?.has(test) ?? true) && !excluded.has(test)),
  );
  if (selected.length === 0) throw new UsageError(`${quote(patterns.join())} leaves no test${among}.`);
  return selected;
}
