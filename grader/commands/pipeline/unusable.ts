/** A hand-in that holds nothing to grade, for the platforms that need a report of it all the same. */
import { SetupError, UsageError } from '../../core/errors.js';
import { scoreEvidence, type Report } from '../../judge/rubric/score.js';
import { locateHandIn } from '../../submission/locate.js';
import { prepareTree } from '../../submission/prepare/source-tree.js';
import { requireFolder } from '../../submission/prepare/source-root.js';
import { chooseRubric, type GradeOptions } from './grade.js';
import { withSession } from './with-session.js';

/** What is wrong with the contents of the folder `path`, by default the current one. A folder that is missing or unreadable throws. */
export function whyUnusable(path: string | undefined, project: string): string | undefined {
  const folder = path ?? process.cwd();
  requireFolder(folder);
  try {
    const submission = locateHandIn(path);
    if (submission.kind === 'c') prepareTree(submission.root, project);
    return undefined;
  } catch (error) {
    if (!(error instanceof UsageError) || error instanceof SetupError || error.cause !== undefined)
      throw error;
    // The folder's name is the platform's, and means nothing to a student.
    const { message } = error;
    return message.startsWith(`${folder} `) ? `The hand-in${message.slice(folder.length)}` : message;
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
