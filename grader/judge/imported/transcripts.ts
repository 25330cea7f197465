/** Gives existing transcripts to a course's checkers. */
import { UsageError } from '../../core/errors.js';
import { nameExpander, shortName } from '../../core/test-names.js';
import { didYouMean, quote } from '../../core/wording.js';
import type { Course } from '../course/course.js';
import { testNameOf, type Input } from './inputs.js';
import type { Claim, ImportedResults } from './reading.js';

export async function checkTranscripts(inputs: Input[], course: Course): Promise<ImportedResults> {
  const names = course.tests.map(({ name }) => name);
  const named = inputs.map((input) => ({ ...input, name: identify(input, names) }));
  // In the course's order, since a checker may read an earlier test's result.
  named.sort((a, b) => names.indexOf(a.name) - names.indexOf(b.name));
  const claims: Claim[] = [];
  for (const { file, name, text } of named) {
    const { verdict, message } = await course.check(name, Buffer.from(text));
    claims.push({ name, location: file, result: { verdict, message: message || undefined, output: text } });
  }
  return { claims };
}

function identify(input: Input, names: string[]): string {
  const given = testNameOf(input, (name) => names.includes(name));
  const name = nameExpander(names)(given, input.file);
  if (name === undefined) {
    const hint = didYouMean(given, names.map(shortName)) || ' Is it from another --project or --course?';
    throw new UsageError(`${input.file}: there is no test ${quote(given)} to check it as.${hint}`);
  }
  // Pintos's checkers judge these tests by an archive of the disk.
  if (name.endsWith('-persistence')) {
    throw new UsageError(
      `${input.file}: a transcript alone cannot decide this test. Score the results file instead.`,
    );
  }
  return name;
}
