import { existsSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { printableLine } from '../core/printable.js';
import { findUpwards } from '../host/paths.js';
import type { IntakeOptions } from './intake/single.js';
import type { Sources } from './intake/sources.js';
import {
  rootsBelow,
  isSourceRoot,
  noTreeIn,
  onlyRoot,
  requireFolder,
  WHOLE_TREE_MARKS,
} from './prepare/source-root.js';
import { isTypeScriptSubmission } from './typescript/submission.js';

/** How a submission that was not simply a tree became one, in a scratch folder. `replay` has the options that do it again. */
type Intake = Pick<Sources, 'notes' | 'attention' | 'commit' | 'laidOver'> & { replay: string[] };

/** What is to be graded. `label` is what reports call it. */
export type Submission = { label: string; intake?: Intake } & (
  | { kind: 'c'; root: string }
  /** Without `folder`, the built-in kernel. */
  | { kind: 'typescript'; folder?: string }
);

export const BUILT_IN: Submission = { kind: 'typescript', label: 'built-in' };

function isSubmission(folder: string): boolean {
  return isTypeScriptSubmission(folder) || isSourceRoot(folder);
}

function submissionAt(folder: string, label: string): Submission {
  return isTypeScriptSubmission(folder)
    ? { kind: 'typescript', folder: resolve(folder), label }
    : { kind: 'c', root: resolve(folder), label };
}

/** Whether `root` is in the `tests` folder of a checkout of this grader, whose own tests keep kernels there. */
function isFixture(root: string): boolean {
  const isOurTests = (folder: string): boolean => {
    const manifest = join(dirname(folder), 'package.json');
    if (basename(folder) !== 'tests' || !existsSync(manifest)) return false;
    return /"name":\s*"pintos-grader"/.test(readFileSync(manifest, 'utf8'));
  };
  return findUpwards(root, isOurTests) !== undefined;
}

/** The one submission that `folder` is, holds or lies in. A C tree is preferred to a TypeScript kernel beside it. */
function search(folder: string, counts: (root: string) => boolean = () => true): string | undefined {
  const below = rootsBelow(folder, isSubmission).filter(counts);
  const trees = below.filter(isSourceRoot);
  return onlyRoot(folder, trees.length > 0 ? trees : below) ?? findUpwards(folder, isSubmission);
}

/** The submission that someone working in `cwd` means when they name none. */
function searchAround(cwd: string): string | undefined {
  const counts = (root: string): boolean => isFixture(cwd) || !isFixture(root);
  const found = findUpwards(cwd, isSubmission) ?? search(cwd, counts);
  if (found !== undefined) return found;
  const checkout = findUpwards(cwd, (ancestor) => existsSync(join(ancestor, '.git')));
  return checkout === undefined || checkout === cwd ? undefined : search(checkout, counts);
}

/** Finds the submission at `path`. Without one: the submission around `cwd`, else the built-in kernel. */
export function locateSubmission(path: string | undefined, cwd = process.cwd()): Submission {
  if (path === undefined) {
    const around = searchAround(cwd);
    return around === undefined ? BUILT_IN : submissionAt(around, around);
  }
  requireFolder(path);
  const found = search(path);
  if (found === undefined) throw noTreeIn(path);
  return submissionAt(found, path);
}

/** As `locateSubmission`, for a grade that goes on a student's record: the built-in kernel never stands in. */
export function locateHandIn(path: string | undefined): Submission {
  const submission = locateSubmission(path);
  if (submission === BUILT_IN) throw noTreeIn(process.cwd());
  return submission;
}

/** Whether `path` leads to a tree that needs no unpacking, choosing or completing. */
function isPlain(path: string, { course, starter, tree, ref, before }: IntakeOptions): boolean {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isDirectory() || ref !== undefined || before) return false;
  const hasBase = (course ?? starter) !== undefined;
  const roots = rootsBelow(path, isSubmission);
  if (roots.length > 1) return !hasBase && tree === undefined;
  const root = roots.at(0) ?? findUpwards(path, isSubmission);
  if (root === undefined) return false;
  const isWhole =
    isTypeScriptSubmission(root) || WHOLE_TREE_MARKS.every((name) => existsSync(join(root, name)));
  return isWhole || !hasBase || roots.length === 0;
}

/** As `locate`, but `path` may also be whatever `batch` takes from one student: an archive, a patch, a repository... */
export async function takeSubmission(
  path: string | undefined,
  options: IntakeOptions,
  locate: typeof locateHandIn = locateSubmission,
): Promise<Submission> {
  const wantsCommit = options.ref !== undefined || options.before !== undefined;
  if (path === undefined ? !wantsCommit : isPlain(path, options)) return locate(path);
  const label = path ?? process.cwd();
  const { takeIn } = await import('./intake/single.js');
  const { folder, notes, attention, commit, laidOver, replay } = await takeIn(label, options);
  return { ...submissionAt(folder, label), intake: { notes, attention, commit, laidOver, replay } };
}

/** Tells someone who named no submission which one was found. */
export function describeChoice(submission: Submission, verb: 'Grading' | 'Running'): string {
  return submission === BUILT_IN
    ? `There is no Pintos tree here: ${verb.toLowerCase()} the built-in kernel.`
    : `${verb} ${printableLine(submission.label)}`;
}
