/** Picks the course and the kernel that a submission and the options call for. Loads only what they need. */
import assert from 'node:assert';
import { SetupError, UsageError } from '../../core/errors.js';
import { hashCourse, hashFiles } from '../../core/hashes.js';
import { LAUNCHER_PATH } from '../../core/machines.js';
import type { RunConditions } from '../../core/results.js';
import type { Sandbox } from '../../host/sandbox/sandbox.js';
import { type Course, openCourse, requireReadableMakefiles } from '../../judge/course/course.js';
import type { PlannedTest } from '../../submission/build/plan.js';
import { findToolchain } from '../../submission/build/toolchain.js';
import type { Submission } from '../../submission/locate.js';
import { suitedTo, withTestsOf } from '../../submission/prepare/course-parts.js';
import {
  architectureOf,
  prepareTree,
  readSourceTree,
  type Tree,
} from '../../submission/prepare/source-tree.js';
import { findSourceRoot } from '../../submission/prepare/source-root.js';
import type { Kernel, SessionOptions } from './session.js';

export interface Opened {
  course: Course;
  /** The source root of the tree that the course came from. */
  courseRoot?: string;
  /** The text of that tree's `utils/pintos`, which has a default simulator. */
  launcher?: string;
  sandbox: Sandbox;
  /** The build may add to these. */
  notes: string[];
  /** Those of `notes` that staff should look into. */
  attention: string[];
  hashes: Pick<RunConditions, 'sourceHash' | 'courseHash'>;
  /** The slow step, kept apart so that a mistake in the options shows before it. `tests` are those that will run. */
  build(tests?: readonly PlannedTest[]): Promise<Kernel>;
}

function unbuiltKernel(failure: string): Kernel {
  return { failure, boot: () => assert.fail('A kernel that did not build cannot boot.') };
}

function blameSetup(error: unknown): never {
  throw error instanceof UsageError ? new SetupError(error.message, { cause: error }) : error;
}

/** The course of `--course`. Whatever is wrong with it is not the submission's doing. */
async function openNamedCourse(
  tree: Tree,
  project: string,
  scratch: string,
  sandbox: Sandbox,
): Promise<Course> {
  try {
    const course = await openCourse(tree, project, scratch, sandbox);
    requireReadableMakefiles(course, tree.root);
    return { ...course, check: (...args) => course.check(...args).catch(blameSetup) };
  } catch (error) {
    return blameSetup(error);
  }
}

/** Refuses a kernel or a machine that the tests of `course` were not written for. `own` is a C submission's tree. */
function refuseMisfits(
  course: Tree,
  { label }: Submission,
  own: Tree | undefined,
  { machine = 'qemu' }: SessionOptions,
): void {
  const wanted = architectureOf(course.files);
  const given = own ? architectureOf(own.files) : wanted;
  if (given !== wanted)
    throw new UsageError(`${label} is a Pintos for ${given}, and the course's tests are for ${wanted}.`);
  if (own && wanted === 'x86-64' && machine !== 'qemu')
    throw new SetupError(
      '64-bit Pintos runs only on the qemu machine. Leave out --machine, and give --clock only in MIPS.',
    );
}

export async function openSubmission(
  submission: Submission,
  options: SessionOptions,
  scratch: string,
  sandbox: Sandbox,
): Promise<Opened> {
  const { project, prebuilt } = options;
  const { intake } = submission;
  if (intake && prebuilt) throw new UsageError('--prebuilt needs a whole tree in a folder, as it was built.');
  // The build cache is by a tree's path, and a scratch folder's never comes again.
  if (intake) options = { ...options, cache: false };
  const named =
    options.course === undefined ? undefined : prepareTree(findSourceRoot(options.course), project);
  const own = submission.kind === 'c' ? prepareTree(submission.root, project) : undefined;
  const courseTree = named && own ? suitedTo(named, own, project) : (named ?? own);
  if (courseTree) refuseMisfits(courseTree, submission, own, options);
  // The compiler is probed while make plans, and in the same scratch folder. The build reports what it lacks.
  const probing =
    own && !prebuilt ? findToolchain(scratch, architectureOf(own.files)).catch(() => {}) : undefined;
  const opening = named
    ? openNamedCourse(courseTree ?? named, project, scratch, sandbox)
    : openCourse(own, project, scratch, sandbox, options.freshForks ?? false);
  const course = await opening.finally(() => probing);
  // Broken makefiles are the submission's failure only where they are its own, and were to build it.
  if (prebuilt) requireReadableMakefiles(course, courseTree?.root);

  const overlaid = own && named && withTestsOf(named, own, project);
  const tree = overlaid ?? own;
  const notes = [...(intake?.notes ?? []), ...(intake?.attention ?? []), ...(tree?.notes ?? [])];
  const attention = [...(intake?.attention ?? []), ...(overlaid?.parts.attention ?? [])];
  if (own && named && prebuilt)
    notes.push("With --prebuilt, the test programs are the submission's, not the course's.");
  const folder = submission.kind === 'typescript' ? submission.folder : undefined;
  const sources = folder === undefined ? own?.files : readSourceTree(folder).files;
  const hashes = {
    ...(sources && { sourceHash: hashFiles(sources) }),
    ...(courseTree && { courseHash: hashCourse(courseTree.files) }),
  };
  const build = async (tests = course.tests): Promise<Kernel> => {
    if (course.failure !== undefined) return unbuiltKernel(course.failure);
    // A missing checker fails a test only where it is the submission's own.
    const unchecked = tests.find(({ name }) => named?.files.has(`${name}.ck`) === false);
    if (unchecked) throw new SetupError(`The course has no checker ${unchecked.name}.ck.`);
    if (tree) {
      const parts = overlaid && { ...overlaid.parts, testFolders: course.testFolders ?? [] };
      const needs = { tests, partial: tests.length < course.tests.length, course: parts };
      const kernel = await (
        await import('./c-kernel.js')
      ).buildCKernel(tree, needs, options, { scratch, sandbox });
      for (const list of [notes, attention]) list.push(...(kernel.notes ?? []));
      return kernel;
    }
    return (await import('./typescript-kernel.js')).buildTypeScriptKernel(folder, sandbox);
  };
  const launcher = courseTree?.files.get(LAUNCHER_PATH)?.toString('latin1');
  return { course, courseRoot: courseTree?.root, launcher, sandbox, notes, attention, hashes, build };
}
