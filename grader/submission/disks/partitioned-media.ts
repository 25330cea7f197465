/** The disks of a tree from 2009 or later: a new boot disk, then those that the options name. */
import { MEGABYTE, SECTOR_SIZE } from '../../../emulator/index.js';
import { UsageError } from '../../core/errors.js';
import { endOfCodeAndData } from '../../guest/elf.js';
import { type ByRole, layOutDisk, LOADER_BYTES, type Partition, readPartitionTable } from './boot-disk.js';
import type { LaunchFolder, LaunchMedia } from './launch-media.js';
import type { LaunchOptions, PartitionRole, PartitionSource } from './launch-options.js';
import { checkMegabytes, type DiskImage, type Extent, imageOf, openDisk, parseLayout } from './image.js';
import { packScratch, withCopyActions } from './scratch.js';

const MAX_DISKS = 4;

interface DiskFile {
  image: DiskImage & { file: string };
  table: ByRole<Extent>;
}

function readPartition(role: PartitionRole, source: PartitionSource, folder: LaunchFolder): Partition {
  if ('megabytes' in source)
    return { contents: new Uint8Array(), size: Math.ceil(checkMegabytes(source.megabytes) * MEGABYTE) };
  let contents = folder.read('file' in source ? source.file : source.fromDisk);
  if ('fromDisk' in source) {
    const extent = readPartitionTable(source.fromDisk, contents)[role];
    if (!extent) throw new UsageError(`${source.fromDisk} has no ${role} partition.`);
    contents = contents.subarray(extent.start * SECTOR_SIZE, (extent.start + extent.sectors) * SECTOR_SIZE);
  }
  return { contents, size: contents.length };
}

export function readPartitions(sources: ByRole<PartitionSource>, folder: LaunchFolder): ByRole<Partition> {
  const entries = Object.entries(sources) as [PartitionRole, PartitionSource][];
  return Object.fromEntries(entries.map(([role, source]) => [role, readPartition(role, source, folder)]));
}

function readDiskFile(file: string, folder: LaunchFolder): DiskFile {
  const held = folder.imageIn?.(file);
  if (held === undefined) {
    const bytes = folder.read(file);
    return { image: { ...imageOf(bytes), file }, table: readPartitionTable(file, bytes) };
  }
  const table = readPartitionTable(file, openDisk(held).read(0), held.sectors * SECTOR_SIZE);
  return { image: { ...held, pieces: [...held.pieces], file }, table };
}

/** The disks of `--disk`, then `filesys.dsk` and `swap.dsk` where nothing else gives those partitions. */
function readDiskFiles(launch: LaunchOptions, folder: LaunchFolder): DiskFile[] {
  const disks: DiskFile[] = [];
  const taken = new Set(Object.keys(launch.partitions));
  const add = (file: string): void => {
    const { image, table } = readDiskFile(file, folder);
    for (const role of Object.keys(table)) {
      if (taken.has(role))
        throw new UsageError(`The ${role} partition has two sources, one of them ${file}.`);
      taken.add(role);
    }
    disks.push({ image, table });
  };
  launch.disks.forEach(add);
  for (const role of ['filesys', 'swap']) {
    const file = taken.has(role) ? undefined : folder.find(`${role}.dsk`);
    if (file !== undefined) add(file);
  }
  if (disks.length >= MAX_DISKS)
    throw new UsageError(
      `The machine takes ${MAX_DISKS - 1} disks beside the boot disk, not ${disks.length}.`,
    );
  return disks;
}

function findProduct(name: string, folder: LaunchFolder): string {
  const file = folder.find(name);
  if (file === undefined) throw new UsageError(`Cannot find ${name}. Run make first.`);
  return file;
}

/** The loader in `file`, or else the tree's own. One that would load only part of `kernel` is a `UsageError`. */
export function readLoader(
  file: string | undefined,
  kernel: Partition | undefined,
  folder: LaunchFolder,
): Uint8Array {
  const loader = folder.read(file ?? findProduct('loader.bin', folder));
  if (file !== undefined && loader.length !== LOADER_BYTES && loader.length !== SECTOR_SIZE)
    throw new UsageError(
      `${file} is no loader: it has ${loader.length} bytes, not ${LOADER_BYTES} or ${SECTOR_SIZE}.`,
    );
  const oversized = kernel && explainOversizedKernel(loader, kernel.contents);
  if (oversized !== undefined) throw new UsageError(oversized);
  return loader;
}

export function partitionedMedia(launch: LaunchOptions, folder: LaunchFolder): LaunchMedia {
  const files = readDiskFiles(launch, folder);
  const inFile = (role: PartitionRole): DiskFile | undefined => files.find(({ table }) => table[role]);
  const sources = { ...launch.partitions };
  if (!inFile('kernel')) sources.kernel ??= { file: findProduct('kernel.bin', folder) };
  const partitions = readPartitions(sources, folder);
  const loader = readLoader(launch.loader, partitions.kernel, folder);

  const scratch = packScratch(launch, 'ustar', (file) => folder.read(file));
  const holder = inFile('scratch');
  if (scratch && holder?.table.scratch) {
    const { start, sectors } = holder.table.scratch;
    if (scratch.size > sectors * SECTOR_SIZE) {
      throw new UsageError(
        `The files to copy need ${scratch.size} bytes, and the scratch partition of ${holder.image.file} holds ${sectors * SECTOR_SIZE}.`,
      );
    }
    holder.image.pieces.push({ start, bytes: scratch.contents });
  } else if (scratch) {
    partitions.scratch = { ...scratch, size: Math.max(scratch.size, partitions.scratch?.size ?? 0) };
  }

  const args = withCopyActions(launch, 'ustar');
  const all = [layOutDisk({ loader, args, partitions, layout: parseLayout(launch.other) }), ...files];
  const disk = all.findIndex(({ table }) => table.scratch);
  const extent = all.at(disk)?.table.scratch;
  return {
    disks: all.map(({ image }) => image),
    args,
    hasFileSystem: all.some(({ table }) => table.filesys),
    gets: extent && { disk, extent, format: 'ustar', files: launch.gets.map(({ file, as = file }) => as) },
  };
}

/** `cmp $N, %ecx` in 16-bit code, with which the loader caps the sectors that it reads. */
const COMPARE_ECX = Buffer.of(0x66, 0x81, 0xf9);

/** Debugging information and padding after the code and the variables need no loading. */
function neededBytes(kernel: Uint8Array): number {
  try {
    return endOfCodeAndData(kernel, 'kernel.bin');
  } catch (error) {
    // The loader takes any bytes for a kernel.
    if (error instanceof UsageError) return 0;
    throw error;
  }
}

/** Says so if `loader` would leave part of `kernel` on the disk. The limit is read from the loader: 512 kB in the stock one. */
export function explainOversizedKernel(loaderBytes: Uint8Array, kernel: Uint8Array): string | undefined {
  const loader = Buffer.from(loaderBytes);
  const operand = loader.indexOf(COMPARE_ECX) + COMPARE_ECX.length;
  if (operand < COMPARE_ECX.length || operand + Uint32Array.BYTES_PER_ELEMENT > loader.length)
    return undefined;
  const limit = loader.readUInt32LE(operand) * SECTOR_SIZE;
  const needed = neededBytes(kernel);
  if (needed <= limit) return undefined;
  return (
    `The kernel's code and data take ${Math.ceil(needed / 1024)} kB, and the loader reads only ${limit / 1024} kB. ` +
    'Look for a large array with an initialiser.'
  );
}
