import { type Command, InvalidArgumentError } from 'commander';
import { type Feature, FEATURES } from '../../../tests/properties/trace.js';
import { UsageError } from '../../core/errors.js';
import { didYouMean } from '../../core/wording.js';
import { prepareOutFolder } from '../../host/files.js';
import { scoreEvidence } from '../../judge/rubric/score.js';
import { DEFAULT_BUDGET } from '../../run/machine/job.js';
import { type GradeFlags, reportIfUnusable, startGrading } from './grade.js';
import {
  addGdbOptions,
  addReportOptions,
  addSessionOptions,
  addSubmissionArgument,
  addTestsOption,
  debugRequestOf,
  type GdbFlags,
  sessionOptionsOf,
  wholeNumber,
} from './options.js';
import { deliverReport, exportIfAsked, reporting } from './report.js';

const MAX_BUDGET = 10_000_000;

type Flags = GradeFlags &
  GdbFlags & { without?: Feature[]; budget: number; replay?: string; export?: string };

function parseFeatures(text: string, earlier: Feature[] = []): Feature[] {
  const named = text.split(',').map((name) => FEATURES.find((feature) => feature === name.trim()));
  if (named.every((feature) => feature !== undefined)) return [...earlier, ...named];
  const unknown = text.split(',')[named.indexOf(undefined)].trim();
  throw new InvalidArgumentError(`The features are ${FEATURES.join(', ')}.${didYouMean(unknown, FEATURES)}`);
}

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
  const features = FEATURES.filter((feature) => !flags.without?.includes(feature));
  const checking = checkSubmission(submission, { ...sessionOptionsOf(flags), features }, progress);
  const { evidence, rubric, counterexamples } = await checking.finally(() => progress.end());
  await deliverReport(scoreEvidence(evidence, rubric), flags, submission);
  await exportIfAsked(counterexamples, flags.export);
}

export function addCheckCommand(program: Command): void {
  const command = addSubmissionArgument(program.command('check'))
    .description('grade a kernel, then search for the bugs that its tests miss')
    .option('--without <features>', `what the course does not assign: ${FEATURES.join(', ')}`, parseFeatures)
    .option('--replay <token>', 'run only the scenario of a finding, and show all of it')
    .option('--export <dir>', 'write each failing scenario to this folder as a Pintos test')
    .option('--budget <n>', 'how many scenarios to run', wholeNumber(0, MAX_BUDGET), DEFAULT_BUDGET);
  addReportOptions(addGdbOptions(addSessionOptions(addTestsOption(command)))).action(reporting(check));
}
