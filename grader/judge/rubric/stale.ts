/** A rubric that the course's tests have outgrown. Berkeley's give weight to tests that it has dropped, and none to whole suites that it has added. */
import { posix } from 'node:path';
import type { Evidence } from '../../core/results.js';
import { isItem } from './rubric.js';
import type { ScoredSection } from './score.js';

const hasRun = ({ run, buildFailure }: Evidence): boolean => run !== undefined && buildFailure === undefined;

/** The sections of several tests, none of which exists. One test may be a slip, and if all are so, the rubric is another project's. */
export function deadSections(evidence: Evidence, sections: readonly ScoredSection[]): ScoredSection[] {
  const dead = sections.filter(({ weight, entries }) => {
    const items = entries.filter(isItem);
    return weight > 0 && items.length > 1 && items.every(({ status }) => status === 'missing');
  });
  return hasRun(evidence) && dead.length < sections.length ? dead : [];
}

/** Counts the tests that earn nothing, by folder. With one folder, the list of their names says as much. */
function warnOfUnscored({ tests }: Evidence, sections: readonly ScoredSection[]): string[] {
  const scored = new Set(sections.flatMap(({ entries }) => entries.filter(isItem)).map(({ name }) => name));
  const unscored = tests.filter(({ name }) => !scored.has(name));
  const folders = [...new Set(unscored.map(({ name }) => posix.dirname(name)))];
  if (folders.length < 2) return [];
  const count = (among: typeof tests, folder: string): number =>
    among.filter(({ name }) => posix.dirname(name) === folder).length;
  const parts = folders.map((folder) => `${count(unscored, folder)} of ${count(tests, folder)} in ${folder}`);
  return [`The score leaves out ${unscored.length} of the ${tests.length} tests: ${parts.join(', ')}.`];
}

export function warnOfStaleRubric(evidence: Evidence, sections: readonly ScoredSection[]): string[] {
  if (!hasRun(evidence)) return [];
  const dead = deadSections(evidence, sections).map(
    ({ title, weight }) =>
      `The rubric gives ${weight}% to "${title}", but this project runs none of those tests, so no submission can earn it. For the course's own weights, give --rubric FILE.`,
  );
  return [...dead, ...warnOfUnscored(evidence, sections)];
}
