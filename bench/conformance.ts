// Records the verdicts of a real simulator on a folder of trees, or compares our verdicts with such a record.
import { Command, InvalidArgumentError, Option } from 'commander';
import { reportError } from '../grader/commands/cli/report.js';
import { addTestsOption, MAX_JOBS, wholeNumber } from '../grader/commands/cli/options.js';
import { UsageError } from '../grader/core/errors.js';
import { exitOnSignals } from '../grader/host/cleanup.js';
import { requireFolder } from '../grader/submission/prepare/source-root.js';
import { compare, type CompareOptions } from './compare-verdicts.js';
import { fromCaller } from './from-caller.js';
import { record, type RecordOptions } from './record-verdicts.js';

type Flags = CompareOptions & RecordOptions & { record?: boolean };

const MAX_RUNS = 1000;
const DAY_SECONDS = 24 * 60 * 60;

function percentage(text: string): number {
  if (/^\d*\.?\d+$/.test(text) && Number(text) <= 100) return Number(text);
  throw new InvalidArgumentError('It must be a number from 0 to 100.');
}

const COMPARING = [
  new Option('--column <name>', 'the column of verdicts to compare with').default('stable'),
  new Option('--min-agreement <percent>', 'fail if fewer verdicts agree').argParser(percentage).default(100),
  new Option('--prebuilt', "grade the binaries in the trees' build folders"),
];
const RECORDING = [
  new Option('--launcher <dir>', "a folder with a working pintos (default: the tree's utils)").argParser(
    fromCaller,
  ),
  new Option('--runs <n>', 'how often to run each test').argParser(wholeNumber(1, MAX_RUNS)).default(2),
  new Option('--only-failed', 'only the tests that our grader fails'),
  new Option('--transcripts <dir>', "keep each run's output in this folder").argParser(fromCaller),
  new Option('--time-limit <seconds>', "stop a simulator after this long, if the launcher's -T has not")
    .argParser(wholeNumber(1, DAY_SECONDS))
    .default(600),
];

async function conformance(trees: string, verdicts: string, flags: Flags, command: Command): Promise<void> {
  const misplaced = (flags.record ? COMPARING : RECORDING).find(
    (option) => command.getOptionValueSource(option.attributeName()) === 'cli',
  );
  if (misplaced)
    throw new UsageError(`${misplaced.long} ${flags.record ? 'does not go with' : 'needs'} --record.`);
  if (flags.record && flags.clock !== undefined && !flags.onlyFailed)
    throw new UsageError("--clock sets our machine's speed, so with --record it needs --only-failed.");
  requireFolder(trees);
  exitOnSignals();
  process.exitCode = await (flags.record ? record : compare)(trees, verdicts, flags);
}

const program = new Command('npm run conformance --')
  .argument('<trees>', 'a folder of repositories, as OWNER/NAME, OWNER+NAME, OWNER_NAME or NAME', fromCaller)
  .argument('<verdicts>', 'a tab-separated file with the columns repo, project, test and stable', fromCaller)
  .option(
    '--project <names>',
    'only these projects; may be repeated (default: all in the table; threads when recording)',
    (names, earlier: string[] = []) => [...new Set([...earlier, ...names.split(',')])],
  )
  .option('--only <text>', 'only the repositories whose name has this in it')
  .addOption(
    new Option('--machine <name>', "the simulator to imitate or record (default: the course's)").choices([
      'bochs',
      'qemu',
    ]),
  )
  .option('--clock <mips>', "our machine's speed (default: the grader's)")
  .option(
    '-j, --jobs <n>',
    "how much runs at once (default: the grader's; 1 when recording)",
    wholeNumber(1, MAX_JOBS),
  );
addTestsOption(program).optionsGroup('Comparing:');
for (const option of COMPARING) program.addOption(option);
program.optionsGroup('Recording:').option('--record', 'run a real simulator, and add to <verdicts>');
for (const option of RECORDING) program.addOption(option);

await program
  .exitOverride()
  .action(conformance)
  .parseAsync()
  .catch((error: unknown) => (process.exitCode = reportError(error)));
