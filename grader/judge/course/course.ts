import type { CheckResult } from '../../../tests/built-in-test.js';
import { UsageError } from '../../core/errors.js';
import { NO_SANDBOX } from '../../host/sandbox/sandbox.js';
import type { PlannedTest } from '../../submission/build/plan.js';
import type { Tree } from '../../submission/prepare/source-tree.js';
import type { CheckerFiles } from '../checkers/course-checkers.js';
import type { Rubric } from '../rubric/rubric.js';

/** The tests, the checkers and the rubric. Any course can examine any kind of kernel. */
export interface Course {
  tests: readonly PlannedTest[];
  /** make's errors, when the submission's own makefiles could not even give the list of tests. */
  failure?: string;
  /** The makefiles' `TEST_SUBDIRS`. */
  testFolders?: readonly string[];
  /** Where the project's `Grading` file is, and its alternatives. */
  gradingFolder?: string;
  check(test: string, transcript: Buffer, files?: CheckerFiles): Promise<CheckResult>;
  rubric(): Promise<Rubric>;
  close(): void;
}

/** The course that `tree` defines, or without one the built-in course. See `CourseCheckers` for `freshForks`. */
export async function openCourse(
  tree: Tree | undefined,
  project: string,
  scratch: string,
  sandbox = NO_SANDBOX,
  freshForks = true,
): Promise<Course> {
  if (tree) return (await import('./tree-course.js')).treeCourse(tree, project, scratch, sandbox, freshForks);
  return (await import('./built-in-course.js')).builtInCourse(project);
}

/** For a course whose broken makefiles are no submission's failure. `root` is its tree's. */
export function requireReadableMakefiles({ failure }: Course, root: string | undefined): void {
  if (failure !== undefined) throw new UsageError(`make cannot read the makefiles of ${root}:\n${failure}`);
}
