import { exitOnSignals } from '../../host/cleanup.js';
import { bytesOf } from '../../submission/disks/image.js';
import { parseNewDisk } from '../../submission/disks/launch-options.js';
import { newDiskImage } from '../../submission/disks/test-folder.js';
import { note, runCommand } from './command.js';
import { UserFolder } from './user-folder.js';

const USAGE = `Usage: pintos-mkdisk [OPTION...] DISK [-- KERNEL ARGUMENT...]
       pintos-mkdisk DISK MB        a blank disk, for a tree from before 2009
Makes a disk for Pintos. ROLE is kernel, filesys, scratch or swap.

  --ROLE=FILE              the partition is a copy of FILE
  --ROLE-from=DISK         the partition is a copy of the one on DISK
  --ROLE-size=MB           the partition is blank; not for the kernel
  --loader[=FILE]          make the disk bootable; implied by a kernel (default: loader.bin)
  --no-loader              do not
  --format=partitioned|raw raw is one partition's contents, with no table
  --geometry=H,S|zip       heads, and sectors to a track (default: 16,63)
  --align=bochs|full|none  round the disk, each partition or nothing up to a cylinder
`;

void runCommand('pintos-mkdisk', USAGE, (args) => {
  exitOnSignals();
  const disk = parseNewDisk(args);
  if ('partitions' in disk && disk.loader !== undefined && !disk.partitions.kernel)
    note(`${disk.file} gets a loader and no kernel, so it boots only a kernel on another disk.`);
  const folder = new UserFolder();
  folder.create(disk.file, bytesOf(newDiskImage(disk, folder)));
});
