import { type Command, Option } from 'commander';
import { statSync } from 'node:fs';
import { dirname } from 'node:path';
import { StringDecoder } from 'node:string_decoder';
import { ExitCode, UsageError } from '../../core/errors.js';
import { describeMachine } from '../../core/machines.js';
import { printable, printableLine } from '../../core/printable.js';
import type { Timeline } from '../../core/timeline.js';
import { prepareOutFolder, writeAtomically } from '../../host/files.js';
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

/** Refuses a path for `--trace` that cannot be written, before the run. */
function prepareTraceFile(path: string): void {
  prepareOutFolder(dirname(path));
  if (path === '' || statSync(path, { throwIfNoEntry: false })?.isFile() === false)
    throw new UsageError(`--trace needs the name of an ordinary file, not "${printableLine(path)}".`);
}

async function writeTrace(path: string, timeline: Timeline | undefined, title: string): Promise<void> {
  if (!timeline) return console.error('No trace was written, because the kernel gave no run to record.');
  const { renderChromeTrace } = await import('../../report/chrome-trace.js');
  writeAtomically(path, renderChromeTrace(timeline, title));
  console.error(`Wrote ${printableLine(path)}. Open it at https://ui.perfetto.dev.`);
}

async function run(operands: string[], flags: Flags): Promise<void> {
  const { path, target } = readOperands(operands, process.argv);
  const { seeds = 1, trace } = flags;
  const debug = debugRequestOf(flags);
  if (seeds > 1 && (trace !== undefined || debug))
    throw new UsageError(
      '--gdb and --trace follow one run: add them to a replay command that --seeds prints.',
    );
  if (trace !== undefined) prepareTraceFile(trace);
  const [{ describeChoice, takeSubmission }, { runSubmission }] = await Promise.all([
    import('../../submission/locate.js'),
    import('../pipeline/run.js'),
  ]);
  const submission = await takeSubmission(path, flags);
  if (path === undefined) console.error(describeChoice(submission, 'Running'));
  const decoder = new StringDecoder();
  const show = (printed: string): void => {
    const text = decoder.write(Buffer.from(printed, 'latin1')).replaceAll('\r', '');
    if (text !== '') process.stdout.write(printable(text));
  };
  const isOldReplay = hasFormOfOldReplay(flags);
  const options = { ...flags, ...machineOf(flags), ...(isOldReplay && { machine: 'generic' as const }) };
  let timeline: Timeline | undefined;
  const onTimeline = trace === undefined ? undefined : (recorded?: Timeline) => (timeline = recorded);
  const request = { ...target, timeoutSeconds: flags.timeout, seeds, debug, onTimeline };
  const outcome = await runSubmission(submission, options, request, show);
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
  if (trace !== undefined)
    await writeTrace(trace, timeline, 'test' in target ? target.test : target.args.join(' '));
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
