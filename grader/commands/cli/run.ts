import { type Command, Option } from 'commander';
import { StringDecoder } from 'node:string_decoder';
import { ExitCode, UsageError } from '../../core/errors.js';
import { describeMachine } from '../../core/machines.js';
import { printable } from '../../core/printable.js';
import { diagnosedExplanationOf, tallyLines } from '../../report/common/summary.js';
import type { RunTarget, SingleRun } from '../pipeline/run.js';
import {
  addGdbOptions,
  addSessionOptions,
  debugRequestOf,
  type GdbFlags,
  machineOf,
  type SessionFlags,
  wholeNumber,
} from './options.js';

const MAX_TIMEOUT_SECONDS = 1_000_000;

type Flags = SessionFlags & GdbFlags & { timeout?: number; trace?: string };

const OLD_REPLAY_NOTE =
  "With --clock and --seed but no --machine, this is a replay command of version 0.1, and it ran on that version's generic machine. Add --machine bochs or --machine qemu to run as a simulator does.";

/** Every replay command that version 0.1 printed has this form, and none that names a simulator has. */
function hasFormOfOldReplay({ machine, clock, seed, seeds }: Flags): boolean {
  return machine === undefined && typeof clock === 'number' && seed !== undefined && seeds === undefined;
}

/** Commander drops the `--`, so the words after it are counted in the raw arguments. */
function readOperands(operands: string[], argv: readonly string[]): { path?: string; target: RunTarget } {
  if (argv.includes('--')) {
    const args = argv.slice(argv.indexOf('--') + 1);
    const before = operands.slice(0, operands.length - args.length);
    if (before.length <= 1) return { path: before.at(0), target: { args } };
  } else if (operands.length === 1 || operands.length === 2) {
    return { path: operands.at(-2), target: { test: operands[operands.length - 1] } };
  }
  throw new UsageError(
    'Name a test or a kernel command line: run [SUBMISSION] TEST, or run [SUBMISSION] -- ARGUMENT...',
  );
}

function summarise(run: SingleRun): { passed: boolean; lines: string[] } {
  if ('buildFailure' in run)
    return { passed: false, lines: ['The submission did not build:', run.buildFailure] };
  const conditions = `(${run.conditions.submission}, ${describeMachine(run.conditions)})`;
  if ('cause' in run)
    return {
      passed: run.cause === undefined,
      lines: [`${run.cause ?? 'Powered off.'} ${conditions}`, ...tallyLines(run.tally)],
    };
  const passed = run.result.verdict === 'pass';
  return {
    passed,
    lines: [
      `${passed ? 'pass' : 'FAIL'} ${run.result.name} ${conditions}`,
      ...tallyLines(run.tally),
      ...diagnosedExplanationOf(run.result),
    ],
  };
}

async function run(operands: string[], flags: Flags): Promise<void> {
  const { path, target } = readOperands(operands, process.argv);
  const { seeds = 1 } = flags;
  if (seeds > 1 && (flags.trace !== undefined || debugRequestOf(flags)))
    throw new UsageError(
      '--gdb and --trace follow one run: add them to a replay command that --seeds prints.',
    );
  const trace =
    flags.trace === undefined ? undefined : new (await import('./trace.js')).TraceFile(flags.trace);
  const [{ describeChoice, locateSubmission }, { runOnce }] = await Promise.all([
    import('../../submission/locate.js'),
    import('../pipeline/run.js'),
  ]);
  const submission = locateSubmission(path);
  if (path === undefined) console.error(describeChoice(submission, 'Running'));
  const decoder = new StringDecoder();
  const show = (printed: string): void => {
    const text = decoder.write(Buffer.from(printed, 'latin1')).replaceAll('\r', '');
    if (text !== '') process.stdout.write(printable(text));
  };
  const isOldReplay = hasFormOfOldReplay(flags);
  const options = { ...flags, ...machineOf(flags), ...(isOldReplay && { machine: 'generic' as const }) };
  const request = { ...target, timeoutSeconds: flags.timeout };
  const outcome =
    seeds > 1
      ? await (await import('../pipeline/run-seeds.js')).runOnSchedules(submission, options, request, seeds)
      : await runOnce(
          submission,
          options,
          { ...request, debug: debugRequestOf(flags), onTimeline: trace?.keep },
          show,
        );
  const { passed, lines } = summarise(outcome);
  const { findings = [] } = outcome;
  const found = findings.map(
    ({ severity, rule, message, replay }) =>
      `${severity.toUpperCase()} ${rule}: ${message}${seeds > 1 ? `\nReplay: ${replay}` : ''}`,
  );
  const notes = [...outcome.notes, ...(isOldReplay ? [OLD_REPLAY_NOTE] : [])];
  // With several schedules no console is shown, and the tally is the result.
  if (seeds > 1) {
    for (const note of notes) console.error(printable(note));
    console.log(printable([...lines, ...found].join('\n')));
  } else console.error(printable(['', ...notes, ...lines, ...found].join('\n')));
  trace?.write('test' in target ? target.test : target.args.join(' '));
  const brokeRule = findings.some(({ severity }) => severity === 'error');
  process.exitCode = passed && !brokeRule ? ExitCode.passed : ExitCode.failed;
}

export function addRunCommand(program: Command): void {
  const command = program
    .command('run')
    .description('run one test or kernel command line, with its console shown live')
    .usage(
      '[options] [submission] <test>\n       pintos-grader run [options] [submission] -- <kernel argument...>',
    )
    .argument('[words...]')
    .option('--timeout <seconds>', "instead of the course's limit", wholeNumber(1, MAX_TIMEOUT_SECONDS))
    .addOption(
      new Option('--trace <file>', "write the run's timeline, for Perfetto").conflicts(['gdb', 'gdbPort']),
    );
  addGdbOptions(addSessionOptions(command)).action(run);
}
