/** The `pintos` command. It boots a kernel once, with the console on this process's standard streams. */
import { accessSync, constants, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { Machine } from '../../../emulator/index.js';
import { UsageError } from '../../core/errors.js';
import {
  type Architecture,
  LAUNCHER_PATH,
  type Simulator,
  simulatorOf,
  usualMips,
} from '../../core/machines.js';
import { readSymbols } from '../../guest/elf.js';
import { atExit, exitOnSignals } from '../../host/cleanup.js';
import { findUpwards } from '../../host/paths.js';
import { assembleMachine, createEngine } from '../../run/machine/assemble.js';
import { causeOf, trailerOf } from '../../run/machine/endings.js';
import type { OnProgress, RunJob, RunOutcome } from '../../run/machine/job.js';
import { checkMemory } from '../../run/machine/limits.js';
import { supervise } from '../../run/machine/supervise.js';
import { bytesOf } from '../../submission/disks/image.js';
import {
  type LaunchMedia,
  type LaunchProducts,
  readLaunchMedia,
} from '../../submission/disks/launch-media.js';
import type { LaunchOptions } from '../../submission/disks/launch-options.js';
import { findEnclosingRoot } from '../../submission/prepare/source-root.js';
import { architectureOf } from '../../submission/prepare/source-tree.js';
import { note, runCommand } from './command.js';
import { PINTOS_USAGE, readLauncherOptions } from './launcher-options.js';
import { PacedInput, runLive } from './live-run.js';
import { hasInput, Keyboard, Screen } from './terminal.js';
import { UserFolder } from './user-folder.js';

function functionAt(address: number, folder: UserFolder): string | undefined {
  const file = folder.find('kernel.o');
  try {
    return file && readSymbols(folder.read(file), file).functionAt(address)?.name;
  } catch (error) {
    if (error instanceof UsageError) return undefined;
    throw error;
  }
}

/** A file that we may not read says nothing about the course. */
function isReadable(path: string): boolean {
  try {
    accessSync(path, constants.R_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** The text of the Perl launcher of the tree around the current folder, which this command stands in for. */
function nearestLauncher(): string | undefined {
  const root = findUpwards(process.cwd(), (folder) => isReadable(join(folder, LAUNCHER_PATH)));
  return root && readFileSync(join(root, LAUNCHER_PATH), 'latin1');
}

/** The architecture of the tree around the current folder, which decides what the options mean. */
function nearestArchitecture(): Architecture {
  const root = findEnclosingRoot(process.cwd());
  if (root === undefined) return 'i386';
  return architectureOf({
    get: (name) => (isReadable(join(root, name)) ? readFileSync(join(root, name)) : undefined),
  });
}

/** As `--make-disk` asks. From here on the boot disk is one of the user's. */
function keepBootDisk(file: string, { disks: [image] }: LaunchMedia, folder: UserFolder): void {
  if (!image) return;
  folder.create(file, bytesOf(image));
  image.file = file;
}

function save({ disks, fetched }: LaunchProducts, folder: UserFolder): void {
  // A file that did not come is the guest's failure and not ours. An older copy would pass for it with a checker.
  for (const lost of fetched.filter((file) => 'error' in file)) {
    const removal = folder.remove(lost.file) ? ' Its older copy is removed.' : '';
    note(`Getting ${lost.file} failed: ${lost.error}.${removal}`);
  }
  folder.update(disks.map(({ file, image }) => ({ file, bytes: bytesOf(image) })));
  folder.write(fetched.filter((file) => 'bytes' in file));
}

function jobFor(launch: LaunchOptions, media: LaunchMedia, machine: Simulator): RunJob {
  return {
    kernel: { kind: 'c', media },
    args: media.args,
    machine,
    clockMips: usualMips(machine, launch.launcher === 'kaist'),
    seed: launch.jitterSeed ?? 0,
    memoryMegabytes: checkMemory(launch.memoryMegabytes),
    timeoutSeconds: launch.timeoutSeconds || Infinity,
    killOnFailure: launch.killOnFailure,
    noReboot: launch.launcher === 'kaist',
  };
}

/** Gives no outcome if the user switched the machine off. */
async function drive(
  machine: Machine,
  job: RunJob,
  launch: LaunchOptions,
  show: OnProgress,
): Promise<RunOutcome | undefined> {
  const debugged = launch.debugger === 'gdb';
  const realtime = 'realtime' in launch.other;
  const connected = !launch.other['no-serial'] && hasInput();
  // This is how a Makefile runs a test, and the very code that `grade` runs it with.
  if (!debugged && !connected && !realtime && job.timeoutSeconds !== Infinity)
    return supervise(machine, job, show);

  const keyboard = new Keyboard(connected);
  try {
    const pacedInput = new PacedInput(machine, keyboard, realtime);
    if (!debugged) return await runLive(machine, job, pacedInput, show);
    return await (await import('./under-gdb.js')).runLiveUnderGdb(machine, job, launch, pacedInput, show);
  } finally {
    keyboard.close();
  }
}

void runCommand('pintos', PINTOS_USAGE, async (args) => {
  exitOnSignals();
  const { launch, warnings } = readLauncherOptions(args, nearestArchitecture());
  warnings.forEach(note);
  const folder = new UserFolder();
  const media = readLaunchMedia(launch, folder);
  const launcher = launch.simulator === undefined ? nearestLauncher() : undefined;
  const job = jobFor(launch, media, simulatorOf(launch.simulator, launcher));

  const newDisk = launch.other['make-disk'];
  if (newDisk === true) throw new UsageError('--make-disk needs the name of a file.');
  if (newDisk !== undefined) {
    keepBootDisk(newDisk, media, folder);
    if (launch.kernelArguments.length === 0 && launch.gets.length === 0 && launch.debugger !== 'gdb') return;
  }

  let atRisk = media.disks.flatMap((disk) => disk?.file ?? []);
  atExit(
    () => atRisk.length > 0 && note(`The run was abandoned, and changed nothing on ${atRisk.join(' or ')}.`),
  );
  const { machine, products } = await assembleMachine(job, job, { engine: createEngine() });
  const screen = new Screen(process.stdout);
  const closeScreen = atExit(() => screen.close());
  const show: OnProgress = launch.other['no-serial'] ? () => {} : (text) => screen.show(text);
  const outcome = await drive(machine, job, launch, show);
  if (outcome) screen.show(trailerOf(outcome));
  closeScreen();
  const produced = products();
  atRisk = [];
  const cause = outcome && causeOf(outcome, job.clockMips, (address) => functionAt(address, folder));
  if (cause !== undefined) note(cause);
  if (produced) save(produced, folder);
});
