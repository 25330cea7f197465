import { type Command, InvalidArgumentError, Option } from 'commander';
import { availableParallelism } from 'node:os';
import { UsageError } from '../../core/errors.js';
import { printableLine } from '../../core/printable.js';
import { VISIBILITIES } from '../../judge/rubric/rubric.js';
import type { BatchOptions } from '../batch/batch.js';
import type { GradingExecutor } from '../batch/jobs/job.js';
import {
  addRubricOption,
  addSearchOptions,
  type SearchFlags,
  searchOf,
  addSessionOptions,
  addTestsOption,
  machineOf,
  MAX_JOBS,
  type SessionFlags,
  wholeNumber,
} from './options.js';

type BatchFlags = BatchOptions &
  SessionFlags &
  SearchFlags & { check?: boolean; format: 'terminal' | 'json'; queue?: string };

function parsePoints(text: string): number {
  if (/^\d+(\.\d+)?$/.test(text) && Number(text) > 0) return Number(text);
  throw new InvalidArgumentError('It must be a number above 0, such as 25 or 12.5.');
}

function parseEncoding(name: string): string {
  try {
    return new TextDecoder(name).encoding;
  } catch {
    throw new InvalidArgumentError(
      'It must name an encoding, such as gbk, big5, shift_jis, euc-kr or windows-1251.',
    );
  }
}

async function openExecutor(
  { jobs, queue, sandbox = true }: BatchFlags,
  say: (line: string) => void,
): Promise<GradingExecutor> {
  if (queue !== undefined)
    return (await import('../queue/queue-executor.js')).QueueExecutor.open(queue, jobs, say);
  const [{ chooseSandbox }, { localPool }] = await Promise.all([
    import('../../host/sandbox/sandbox.js'),
    import('../batch/jobs/local-pool.js'),
  ]);
  await chooseSandbox(sandbox);
  // The build cache is by a tree's path, and each job has a new one.
  return localPool(jobs, { cache: false, sandbox });
}

async function batch(inputs: string[], flags: BatchFlags, command: Command): Promise<void> {
  const stray = ['without', 'budget'].find((name) => command.getOptionValueSource(name) === 'cli');
  if (stray !== undefined && !flags.check) throw new UsageError(`--${stray} has no effect without --check.`);
  if (flags.prebuilt)
    throw new UsageError('batch has no --prebuilt: nothing says what a handed-in binary was built from.');
  const [{ runBatch }, { exitCodeOf }, { renderSummaryTerminal }, { toJson }, { BatchProgress }] =
    await Promise.all([
      import('../batch/batch.js'),
      import('../batch/output/summary.js'),
      import('../batch/output/summary-text.js'),
      import('../../report/common/json.js'),
      import('./batch-progress.js'),
    ]);
  const progress = new BatchProgress();
  const executor = await openExecutor(flags, (line) => progress.say(line));
  try {
    progress.working('Reading the course and the submissions');
    const summary = await runBatch(
      inputs,
      { ...flags, ...machineOf(flags), search: flags.check ? searchOf(flags) : undefined },
      executor,
      progress.observer,
    );
    progress.end();
    process.stdout.write(flags.format === 'json' ? toJson(summary) : renderSummaryTerminal(summary));
    console.error(`The gradebook and the reports are in ${printableLine(flags.out)}`);
    process.exitCode = exitCodeOf(summary);
  } finally {
    progress.end();
    await executor.close();
  }
}

export function addBatchCommand(program: Command): void {
  const command = program
    .command('batch')
    .description('grade a class, from the download to the gradebook')
    .argument(
      '<submissions...>',
      "a folder or archive of submissions; a later one's replace an earlier one's",
    );
  addRubricOption(addSessionOptions(addTestsOption(command)))
    .option('--out <dir>', 'where gradebooks and reports go; a second run resumes there', 'grades')
    .option('--roster <csv>', "the class list, or Canvas's gradebook export")
    .option('--worksheet <csv>', "Moodle's grading worksheet, to fill in")
    .option('--mixed-groups', "a group's members may be in different sections")
    .option(
      '--only <student>',
      "read only this student's submission, and keep the rest as they are (repeatable)",
      (student, students?: string[]) => [...(students ?? []), student],
    )
    .option('--prune', 'remove the submissions of earlier runs that the inputs do not hold')
    .option('--adjustments <csv>', 'your file of manual points, extensions, overrides and comments')
    .option('--assignment <title>', "the assignment's column in Canvas")
    .option('--points <n>', "full marks in Canvas (default: the roster's, else the rubric's)", parsePoints)
    .addOption(
      new Option('--reveal <visibility>', "the most secret results that students' reports show")
        .choices(VISIBILITIES)
        .default('visible'),
    )
    .option('--similarity', "write each student's changed files for MOSS, JPlag and Dolos; needs --starter")
    .option(
      '--encoding <name>',
      'the code page of file names and CSV files that are not Unicode',
      parseEncoding,
    )
    .option('--queue <url>', 'grade on workers, through this Redis: redis://HOST:PORT')
    .option('--plain-names', "read no file's name as Canvas's or Moodle's")
    .addOption(
      new Option('--format <name>', 'the summary on standard output')
        .choices(['terminal', 'json'])
        .default('terminal'),
    )
    .action(batch);
  addSearchOptions(
    command.option('--check', 'also search each kernel for the bugs that its tests miss, as check does'),
  );
  command.options.find(({ long }) => long === '--prebuilt')?.hideHelp();
}

interface Flags {
  queue: string;
  jobs: number;
  sandbox: boolean;
}

async function work({ queue, jobs, sandbox }: Flags): Promise<void> {
  const { serveQueue } = await import('../queue/worker.js');
  await serveQueue(queue, jobs, { cache: false, sandbox }, (line) => console.error(printableLine(line)));
}

export function addWorkerCommand(program: Command): void {
  program
    .command('worker')
    .description('grade submissions for batches on other computers, until stopped')
    .requiredOption('--queue <url>', 'the Redis that the batches use: redis://HOST:PORT')
    .option(
      '-j, --jobs <n>',
      'how many submissions to grade at once',
      wholeNumber(1, MAX_JOBS),
      availableParallelism(),
    )
    .option('--no-sandbox', "run the submissions' code with your own rights")
    .action(work);
}
