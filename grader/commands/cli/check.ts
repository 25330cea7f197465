import type { Command } from 'commander';
import { UsageError } from '../../core/errors.js';
import { prepareOutFolder } from '../../host/files.js';
import { scoreEvidence } from '../../judge/rubric/score.js';
import { type GradeFlags, reportIfUnusable, startGrading } from './grade.js';
import {
  addGdbOptions,
  addKernelOption,
  addReportOptions,
  addSessionOptions,
  addSubmissionArgument,
  addTestsOption,
  debugRequestOf,
  type GdbFlags,
  sessionOptionsOf,
  addSearchOptions,
  type SearchFlags,
  searchOf,
} from './options.js';
import { deliverReport, exportIfAsked, reporting } from './report.js';

type Flags = GradeFlags & GdbFlags & SearchFlags & { replay?: string; export?: string };

async function check(path: string | undefined, flags: Flags): Promise<void> {
  const debug = debugRequestOf(flags);
  if (flags.export !== undefined) prepareOutFolder(flags.export);
  if (flags.replay !== undefined && (flags.seeds ?? 1) > 1)
    throw new UsageError('A replay token fixes its schedule, so --replay cannot go with --seeds.');
  if (flags.replay !== undefined)
    return (await import('./replay.js')).replay(path, flags.replay, flags, debug);
  if (debug) throw new UsageError("--gdb debugs one run: add it to a finding's replay command.");
  if (await reportIfUnusable(path, flags)) return;
  const [{ submission, progress }, { checkSubmission }] = await Promise.all([
    startGrading(path, flags),
    import('../pipeline/check.js'),
  ]);
  const checking = checkSubmission(submission, { ...sessionOptionsOf(flags), ...searchOf(flags) }, progress);
  const { evidence, rubric, counterexamples } = await checking.finally(() => progress.end());
  await deliverReport(scoreEvidence(evidence, rubric), flags, submission);
  await exportIfAsked(counterexamples, flags.export);
}

export function addCheckCommand(program: Command): void {
  const command = addSubmissionArgument(program.command('check'))
    .description('grade a kernel, then search for the bugs that its tests miss')
    .option('--replay <token>', 'run only the scenario of a finding, and show all of it')
    .option('--export <dir>', 'write each failing scenario to this folder as a Pintos test');
  addReportOptions(
    addGdbOptions(addSessionOptions(addKernelOption(addTestsOption(addSearchOptions(command))))),
  ).action(reporting(check));
}
