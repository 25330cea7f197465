import type { Command } from 'commander';
import { prepareOutFolder } from '../../host/output-files.js';
import { favourThisThread } from '../../host/priority.js';
import { scoreEvidence } from '../../judge/rubric/score.js';
import { platformOf } from '../../report/formats.js';
import type { Submission } from '../../submission/locate.js';
import type { Progress } from '../pipeline/progress.js';
import {
  addReportOptions,
  addSessionOptions,
  addSubmissionArgument,
  addTestsOption,
  type ReportFlags,
  sessionOptionsOf,
  type SessionFlags,
} from './options.js';
import { deliverReport, reporting } from './report.js';

export type GradeFlags = SessionFlags & ReportFlags & { tests?: string[] };

/** Finds the submission and makes sure of `--out`, before anything slow begins. */
export async function startGrading(
  path: string | undefined,
  flags: GradeFlags,
): Promise<{ submission: Submission; progress: Progress }> {
  const [{ describeChoice, locateHandIn, locateSubmission }, { Progress }] = await Promise.all([
    import('../../submission/locate.js'),
    import('../pipeline/progress.js'),
  ]);
  const platform = await platformOf(flags.format);
  const submission = platform ? locateHandIn(path) : locateSubmission(path);
  if (path === undefined) console.error(describeChoice(submission, 'Grading'));
  if (flags.out !== undefined) prepareOutFolder(flags.out);
  return { submission, progress: new Progress(!platform) };
}

/** A platform needs a report even of a folder that holds nothing to grade. Says whether one was delivered. */
export async function reportIfUnusable(path: string | undefined, flags: GradeFlags): Promise<boolean> {
  if (!(await platformOf(flags.format))) return false;
  const { scoreUnusable, whyUnusable } = await import('../pipeline/unusable.js');
  const reason = whyUnusable(path, flags.project);
  if (reason !== undefined) await deliverReport(await scoreUnusable(reason, flags), flags);
  return reason !== undefined;
}

async function grade(path: string | undefined, flags: GradeFlags & { watch?: boolean }): Promise<void> {
  if (flags.watch) return (await import('./watch.js')).watch(path, flags);
  if (await reportIfUnusable(path, flags)) return;
  const [{ submission, progress }, { gradeSubmission }] = await Promise.all([
    startGrading(path, flags),
    import('../pipeline/grade.js'),
  ]);
  favourThisThread();
  const grading = gradeSubmission(submission, sessionOptionsOf(flags), progress);
  const { evidence, rubric } = await grading.finally(() => progress.end());
  await deliverReport(scoreEvidence(evidence, rubric), flags, submission);
}

export function addGradeCommand(program: Command): void {
  const command = addSubmissionArgument(program.command('grade'))
    .description('build a kernel, run its tests and score them')
    .option('-w, --watch', 'grade again at each save, failed tests first');
  addReportOptions(addSessionOptions(addTestsOption(command))).action(reporting(grade));
}
