/** A hand-in that holds nothing to grade, for the platforms that need a report of it all the same. */
import { existsSync } from 'node:fs';
import { SetupError, UsageError } from '../../core/errors.js';
import { scoreEvidence, type Report } from '../../judge/rubric/score.js';
import type { IntakeOptions } from '../../submission/intake/single.js';
import { locateHandIn, type Submission, takeSubmission } from '../../submission/locate.js';
import { prepareTree } from '../../submission/prepare/source-tree.js';
import { chooseRubric, type GradeOptions } from './grade.js';
import { withSession } from './with-session.js';

const KINDS = { c: 'a C tree', typescript: 'a TypeScript kernel' };

export interface AssignedKind {
  /** The kind that the course assigns. The other kind may be public, and would pass. */
  kernel?: Submission['kind'];
}

export function whyWrongKind({ kind }: Submission, { kernel = kind }: AssignedKind): string | undefined {
  return kind === kernel ? undefined : `This is ${KINDS[kind]}, and the assignment is ${KINDS[kernel]}.`;
}

/** What is wrong with the hand-in at `path`, by default the current folder. One that is missing or unreadable throws. */
export async function whyUnusable(
  path: string | undefined,
  options: IntakeOptions & AssignedKind,
): Promise<string | undefined> {
  const folder = path ?? process.cwd();
  if (!existsSync(folder)) throw new UsageError(`${folder}: no such file or folder.`);
  let root = folder;
  try {
    const submission = await takeSubmission(path, options, locateHandIn);
    // Nobody checks a platform's grade before the student gets it, and the course's tree may be the solution.
    if (submission.intake?.laidOver === 'course')
      return 'The hand-in is only a part of a Pintos tree. Hand in the whole tree.';
    if (submission.kind === 'c') {
      if (submission.intake) root = submission.root;
      prepareTree(submission.root, options.project);
    }
    return whyWrongKind(submission, options);
  } catch (error) {
    if (!(error instanceof UsageError) || error instanceof SetupError || error.cause !== undefined)
      throw error;
    // The folder's name is the platform's, and means nothing to a student.
    const { message } = error;
    return message.startsWith(`${root} `) ? `The hand-in${message.slice(root.length)}` : message;
  }
}

/** Nothing, by the rubric that would have applied. A course or a rubric that is at fault throws, as it always does. */
export function scoreUnusable(reason: string, options: GradeOptions): Promise<Report> {
  // With neither a tree nor a course, any rubric gives the same score.
  const project = options.course === undefined ? 'threads' : options.project;
  return withSession({ kind: 'typescript', label: '' }, { ...options, project }, 1, async ({ opened }) => {
    const tests = opened.course.tests.map(({ name }) => ({ name, verdict: 'fail' as const }));
    const rubric = await chooseRubric(opened, options.rubric);
    return scoreEvidence({ tests, findings: [], notes: [], buildFailure: reason }, rubric);
  });
}
