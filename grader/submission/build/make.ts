import { MEGABYTE } from '../../../emulator/index.js';
import { SetupError } from '../../core/errors.js';
import { MAKE_LIMITS, type ProcessLimits } from '../../host/process-limits.js';
import { startUntrusted, type UntrustedCommand } from '../../host/sandbox/untrusted.js';
import { lackOfMemory, saysOutOfMemory } from '../../host/shortage.js';
import { missingTool, requireTool } from '../../host/tools.js';

export interface MakeResult {
  succeeded: boolean;
  stdout: string;
  /** If make passed a limit, this says only which. */
  stderr: string;
  overran: boolean;
}

export type MakeCommand = Omit<UntrustedCommand, 'file' | 'limits'> & { limits?: ProcessLimits };

/** A whole project builds in seconds. In a sandbox, a makefile that loops or waits meets another limit long before. */
const TIME_LIMIT_MINUTES = 15;
const MAX_OUTPUT_MEGABYTES = 16;
/** Runs its arguments, says so on descriptor 3, and waits for us to see what they left running. */
const RUN_AND_WAIT = '"$@" < /dev/null 3>&-; status=$?; echo >&3; read _; exit $status';

/** One allocation can pass the kernel's limit between two of the watcher's looks. */
function memoryOverrun(stderr: string, { memoryMegabytes }: ProcessLimits): string | undefined {
  return saysOutOfMemory(stderr) && lackOfMemory() === undefined
    ? `used more than ${memoryMegabytes} MB of memory`
    : undefined;
}

/** Runs GNU make on a tree's makefiles, within limits. Throws if the sandbox or this computer failed it. */
export async function runMake({ limits = MAKE_LIMITS, ...command }: MakeCommand): Promise<MakeResult> {
  const make = requireTool('make', 'gmake');
  const isConfined = command.sandbox.mode !== 'none';
  const { child, kill, checkLimits, exitStatus } = startUntrusted(
    {
      ...command,
      limits,
      name: 'make',
      file: '/bin/sh',
      args: ['-c', RUN_AND_WAIT, 'sh', make, ...command.args],
      programs: [make, ...(command.programs ?? [])],
    },
    { stdio: ['pipe', 'pipe', 'pipe', 'pipe'] },
  );
  let cause: string | undefined;
  const stop = (why: string): void => {
    cause ??= why;
    kill();
  };
  const late = `ran for more than ${TIME_LIMIT_MINUTES} minutes`;
  const timer = setTimeout(() => stop(late), TIME_LIMIT_MINUTES * 60_000);
  let printed = 0;
  const stdout: Buffer[] = [];
  child.stdout.on('data', (bytes: Buffer) => cause === undefined && stdout.push(bytes));
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', ({ length }: Buffer | string) => {
      printed += length;
      if (printed > MAX_OUTPUT_MEGABYTES * MEGABYTE) stop(`printed more than ${MAX_OUTPUT_MEGABYTES} MB`);
    });
  }
  child.stdio[3].once('data', () => {
    checkLimits();
    child.stdin.end();
  });

  const { exitCode, signal, stderr, overrun } = await exitStatus().finally(() => clearTimeout(timer));
  if (isConfined && cause === late)
    throw new SetupError(`This computer is too busy: make ${late} without using up its processor time.`);
  cause ??= overrun ?? (isConfined && exitCode !== 0 ? memoryOverrun(stderr, limits) : undefined);
  if (cause !== undefined)
    return { succeeded: false, stdout: '', stderr: `make was stopped: it ${cause}.`, overran: true };
  // By the kernel, for want of memory, or by an administrator. Neither is the submission's doing.
  if (signal === 'SIGKILL') throw new SetupError(`This computer stopped make with ${signal}.`);
  return { succeeded: exitCode === 0, stdout: Buffer.concat(stdout).toString(), stderr, overran: false };
}

const MAX_LINES = 30;
const MAX_LINE_LENGTH = 300;
const COMMAND_NOT_FOUND =
  /^(?:g?make(?:\[\d+\])?|\/bin\/sh(?:: (?:line )?\d+)?): ([\w.+-]+): (?:No such file|(?:[cC]ommand )?not found)/m;
const SHELL_NOT_FOUND_STATUS = /\*\*\* .* Error 127$/m;
/** make's account of which recipe failed, which repeats what the compiler has said. */
const MAKE_CHATTER =
  /^g?make(\[\d+\])?: (\*\*\* (\[.*\] Error \d+|Waiting for)|Entering|Leaving|Target .* not remade)/;

/** Throws if make failed for want of a tool, which must never cost a student marks. */
export function refuseMissingTool(stderr: string): void {
  const tool = COMMAND_NOT_FOUND.exec(stderr)?.[1];
  if (tool !== undefined && SHELL_NOT_FOUND_STATUS.test(stderr)) {
    throw missingTool(`${tool}, which this tree's makefiles run`, { apt: tool });
  }
}

/** The first errors in make's standard error, with paths as they are from the source root. */
export function firstErrors(stderr: string, sourceFolder: string): string {
  const lines = stderr
    .replaceAll(`${sourceFolder}/`, '')
    .replace(/(?<![\w.])(?:[\w-]+\/build\/)?\.\.\/\.\.\//g, '')
    .split('\n')
    .filter((line) => line.trim() !== '');
  const errors = lines.filter((line) => !MAKE_CHATTER.test(line));
  const chosen = errors.length > 0 ? errors : lines;
  const shown = chosen.slice(0, MAX_LINES).map((line) => line.slice(0, MAX_LINE_LENGTH));
  if (chosen.length > MAX_LINES) shown.push(`(${chosen.length - MAX_LINES} more lines)`);
  return shown.join('\n') || 'make failed without saying why.';
}
