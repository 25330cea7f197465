import { UsageError } from '../../core/errors.js';
import { exitOnSignals } from '../../host/cleanup.js';
import {
  encodeCommandLine,
  LOADER_BYTES,
  NO_LOADER,
  readPartitionTable,
} from '../../submission/disks/boot-disk.js';
import { runCommand } from './command.js';
import { UserFolder } from './user-folder.js';

const USAGE = `Usage: pintos-set-cmdline DISK -- [KERNEL ARGUMENT...]
Replaces the kernel's command line on a bootable Pintos disk.
`;

void runCommand('pintos-set-cmdline', USAGE, ([file, divider, ...args]) => {
  exitOnSignals();
  if (divider !== '--') throw new UsageError('Name one disk, then --, then the arguments for its kernel.');
  const folder = new UserFolder();
  const bytes = Buffer.from(folder.read(file));
  readPartitionTable(file, bytes);
  if (!bytes.subarray(NO_LOADER.length, LOADER_BYTES).some(Boolean))
    throw new UsageError(`${file} has no loader, so it cannot boot.`);
  bytes.set(encodeCommandLine(args), LOADER_BYTES);
  folder.update([{ file, bytes }]);
});
