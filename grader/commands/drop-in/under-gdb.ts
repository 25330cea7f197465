/** `pintos --gdb`. */
import { dirname, resolve } from 'node:path';
import type { Machine } from '../../../emulator/index.js';
import { UsageError } from '../../core/errors.js';
import { connectionHelp, DEFAULT_GDB_PORT, MAX_PORT } from '../../run/gdb/connection-help.js';
import { debugMachine } from '../../run/gdb/server.js';
import type { OnProgress, RunJob, RunOutcome } from '../../run/machine/job.js';
import type { LaunchOptions } from '../../submission/disks/launch-options.js';
import { findEnclosingRoot } from '../../submission/prepare/source-root.js';
import { note } from './command.js';
import { type PacedInput, runLive } from './live-run.js';
import { UserFolder } from './user-folder.js';

/** The stock launcher's `--uport` keeps the users of one host apart. */
const USER_PORTS = { first: 25000, count: 5000 };
const QUIT_POLL_MILLISECONDS = 100;

export function gdbPortOf({ other }: LaunchOptions): number {
  const port = other['gdb-port'];
  if (port === undefined)
    return other.uport ? USER_PORTS.first + ((process.getuid?.() ?? 0) % USER_PORTS.count) : DEFAULT_GDB_PORT;
  if (port !== true && /^\d+$/.test(port) && Number(port) <= MAX_PORT) return Number(port);
  throw new UsageError(`--gdb-port needs a number from 0 to ${MAX_PORT}.`);
}

/** As `runLive`, but GDB drives the machine until it leaves. `kill` switches the machine off. */
export async function runLiveUnderGdb(
  machine: Machine,
  job: RunJob,
  launch: LaunchOptions,
  pacedInput: PacedInput,
  show: OnProgress,
): Promise<RunOutcome | undefined> {
  const buildFolder = resolve(dirname(new UserFolder().find('kernel.o') ?? '.'));
  const root = findEnclosingRoot(buildFolder);
  const architecture = launch.launcher === 'kaist' ? 'x86-64' : 'i386';
  const quit = new AbortController();
  const poll = setInterval(() => pacedInput.keyboard.wantsToQuit && quit.abort(), QUIT_POLL_MILLISECONDS);
  const { sessionEnd } = await debugMachine(machine, {
    architecture,
    port: gdbPortOf(launch),
    onListening: (port) =>
      note(connectionHelp(port, { buildFolder, sourceRoot: root, macrosRoot: root }, architecture)),
    onConsole: show,
    stopOnPageFaults: launch.simulator !== 'qemu',
    input: pacedInput,
    slice: pacedInput.slice,
    signal: quit.signal,
  }).finally(() => clearInterval(poll));
  if (sessionEnd === 'killed') return undefined;
  return runLive(machine, { ...job, timeoutSeconds: Infinity }, pacedInput, show);
}
