import { UsageError } from '../../core/errors.js';
import {
  flag,
  type LaunchOptions,
  MEGABYTES,
  PARTITION_OPTION,
  readWords,
  setPartition,
  splitAtDivider,
  valued,
} from './launch-options.js';
import { type DiskLayout, parseLayout } from './layout.js';

export interface PartitionedDisk extends Pick<LaunchOptions, 'partitions' | 'kernelArguments'> {
  /** Whether the disk holds only the contents of its one partition, with no table. */
  raw: boolean;
  /** A file, or true for the tree's `loader.bin`. */
  loader?: string | true;
  layout: DiskLayout;
}

/** What a command line of `pintos-mkdisk` asks for. Before 2009 a disk has only a size. */
export type NewDisk = { file: string } & ({ megabytes: number } | PartitionedDisk);

const OPTIONS = {
  ...Object.fromEntries(
    [
      'format loader geometry align kernel kernel-from',
      ...['filesys', 'scratch', 'swap'].map((role) => `${role} ${role}-size ${role}-from`),
    ].flatMap((names) => names.split(' ').map((name) => [name, valued()])),
  ),
  'no-loader': flag(),
};

/** The value of `--loader` is optional. As with the stock tool, the next word is one unless it is an option. */
function completeLoader(word: string, index: number, words: readonly string[]): string {
  return word === '--loader' && (words.at(index + 1) ?? '-').startsWith('-') ? '--loader=' : word;
}

function refuseContradictions({ raw, loader, partitions, kernelArguments }: PartitionedDisk): void {
  if (raw && Object.keys(partitions).length !== 1)
    throw new UsageError('--format=raw needs exactly one partition.');
  if (raw && loader !== undefined) throw new UsageError('--loader conflicts with --format=raw.');
  if (kernelArguments.length > 0 && loader === undefined)
    throw new UsageError('A kernel command line needs a disk with a loader: give --kernel or --loader.');
}

/** Parses the arguments of `pintos-mkdisk`. */
export function parseNewDisk(args: readonly string[]): NewDisk {
  const [words, kernelArguments] = splitAtDivider(args);
  const { options, operands } = readWords(words.map(completeLoader), OPTIONS, true);
  const [file, size] = operands;
  if (args.length === 2 && operands.length === 2) {
    if (MEGABYTES.test(size) && Number(size) > 0) return { file, megabytes: Number(size) };
    throw new UsageError(`"${size}" is not a size in megabytes.`);
  }
  if (operands.length !== 1) throw new UsageError('pintos-mkdisk needs the name of one disk.');

  const sources: Pick<LaunchOptions, 'partitions'> = { partitions: {} };
  const other: Partial<Record<string, string>> = {};
  for (const { name, value = '' } of options) {
    if (PARTITION_OPTION.test(name)) setPartition(sources, name, value);
    else other[name] = value;
  }
  const { format = 'partitioned' } = other;
  if (format !== 'partitioned' && format !== 'raw')
    throw new UsageError(`--format needs partitioned or raw, not "${format}".`);
  if ('loader' in other && 'no-loader' in other) throw new UsageError('--loader conflicts with --no-loader.');

  const raw = format === 'raw';
  const boots = 'loader' in other || ('kernel' in sources.partitions && !raw && !('no-loader' in other));
  const loader = boots ? other.loader || true : undefined;
  const disk: NewDisk = { file, ...sources, kernelArguments, raw, loader, layout: parseLayout(other) };
  refuseContradictions(disk);
  return disk;
}
