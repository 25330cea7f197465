/** The Python launcher of KAIST's 64-bit Pintos: its options, and the whole disks that it gives to QEMU. */
import { MEGABYTE, SECTOR_SIZE } from '../../../emulator/index.js';
import { UsageError } from '../../core/errors.js';
import { COMMAND_LINE_OFFSET, encodeCommandLine } from './boot-disk.js';
import { blankImage, checkWholeSectors, imageOf, sectorsFor } from './image.js';
import type { LaunchFolder, LaunchMedia } from './launch-media.js';
import {
  flag,
  type LaunchOptions,
  parseLaunchOptions,
  parseNumber,
  readWords,
  splitAtDivider,
  valued,
} from './launch-options.js';
import { packFiles, withCopyActions } from './scratch.js';

const DEFAULT_MEMORY_MEGABYTES = 256;
const SCRATCH_DISK = 2;
/** A disk option that is a whole number asks for a blank disk of about that many megabytes. */
export const DISK_SIZE = /^\d+$/;

const OPTIONS = {
  // The launcher accepts these three, and they have no effect.
  'no-vga': flag('v'),
  'kill-on-failure': flag('k'),
  'threads-tests': flag('t'),
  timeout: valued('T'),
  memory: valued('m'),
  'fs-disk': valued(),
  'swap-disk': valued(),
  'put-file': valued('p'),
  'get-file': valued('g'),
  mnts: valued(),
  gdb: flag(),
  // These are ours, and mean what they do for a 32-bit tree.
  jitter: valued('j'),
  realtime: flag('r'),
  'gdb-port': valued(),
};

/** Reads `FROM:TO`, or a lone name that serves on both sides. */
function parseCopy(option: string, value: string): LaunchOptions['puts'][number] {
  const [file, as = file] = value.split(':');
  if (file === '' || as === '') throw new UsageError(`--${option} needs FILE or FROM:TO, not "${value}".`);
  return { file, as };
}

/** Parses the launcher's arguments. An option that it lacks is a `UsageError` that names it. */
export function parseKaistOptions(args: readonly string[]): LaunchOptions {
  const [words, kernelArguments] = splitAtDivider(args);
  const launch: LaunchOptions = {
    ...parseLaunchOptions(['--qemu', '--', ...kernelArguments]),
    launcher: 'kaist',
    memoryMegabytes: DEFAULT_MEMORY_MEGABYTES,
  };
  for (const { name, value = '' } of readWords(words, OPTIONS).options) {
    if (name === 'memory') launch.memoryMegabytes = parseNumber(name, value);
    else if (name === 'timeout') launch.timeoutSeconds = parseNumber(name, value);
    else if (name === 'jitter') launch.jitterSeed = parseNumber(name, value);
    else if (name === 'put-file') launch.puts.push(parseCopy(name, value));
    else if (name === 'get-file') launch.gets.push(parseCopy(name, value));
    else if (name === 'gdb') launch.debugger = name;
    else if (name === 'mnts') throw new UsageError('--mnts cannot apply: the machine takes only four disks.');
    else launch.other[name] = value || true;
  }
  return launch;
}

function readDisk(
  name: string,
  { other }: LaunchOptions,
  folder: LaunchFolder,
): LaunchMedia['disks'][number] {
  const source = other[`${name}-disk`] ?? folder.find(`${name}.dsk`);
  if (typeof source !== 'string') return undefined;
  if (DISK_SIZE.test(source)) return Number(source) === 0 ? undefined : blankImage(Number(source));
  const held = folder.imageIn?.(source);
  if (held) return { ...held, file: source };
  const bytes = folder.read(source);
  checkWholeSectors(source, bytes.length);
  return { ...imageOf(bytes), file: source };
}

/** The kernel's disk, then the file system's, the scratch disk and the swap disk, each without a partition table. */
export function kaistMedia(launch: LaunchOptions, folder: LaunchFolder): LaunchMedia {
  const imageFile = folder.find('os.dsk');
  if (imageFile === undefined) throw new UsageError('Cannot find os.dsk. Run make first.');
  const image = folder.read(imageFile);
  checkWholeSectors(imageFile, image.length);
  const args = withCopyActions(launch, 'signature');
  const bootSector = Buffer.from(image.subarray(0, SECTOR_SIZE));
  bootSector.set(encodeCommandLine(args), COMMAND_LINE_OFFSET);
  const boot = imageOf(image);
  boot.pieces.push({ start: 0, bytes: bootSector });

  const contents = packFiles(launch, 'signature', (file) => folder.read(file));
  const sectors = sectorsFor(contents.length + launch.gets.length * MEGABYTE);
  const scratch = sectors > 0 ? { ...imageOf(contents), sectors } : undefined;
  const fileSystem = readDisk('fs', launch, folder);
  const files = launch.gets.map(({ file, as = file }) => as);
  return {
    disks: [boot, fileSystem, scratch, readDisk('swap', launch, folder)],
    args,
    hasFileSystem: fileSystem !== undefined,
    gets: scratch && { disk: SCRATCH_DISK, extent: { start: 0, sectors }, format: 'signature', files },
  };
}
