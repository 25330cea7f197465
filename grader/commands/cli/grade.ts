import type { Command } from 'commander';
import { UsageError } from '../../core/errors.js';
import { prepareOutFolder } from '../../host/files.js';
import { favourThisThread } from '../../host/processes.js';
import { scoreEvidence } from '../../judge/rubric/score.js';
import { platformOf } from '../../report/formats.js';
import type { Submission } from '../../submission/locate.js';
import type { Progress } from '../pipeline/progress.js';
import type { ScoreOptions } from '../pipeline/score.js';
import type { AssignedKind } from '../pipeline/unusable.js';
import {
  addKernelOption,
  addReportOptions,
  addSessionOptions,
  addSubmissionArgument,
  addTestsOption,
  type ReportFlags,
  type SessionFlags,
  sessionOptionsOf,
} from './options.js';
import { deliverReport, reporting } from './report.js';

export type GradeFlags = SessionFlags & ReportFlags & AssignedKind & { tests?: string[] };

/** Finds the submission and makes sure of `--out`, before anything slow begins. */
export async function startGrading(
  path: string | undefined,
  flags: GradeFlags,
): Promise<{ submission: Submission; progress: Progress }> {
  const [{ describeChoice, locateHandIn, takeSubmission }, { Progress }] = await Promise.all([
    import('../../submission/locate.js'),
    import('../pipeline/progress.js'),
  ]);
  const platform = await platformOf(flags.format);
  const submission = await takeSubmission(path, flags, platform && locateHandIn);
  const wrongKind = flags.kernel && (await import('../pipeline/unusable.js')).whyWrongKind(submission, flags);
  if (wrongKind) throw new UsageError(wrongKind);
  if (path === undefined) console.error(describeChoice(submission, 'Grading'));
  if (flags.out !== undefined) prepareOutFolder(flags.out);
  return { submission, progress: new Progress(!platform) };
}

/** A platform needs a report even of a folder that holds nothing to grade. Says whether one was delivered. */
export async function reportIfUnusable(path: string | undefined, flags: GradeFlags): Promise<boolean> {
  if (!(await platformOf(flags.format))) return false;
  const { scoreUnusable, whyUnusable } = await import('../pipeline/unusable.js');
  const reason = await whyUnusable(path, flags);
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
  addReportOptions(addSessionOptions(addKernelOption(addTestsOption(command)))).action(reporting(grade));
}

async function score(files: string[], flags: ScoreOptions & ReportFlags, command: Command): Promise<void> {
  if (files.length === 0 && process.stdin.isTTY) command.error('error: name a file to score, or pipe one in');
  const { scoreFiles } = await import('../pipeline/score.js');
  await deliverReport(await scoreFiles(files.length > 0 ? files : ['-'], flags), flags);
}

export function addScoreCommand(program: Command): void {
  const command = program
    .command('score')
    .description('score results that already exist, without running a kernel')
    .argument(
      '[files...]',
      'TAP, results files, JSON results, .output transcripts or folders of them (default: -, standard input)',
    )
    .option('--project <name>', 'the project (default: the one that the files belong to, else threads)')
    .option('--course <dir>', 'take checkers and rubrics from this tree (default: the one around the files)');
  addReportOptions(addTestsOption(command)).action(reporting(score));
}
