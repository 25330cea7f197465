import { existsSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, posix } from 'node:path';
import { UsageError } from '../../core/errors.js';
import { shortList } from '../../core/wording.js';
import type { Sandbox } from '../../host/sandbox/sandbox.js';
import { BrokenMakefiles, type Plan, planProject } from '../../submission/build/plan.js';
import { flawOf, MISSING } from '../../submission/build/products.js';
import type { Tree } from '../../submission/prepare/source-tree.js';
import { architectureOf, writeFiles } from '../../submission/prepare/source-tree.js';
import { CourseCheckers } from '../checkers/course-checkers.js';
import { readRubricFile } from '../rubric/limits.js';
import { builtInRubric, loadGrading } from '../rubric/load.js';
import type { Item, Rubric } from '../rubric/rubric.js';
import type { Course } from './course.js';

/** We read rubrics with our own rights and quote them in errors, so an untrusted tree may name only its own files. */
function refuseOutsiders(grading: string, root: string): void {
  const isPresent = (path: string): boolean => {
    const flaw = flawOf(path, realpathSync(root));
    if (flaw === undefined || flaw === MISSING) return flaw === undefined;
    throw new UsageError(`The rubric ${path} ${flaw}.`);
  };
  if (!isPresent(grading)) return;
  for (const [word] of readRubricFile(grading)
    .replace(/#.*/g, '')
    .replaceAll('\\', '/')
    .matchAll(/[^%\s]+/g))
    for (const path of [join(root, word), join(dirname(grading), basename(word))])
      if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) isPresent(path);
}

/** `make check` needs no `Grading` file, and some courses hand out none. Each test then counts the same. */
function equalWeights({ tests }: Plan, gradingFile: string, { files }: Tree): Rubric {
  const source = 'equal weights';
  const prefix = posix.join(posix.dirname(gradingFile), 'Grading');
  const others = [...files.keys()].filter((name) => name.startsWith(prefix)).map((name) => basename(name));
  const beside = others.length > 0 ? ` The same folder has ${shortList(others)}.` : '';
  const entries = tests.map(({ name }): Item => ({
    kind: 'test',
    name,
    points: 1,
    visibility: 'visible',
    location: source,
  }));
  return {
    source,
    visibility: 'visible',
    sections: [{ title: 'All tests', weight: 100, entries }],
    warning: `${gradingFile} does not exist, so every test counts the same, and this score may not be the course's. For other weights, give --rubric FILE.${beside}`,
  };
}

/** The course that `tree` defines. make and Perl work in a copy of their own, which no build touches. */
export async function treeCourse(
  tree: Tree,
  project: string,
  scratch: string,
  sandbox: Sandbox,
  freshForks: boolean,
): Promise<Course> {
  const copy = join(scratch, 'course');
  writeFiles(copy, tree.files);
  const planning = planProject(copy, project, scratch, sandbox, architectureOf(tree.files));
  // Perl starts while make plans. If that throws, make's own fate no longer matters.
  planning.catch(() => {});
  const checkers = new CourseCheckers(copy, project, scratch, sandbox, freshForks);
  let plan: Plan = { tests: [], testFolders: [] };
  let failure: string | undefined;
  try {
    plan = await planning;
  } catch (error) {
    checkers.close();
    if (!(error instanceof BrokenMakefiles)) throw error;
    failure = error.message;
  }

  const gradingFile = plan.gradingFile ?? `tests/${project}/Grading`;
  const grading = join(tree.root, gradingFile);
  return {
    gradingFolder: dirname(grading),
    tests: plan.tests,
    testFolders: plan.testFolders,
    failure,
    check: (test, transcript, files) => checkers.check(test, transcript, files),
    async rubric() {
      if (sandbox.mode !== 'none') refuseOutsiders(grading, tree.root);
      if (existsSync(grading)) return loadGrading(grading, tree.root);
      // What did not build scores nothing by any rubric.
      if (failure !== undefined) return builtInRubric('threads');
      return equalWeights(plan, gradingFile, tree);
    },
    close: () => checkers.close(),
  };
}
