/** The options that several commands share. */
import { type Command, InvalidArgumentError, Option } from 'commander';
import { availableParallelism } from 'node:os';
import { type Feature, FEATURES } from '../../../tests/properties/trace.js';
import { isSimulator, type Simulator, SIMULATORS, usualMips } from '../../core/machines.js';
import { printable } from '../../core/printable.js';
import { parseTime } from '../../core/times.js';
import { didYouMean } from '../../core/wording.js';
import { DEFAULT_FORMAT, FORMAT_NAMES, timelinesFor } from '../../report/formats.js';
import { DEFAULT_GDB_PORT, MAX_PORT } from '../../run/gdb/connection-help.js';
import type { DebugRequest } from '../../run/gdb/debug-runner.js';
import { DEFAULT_BUDGET } from '../../run/machine/job.js';
import { MAX_SCHEDULES, MAX_SEED } from '../../run/machine/limits.js';
import type { SearchOptions } from '../pipeline/check.js';
import type { IntakeOptions } from '../../submission/intake/single.js';
import type { SessionOptions } from '../pipeline/session.js';

const MIN_MIPS = 0.1;
const MAX_MIPS = 1000;
const MAX_BUDGET = 10_000_000;
export const MAX_JOBS = 1024;

export interface MachineFlags {
  machine?: Simulator;
  clock?: number | Simulator;
}

export type SessionFlags = Omit<SessionOptions, 'machine' | 'clockMips'> &
  MachineFlags &
  IntakeOptions & { seeds?: number };

/** A clock that is named after a simulator picks that machine too, unless `--machine` picks another. */
export function machineOf({ machine, clock }: MachineFlags): { machine?: Simulator; clockMips?: number } {
  return isSimulator(clock)
    ? { machine: machine ?? clock, clockMips: usualMips(clock) }
    : { machine, clockMips: clock };
}

export interface ReportFlags {
  rubric?: string;
  format: string;
  reportFile?: string;
  out?: string;
}

export function sessionOptionsOf<Flags extends SessionFlags & ReportFlags>(
  flags: Flags,
): Flags & SessionOptions {
  return { ...flags, ...machineOf(flags), timelines: timelinesFor(flags.format) };
}

export function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${min} to ${max}.`);
  };
}

function parseClock(text: string): number | Simulator {
  if (isSimulator(text)) return text;
  if (/^\d*\.?\d+$/.test(text) && Number(text) >= MIN_MIPS && Number(text) <= MAX_MIPS) return Number(text);
  throw new InvalidArgumentError(
    `It must be bochs, qemu, or a number of MIPS from ${MIN_MIPS} to ${MAX_MIPS}.${didYouMean(text, SIMULATORS)}`,
  );
}

function parseDeadline(text: string): Date {
  try {
    return parseTime(text);
  } catch (error) {
    throw new InvalidArgumentError((error as Error).message);
  }
}

export function addConditionOptions(command: Command): Command {
  return command
    .addOption(
      new Option('--machine <name>', "the simulator to imitate (default: the course's)").choices(SIMULATORS),
    )
    .option(
      '--clock <mips>',
      "the machine's speed: MIPS, bochs or qemu (default: that of the machine)",
      parseClock,
    )
    .option('--seed <n>', 'the schedule; 0 is a steady timer (default: 0)', wholeNumber(0, MAX_SEED))
    .option(
      '--seeds <n>',
      "run each test on this many schedules, from --seed on (default: the rubric's, else 1)",
      wholeNumber(1, MAX_SCHEDULES),
    );
}

export function addSessionOptions(command: Command): Command {
  return addConditionOptions(command)
    .option('--project <name>', 'the project: a folder of a C tree, or a built-in suite', 'threads')
    .option('--course <dir>', "take tests, checkers and rubrics from this tree, not the submission's")
    .option(
      '--starter <dir>',
      'the tree that students were given, to complete a partial submission (default: --course)',
    )
    .option('--tree <glob>', 'which tree to grade, in a submission that has several')
    .option('--ref <name>', 'grade this tag, branch or commit of a git repository, not its working files')
    .option(
      '--before <time>',
      "grade a git repository's last commit at or before this time, with its zone",
      parseDeadline,
    )
    .option('--prebuilt', "use the binaries in the tree's build folder; compile nothing")
    .option('-j, --jobs <n>', 'how much runs at once', wholeNumber(1, MAX_JOBS), availableParallelism())
    .option('--no-cache', 'reuse nothing from earlier invocations')
    .option('--sandbox', "isolate the submission's code (default: with --course, and for a class)")
    .option('--no-sandbox', "run the submission's code with your own rights");
}

export interface GdbFlags {
  gdb?: boolean;
  gdbPort?: number;
}

export function addGdbOptions(command: Command): Command {
  return command
    .option('--gdb', 'wait for GDB, and print the command that connects it')
    .option(
      '--gdb-port <port>',
      `--gdb on this port; 0 picks a free one (default: ${DEFAULT_GDB_PORT})`,
      wholeNumber(0, MAX_PORT),
    );
}

export function debugRequestOf({ gdb, gdbPort }: GdbFlags): DebugRequest | undefined {
  if (!gdb && gdbPort === undefined) return undefined;
  return { port: gdbPort ?? DEFAULT_GDB_PORT, show: (text) => process.stderr.write(printable(text)) };
}

export function addKernelOption(command: Command, usual?: 'c'): Command {
  return command.addOption(
    new Option('--kernel <kind>', 'the kind of submission that is assigned')
      .choices(['c', 'typescript'])
      .default(usual),
  );
}

export function addTestsOption(command: Command): Command {
  return command.option(
    '--tests <glob>',
    'only these tests, by short or full name; may be repeated',
    (glob, globs?: string[]) => [...(globs ?? []), glob],
  );
}

export function addSubmissionArgument(command: Command): Command {
  return command.argument(
    '[submission]',
    'a C tree or a TypeScript kernel, in a folder or an archive (default: the one around here, else the built-in kernel)',
  );
}

export function addRubricOption(command: Command): Command {
  return command.option('--rubric <file>', 'score by this Grading, Rubric.* or YAML file');
}

export function addReportOptions(command: Command): Command {
  return addRubricOption(command)
    .addOption(
      new Option('--format <name>', 'what goes to standard output')
        .choices(FORMAT_NAMES)
        .default(DEFAULT_FORMAT),
    )
    .option(
      '--report-file <file>',
      'write the format to this file, and a report for people to standard output',
    )
    .option('--out <dir>', 'keep transcripts, results and reports in this folder');
}

export interface SearchFlags {
  without?: Feature[];
  budget: number;
}

function parseFeatures(text: string, earlier: Feature[] = []): Feature[] {
  const named = text.split(',').map((name) => FEATURES.find((feature) => feature === name.trim()));
  if (named.every((feature) => feature !== undefined)) return [...earlier, ...named];
  const unknown = text.split(',')[named.indexOf(undefined)].trim();
  throw new InvalidArgumentError(`The features are ${FEATURES.join(', ')}.${didYouMean(unknown, FEATURES)}`);
}

/** The options that direct the search of `check`. */
export function addSearchOptions(command: Command): Command {
  return command
    .option('--without <features>', `what the course does not assign: ${FEATURES.join(', ')}`, parseFeatures)
    .option('--budget <n>', 'how many scenarios to run', wholeNumber(0, MAX_BUDGET), DEFAULT_BUDGET);
}

export function searchOf({ without, budget }: SearchFlags): SearchOptions {
  return { features: FEATURES.filter((feature) => !without?.includes(feature)), budget };
}
