/** The `pintos` command. */
import { accessSync, constants, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { UsageError } from '../../core/errors.js';
import { LAUNCHER_PATH, simulatorOf } from '../../core/machines.js';
import { readSymbols } from '../../guest/elf.js';
import { atExit, exitOnSignals } from '../../host/cleanup.js';
import { findUpwards } from '../../host/paths.js';
import { causeOf } from '../../run/machine/endings.js';
import { bytesOf } from '../../submission/disks/image.js';
import {
  type LaunchMedia,
  type LaunchProducts,
  readLaunchMedia,
} from '../../submission/disks/launch-media.js';
import { boot, jobFor } from './boot.js';
import { note } from './command.js';
import { readLauncherOptions } from './launcher-options.js';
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

/** A folder with no launcher that we may read says nothing about the course. */
function hasLauncher(folder: string): boolean {
  const path = join(folder, LAUNCHER_PATH);
  try {
    accessSync(path, constants.R_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** The text of the Perl launcher of the tree around the current folder, which this command stands in for. */
function nearestLauncher(): string | undefined {
  const root = findUpwards(process.cwd(), hasLauncher);
  return root && readFileSync(join(root, LAUNCHER_PATH), 'latin1');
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

export async function launchPintos(args: readonly string[]): Promise<void> {
  exitOnSignals();
  const { launch, warnings } = readLauncherOptions(args);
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
  const { outcome, products } = await boot(job, launch);
  atRisk = [];
  const cause = outcome && causeOf(outcome, job.clockMips, (address) => functionAt(address, folder));
  if (cause !== undefined) note(cause);
  if (products) save(products, folder);
}
