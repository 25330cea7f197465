/** Parses the command lines of the stock `pintos` launcher and of `pintos-mkdisk`. */
import { parseArgs } from 'node:util';
import { UsageError } from '../../core/errors.js';
import { type DiskLayout, parseLayout } from './image.js';

export type PartitionRole = 'kernel' | 'filesys' | 'scratch' | 'swap';

/** A partition is a copy of a file, a copy of the same partition of another disk, or blank. */
export type PartitionSource = { file: string } | { fromDisk: string } | { megabytes: number };

/** What a command line of the stock `pintos` launcher asks for. Paths are as written. */
export interface LaunchOptions {
  /** Present if the command line was for the launcher of 64-bit Pintos, which lays disks out in its own way. */
  launcher?: 'kaist';
  simulator?: string;
  debugger?: string;
  memoryMegabytes?: number;
  jitterSeed?: number;
  timeoutSeconds?: number;
  killOnFailure: boolean;
  /** Files to copy in and out. `as` is the name on the other side. */
  puts: { file: string; as?: string }[];
  gets: { file: string; as?: string }[];
  partitions: Partial<Record<PartitionRole, PartitionSource>>;
  disks: string[];
  loader?: string;
  /** The options about the display, the debugger's port and the layout of disk files, by long name. */
  other: Record<string, string | true>;
  kernelArguments: string[];
}

/** How a size is written. */
export const MEGABYTES = /^(\d+\.?\d*|\.\d+)$/;
const PARTITION_OPTION = /^(kernel|filesys|scratch|swap)(-size|-from)?$/;

export const flag = (short?: string) => ({ type: 'boolean', ...(short && { short }) }) as const;
export const valued = (short?: string) => ({ type: 'string', ...(short && { short }) }) as const;

type OptionTable = Record<string, ReturnType<typeof flag | typeof valued>>;

/** Before 2009, by position on the ATA channels. Each is also `-N`, `--disk-N` and `--hdX`. */
const FLAT_DISKS = ['os-disk', 'fs-disk', 'scratch-disk', 'swap-disk'];
const ALIASES = new Map<string, string>(
  FLAT_DISKS.flatMap(
    (name, index) =>
      [
        [`disk-${index}`, name],
        [`hd${'abcd'[index]}`, name],
      ] as const,
  ),
);

const OPTIONS: OptionTable = {
  ...Object.fromEntries(FLAT_DISKS.map((name, index) => [name, valued(String(index))])),
  ...Object.fromEntries([...ALIASES.keys()].map((name) => [name, valued()])),
  ...Object.fromEntries(
    'bochs qemu player no-debug monitor gdb uport'.split(' ').map((name) => [name, flag()]),
  ),
  ...Object.fromEntries(
    [
      'sim machine debug gdb-port make-disk disk loader geometry align',
      'kernel filesys swap filesys-size scratch-size swap-size kernel-from filesys-from swap-from',
    ].flatMap((names) => names.split(' ').map((name) => [name, valued()])),
  ),
  memory: valued('m'),
  jitter: valued('j'),
  timeout: valued('T'),
  'put-file': valued('p'),
  'get-file': valued('g'),
  as: valued('a'),
  realtime: flag('r'),
  'kill-on-failure': flag('k'),
  'no-vga': flag('v'),
  'no-serial': flag('s'),
  terminal: flag('t'),
  help: flag('h'),
};

/** The launcher takes any unambiguous start of a long option, such as `--mem=8`. */
function spellOut(word: string, table: OptionTable): string {
  const [, name, value] = /^--([^=]+)(.*)$/s.exec(word) ?? [];
  if (name === undefined || Object.hasOwn(table, name)) return word;
  // `--machine` is ours, and must not make ambiguous what the stock launcher takes for `--make-disk`.
  const matches = Object.keys(table).filter((option) => option !== 'machine' && option.startsWith(name));
  return matches.length === 1 ? `--${matches[0]}${value}` : word;
}

export function parseNumber(option: string, value: string, form = /^\d+$/): number {
  if (!form.test(value)) throw new UsageError(`--${option} needs a number, not "${value}".`);
  return Number(value);
}

function choose(options: LaunchOptions, choice: 'simulator' | 'debugger', value: string): void {
  if ((options[choice] ?? value) !== value)
    throw new UsageError(`--${value} conflicts with --${options[choice]}.`);
  options[choice] = value;
}

function setPartition(options: Pick<LaunchOptions, 'partitions'>, option: string, value: string): void {
  const [role, kind] = option.split('-') as [PartitionRole, string?];
  if (options.partitions[role]) throw new UsageError(`The ${role} partition has two sources.`);
  if (kind === 'size') options.partitions[role] = { megabytes: parseNumber(option, value, MEGABYTES) };
  else options.partitions[role] = kind === 'from' ? { fromDisk: value } : { file: value };
}

export function readWords(
  words: readonly string[],
  table: OptionTable,
  allowPositionals = false,
): { options: { name: string; value?: string }[]; operands: string[] } {
  try {
    const { tokens, positionals } = parseArgs({
      args: words.map((word) => spellOut(word, table)),
      options: table,
      tokens: true,
      allowPositionals,
    });
    return { options: tokens.filter((token) => token.kind === 'option'), operands: positionals };
  } catch (error) {
    throw new UsageError((error as Error).message);
  }
}

/** The words before the first `--`, and the kernel's command line after it. */
export function splitAtDivider(args: readonly string[]): [string[], string[]] {
  const divider = args.includes('--') ? args.indexOf('--') : args.length;
  return [args.slice(0, divider), args.slice(divider + 1)];
}

/** Parses the arguments of the stock `pintos` launcher. An option that it lacks is a `UsageError` that names it. */
export function parseLaunchOptions(args: readonly string[]): LaunchOptions {
  const [words, kernelArguments] = splitAtDivider(args);
  const options: LaunchOptions = {
    killOnFailure: false,
    puts: [],
    gets: [],
    partitions: {},
    disks: [],
    other: {},
    kernelArguments,
  };
  let lastCopy: LaunchOptions['puts'][number] | undefined;

  for (const { name, value = '' } of readWords(words, OPTIONS).options) {
    if (['sim', 'machine', 'bochs', 'qemu', 'player'].includes(name))
      choose(options, 'simulator', value || name);
    else if (['debug', 'monitor', 'gdb'].includes(name)) choose(options, 'debugger', value || name);
    else if (name === 'no-debug') delete options.debugger;
    else if (name === 'memory') options.memoryMegabytes = parseNumber(name, value);
    else if (name === 'jitter') options.jitterSeed = parseNumber(name, value);
    else if (name === 'timeout') options.timeoutSeconds = parseNumber(name, value);
    else if (name === 'kill-on-failure') options.killOnFailure = true;
    else if (name === 'put-file') options.puts.push((lastCopy = { file: value }));
    else if (name === 'get-file') options.gets.push((lastCopy = { file: value }));
    else if (name === 'disk') options.disks.push(value);
    else if (name === 'loader') options.loader = value;
    else if (PARTITION_OPTION.test(name)) setPartition(options, name, value);
    else if (name !== 'as') options.other[ALIASES.get(name) ?? name] = value || true;
    else if (lastCopy && lastCopy.as === undefined) lastCopy.as = value;
    else throw new UsageError('-a must follow a -p or a -g, once.');
  }
  return options;
}

/** The files that a launch names and needs to exist. */
export function filesRead({ puts, disks, partitions, loader, other }: LaunchOptions): string[] {
  const sources = Object.values(partitions).flatMap((source) =>
    'file' in source ? source.file : 'fromDisk' in source ? source.fromDisk : [],
  );
  const oldDisks = Object.entries(other).flatMap(([name, value]) =>
    FLAT_DISKS.includes(name) && value !== true && !MEGABYTES.test(value) ? value : [],
  );
  return [
    ...puts.map(({ file }) => file),
    ...disks,
    ...sources,
    ...oldDisks,
    ...(loader === undefined ? [] : [loader]),
  ];
}

export interface PartitionedDisk extends Pick<LaunchOptions, 'partitions' | 'kernelArguments'> {
  /** Whether the disk holds only the contents of its one partition, with no table. */
  raw: boolean;
  /** A file, or true for the tree's `loader.bin`. */
  loader?: string | true;
  layout: DiskLayout;
}

/** What a command line of `pintos-mkdisk` asks for. Before 2009 a disk has only a size. */
export type NewDisk = { file: string } & ({ megabytes: number } | PartitionedDisk);

const NEW_DISK_OPTIONS = {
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
  const { options, operands } = readWords(words.map(completeLoader), NEW_DISK_OPTIONS, true);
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
