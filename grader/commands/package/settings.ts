/** What `package` tells the autograder. The two are always the same build of the grader. */
import { join } from 'node:path';
import type { Rubric } from '../../judge/rubric/rubric.js';
import type { GradeOptions } from '../pipeline/grade.js';
import type { AssignedKind } from '../pipeline/unusable.js';

/** Places in the zip. No submission may read what is in `staff`. */
export const COURSE_FOLDER = 'staff/course';
export const STARTER_FOLDER = 'staff/starter';
export const MOCHA_FOLDER = 'staff/tests';
export const SETTINGS_FILE = 'staff/autograder.json';

export interface AutograderSettings extends Required<AssignedKind> {
  version: 1;
  hasStarter: boolean;
  options: Pick<GradeOptions, 'project' | 'machine' | 'clockMips' | 'seed' | 'seeds' | 'tests' | 'sandbox'>;
  /** Its `testFiles` are relative to `MOCHA_FOLDER`. */
  rubric: Rubric;
}

/** The rubric, for a zip that has been unpacked in `source`. */
export function rubricIn(source: string, { rubric }: AutograderSettings): Rubric {
  return { ...rubric, testFiles: rubric.testFiles?.map((file) => join(source, MOCHA_FOLDER, file)) };
}
