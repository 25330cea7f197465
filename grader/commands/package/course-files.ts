/** The part of a course's tree that judges a submission. The rest may be the solution, and stays at home. */
import { isDeepStrictEqual } from 'node:util';
import { UsageError } from '../../core/errors.js';
import { MONITOR_RULE_IDS } from '../../core/rules.js';
import type { Rubric } from '../../judge/rubric/rubric.js';
import { seedCounter, seedCountsOf } from '../../judge/rubric/schedules.js';
import { scoreEvidence } from '../../judge/rubric/score.js';
import { prepareTree, type SourceFiles } from '../../submission/prepare/source-tree.js';
import { findSourceRoot } from '../../submission/prepare/source-root.js';
import { chooseRubric, type GradeOptions } from '../pipeline/grade.js';
import { openMochaTests } from '../pipeline/mocha-tests.js';
import { selectTests } from '../pipeline/select.js';
import type { Session } from '../pipeline/session.js';
import { withSession } from '../pipeline/with-session.js';

const JUDGES = /^tests\/|(^|\/)(Makefile(\.[^/]*)?|Make\.[^/]*|[^/]*\.mk)$/;

export function treeFiles(path: string, project: string): SourceFiles {
  return prepareTree(findSourceRoot(path), project).files;
}

export function courseFiles(course: string, project: string): SourceFiles {
  return new Map([...treeFiles(course, project)].filter(([name]) => JUDGES.test(name)));
}

/** Opens a course with no submission's code in play. */
function withCourse<Result>(
  options: GradeOptions,
  use: (session: Session) => Promise<Result>,
): Promise<Result> {
  return withSession({ kind: 'typescript', label: '' }, { ...options, sandbox: false }, 1, use);
}

export function rubricOf(options: GradeOptions): Promise<Rubric> {
  return withCourse(options, ({ opened }) => chooseRubric(opened, options.rubric));
}

/** Makes sure that the copies in `course` and `rubric` work away from the originals. Gives the rubric's warnings. */
export async function tryCopies(options: GradeOptions, course: string, rubric: Rubric): Promise<string[]> {
  const original = await withCourse(options, async (session) => session.course.tests);
  return withCourse({ ...options, course }, async (session) => {
    if (!isDeepStrictEqual(session.course.tests, original))
      throw new UsageError(
        "The course's list of tests depends on files that are neither makefiles nor in tests/.",
      );
    const mocha = await openMochaTests(session, rubric.testFiles);
    mocha?.close();
    const all = [...original, ...(mocha?.names ?? []).map((name) => ({ name }))];
    await selectTests(all, options.tests);
    const countFor = seedCounter(seedCountsOf(options.seeds, rubric));
    const tests = all.map(({ name }) => ({
      name,
      verdict: 'pass' as const,
      tally: { passed: [...Array(countFor(name)).keys()], failed: [] },
    }));
    const evidence = {
      tests,
      findings: [],
      notes: [],
      rulesChecked: MONITOR_RULE_IDS,
      run: session.conditions(),
    };
    return scoreEvidence(evidence, rubric).warnings;
  });
}
