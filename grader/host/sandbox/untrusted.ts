import { execa, type Options, type ResultPromise } from 'execa';
import type { ChildProcess } from 'node:child_process';
import { basename, delimiter, dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { SetupError } from '../../core/errors.js';
import { atExit, SIGNAL_EXIT_BASE } from '../cleanup.js';
import { entryPath } from '../paths.js';
import { SERVER_LIMITS } from '../process-limits.js';
import { lackOfMemory } from '../shortage.js';
import { nodeFlags } from '../user-limits.js';
import { handOver, share } from './folders.js';
import { type Command, confine, type Confinement, readLaunch } from './confine.js';
import { processGroup, sendSignal } from '../processes.js';
import type { Sandbox } from './sandbox.js';
import { EXTRA_PATHS, graderFiles } from './view.js';
import { Watcher } from './watcher.js';

export interface UntrustedCommand extends Command, Confinement {
  /** A folder of scripts that replace tools. It goes first on PATH. */
  standIns?: string;
  /** What messages call it, if not by its file's name. */
  name?: string;
}

/** How the caller talks to the process. It reads the streams itself: execa would spend minutes escaping a flood. */
type Channels = Pick<Options, 'stdio'>;

export interface ExitStatus {
  /** Absent if a signal ended it. */
  exitCode?: number;
  signal?: string;
  /** The start of its standard error, with long lines cut short. */
  stderr: string;
  /** The sandbox's limit that it passed. The words follow the command's name in a message: `used more than...`. */
  overrun?: string;
}

export interface Untrusted<Chosen extends Channels> {
  /** Resolves, and never rejects, when the process has ended. */
  child: ResultPromise<Chosen & { reject: false; buffer: false }>;
  /** Kills the process and all that it started. */
  kill(): void;
  /** Checks the limits now, as is done each second anyway. */
  checkLimits(): void;
  /** Waits until nothing that it started is left. Throws if the sandbox or this computer failed, which is never the command's doing. */
  exitStatus(): Promise<ExitStatus>;
}

/** What a compiler or Perl installed outside the system folders needs. Nothing here changes what make does. */
const INHERITED = ['LD_LIBRARY_PATH', 'PERL5LIB', 'DEVELOPER_DIR', 'MALLOC_ARENA_MAX'];
const SYSTEM_PATH = ['/usr/local/bin', '/usr/bin', '/bin'];
const SIGNALS: Record<number, string | undefined> = {
  1: 'SIGHUP',
  2: 'SIGINT',
  3: 'SIGQUIT',
  6: 'SIGABRT',
  9: 'SIGKILL',
  11: 'SIGSEGV',
  15: 'SIGTERM',
  24: 'SIGXCPU',
};
/** We stop a process only with SIGKILL, and no crash raises one of these. */
const FROM_OUTSIDE = ['SIGHUP', 'SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGXCPU'];
const MAX_STDERR_LENGTH = 1024 * 1024;
const MAX_LINE_LENGTH = 1000;
const DEATH_POLL_MILLISECONDS = 5;

function environmentOf({ sandbox, folder, standIns, programs = [] }: UntrustedCommand): NodeJS.ProcessEnv {
  const isConfined = sandbox.mode !== 'none';
  const path = isConfined ? [...programs.map(dirname), ...SYSTEM_PATH] : [process.env.PATH];
  return {
    ...Object.fromEntries(INHERITED.map((name) => [name, process.env[name]])),
    ...(isConfined ? { HOME: folder, CCACHE_DISABLE: '1' } : { HOME: process.env.HOME }),
    PATH: [...new Set([standIns, ...path])].filter(Boolean).join(delimiter),
    TMPDIR: folder,
    LC_ALL: 'C',
    // Perl would otherwise shuffle a hash's keys, and with them the acceptable outputs in a checker's message.
    PERL_HASH_SEED: '0',
  };
}

function confined(command: UntrustedCommand): Command {
  const { sandbox, party, folder, standIns, readable = [] } = command;
  if (sandbox.users && folder !== undefined) handOver(folder, sandbox.users[party], sandbox.users.course);
  if (standIns === undefined) return confine(command, command);
  share(standIns);
  return confine(command, { ...command, readable: [...readable, standIns] });
}

function hasSurvivors(leader: number): boolean {
  if (!sendSignal(-leader, 0)) return false;
  // A container may have no init to reap dead processes.
  return processGroup(leader).some(({ ended }) => !ended);
}

function sandboxFailure(file: string, cause: string): SetupError {
  return new SetupError(
    `The sandbox could not start ${file}: ${cause}\n` +
      `Programs must be readable by every user. If one needs files from elsewhere, list their folders in ${EXTRA_PATHS}.`,
  );
}

function refuseHostSignal(name: string, signal: string): void {
  if (FROM_OUTSIDE.includes(signal)) throw new SetupError(`This computer stopped ${name} with ${signal}.`);
  const cause = signal === 'SIGKILL' ? undefined : lackOfMemory();
  if (cause !== undefined)
    throw new SetupError(`This computer could not run ${name}, because ${cause}: it ended with ${signal}.`);
}

/**
 * Starts a process that runs a submission's or a course's code: make, a checker, a TypeScript kernel.
 * Nothing else may start one. It gets a clean environment and its own process group, which never outlives it or us.
 */
export function startUntrusted<const Chosen extends Channels>(
  command: UntrustedCommand,
  channels: Chosen,
): Untrusted<Chosen> {
  const isConfined = command.sandbox.mode !== 'none';
  const { file, args, cwd } = isConfined ? confined(command) : command;
  const child = execa(file, args, {
    ...(channels as Options),
    cwd,
    extendEnv: false,
    env: environmentOf(command),
    detached: true,
    reject: false,
    buffer: false,
  });
  let errors = '';
  child.stderr?.setEncoding('utf8').on('data', (text: string) => {
    if (errors.length < MAX_STDERR_LENGTH) errors += text;
  });
  const kill = atExit(() => {
    watcher?.stop();
    if (child.pid !== undefined) sendSignal(-child.pid, 'SIGKILL');
  });
  const watcher = isConfined ? new Watcher(child.pid, command, kill) : undefined;
  (child as unknown as ChildProcess).once('exit', kill);

  const { name = basename(command.file) } = command;
  const exitStatus = async (): Promise<ExitStatus> => {
    const result = await child;
    kill();
    const stderr = errors
      .split('\n')
      .map((line) => line.slice(0, MAX_LINE_LENGTH))
      .join('\n');
    if (child.pid === undefined)
      throw new SetupError(`This computer could not start ${name}: ${result.originalMessage}`);
    const signal = result.signal ?? SIGNALS[(result.exitCode ?? 0) - SIGNAL_EXIT_BASE];
    if (signal !== undefined && watcher?.overrun === undefined) refuseHostSignal(name, signal);
    const ending = signal === undefined ? { exitCode: result.exitCode } : { signal };
    if (!isConfined) return { ...ending, stderr };
    while (hasSurvivors(child.pid)) await sleep(DEATH_POLL_MILLISECONDS);
    const launch = readLaunch(stderr);
    if (!launch)
      throw sandboxFailure(command.file, stderr.trim() || `it ended with ${signal ?? result.exitCode}.`);
    return { ...ending, stderr: launch.stderr, overrun: watcher?.overrun };
  };
  return {
    child: child as unknown as Untrusted<Chosen>['child'],
    kill,
    checkLimits: () => watcher?.lookNow(),
    exitStatus,
  };
}

export const HEAP_MEGABYTES = 512;

/** The command that runs our bundle `entry` on a submission's TypeScript. In a sandbox it can write nowhere. */
export function untrustedNode(entry: string, sandbox: Sandbox, limits = SERVER_LIMITS): UntrustedCommand {
  return {
    file: process.execPath,
    args: [...nodeFlags(), `--max-old-space-size=${HEAP_MEGABYTES}`, entryPath(entry)],
    cwd: '/',
    sandbox,
    party: 'submission',
    limits,
    readable: graderFiles(),
  };
}
