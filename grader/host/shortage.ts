/** What this computer can run out of, and how to tell that it has. Nothing that a submission prints is proof of it. */
import { spawnSync } from 'node:child_process';
import { closeSync, mkdtempSync, openSync, rmSync, statfsSync, writeSync } from 'node:fs';
import { freemem } from 'node:os';
import { join } from 'node:path';
import { MEGABYTE } from '../../emulator/index.js';
import { SetupError } from '../core/errors.js';
import { HEADROOM, MAKE_LIMITS, MAX_OPEN_FILES } from './process-limits.js';
import { readSystemFile } from './processes.js';
import { describeAddressSpace, userLimit } from './user-limits.js';

const SHORTAGE_CODES =
  /^(ENOSPC|EDQUOT|EFBIG|EMFILE|ENFILE|ENOMEM|EAGAIN|ERR_WORKER_(INIT_FAILED|OUT_OF_MEMORY))$/;
const FAILED_ALLOCATION =
  /^(WebAssembly\.(Memory\(\)|\w+\(\): Out of memory)|Array buffer allocation failed)/;
/** What execa throws when Node had no descriptors left for a child's pipes. */
const NO_PIPES = 'subprocess.stdio is not iterable';
/** What the sandbox lets one process use. A lower limit is the host's, and stops what ours would allow. */
const SANDBOX_MEMORY_BYTES = MAKE_LIMITS.memoryMegabytes * HEADROOM * MEGABYTE;
/** Node reserves this much before it runs any code. */
const NODE_ADDRESS_BYTES = 1024 * MEGABYTE;
const LOW_MEMORY_BYTES = 128 * MEGABYTE;
const STRICT_OVERCOMMIT = '2';
const FEW_INODES = 5000;
/** A parallel build has about half as many at once. */
const TRIAL_PROCESSES = 48;

/** Whether `error` is the system's refusal to give this process more of something. */
export function isShortage(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  const { code = '' } = error as NodeJS.ErrnoException;
  return (
    SHORTAGE_CODES.test(code) ||
    (error instanceof TypeError && error.message === NO_PIPES) ||
    (error instanceof RangeError && FAILED_ALLOCATION.test(error.message)) ||
    isShortage(error.cause)
  );
}

/** A message for an error of which `isShortage` holds. */
export function describeShortage(error: unknown): string {
  const said = (error as Error).message;
  const message = said === NO_PIPES ? 'too many open files (ulimit -n)' : said;
  const limit = /memory|allocat|EAGAIN|ENOMEM/i.test(message) ? describeAddressSpace() : undefined;
  return `This computer has reached one of its limits: ${message}.${limit === undefined ? '' : ` ${limit}`}`;
}

/** How many processes Linux has killed for want of memory, in any container, since it started. */
export function countMemoryKills(): number {
  return Number(/^oom_kill (\d+)/m.exec(readSystemFile('/proc/vmstat'))?.[1] ?? 0);
}

/** Says why this computer may refuse a process memory that our sandbox would allow, if it may. */
export function lackOfMemory(): string | undefined {
  if (userLimit('address space') < SANDBOX_MEMORY_BYTES + NODE_ADDRESS_BYTES) return 'ulimit -v is too low';
  if (userLimit('data size') < SANDBOX_MEMORY_BYTES) return 'ulimit -d is too low';
  const kilobytes = (name: string): number =>
    Number(new RegExp(`^${name}: +(\\d+)`, 'm').exec(readSystemFile('/proc/meminfo'))?.[1]);
  const isStrict = readSystemFile('/proc/sys/vm/overcommit_memory').trim() === STRICT_OVERCOMMIT;
  const free = isStrict ? (kilobytes('CommitLimit') - kilobytes('Committed_AS')) * 1024 : freemem();
  return free < (isStrict ? SANDBOX_MEMORY_BYTES : LOW_MEMORY_BYTES) ? 'its memory is full' : undefined;
}

/** A quota shows only in writing, so this writes the largest file that our sandbox would allow. */
function lackOfDisk(folder: string): string | undefined {
  const { fileMegabytes } = MAKE_LIMITS;
  if (userLimit('file size') < fileMegabytes * MEGABYTE) return 'ulimit -f is too low';
  // Root can write to blocks that the sandbox's users cannot.
  const { bavail, bsize, files, ffree } = statfsSync(folder);
  if (bavail * bsize < fileMegabytes * MEGABYTE || (files > 0 && ffree < FEW_INODES))
    return 'its disk is full';
  let trial: string | undefined;
  let descriptor: number | undefined;
  try {
    trial = mkdtempSync(join(folder, 'room-'));
    descriptor = openSync(join(trial, 'file'), 'wx');
    const block = Buffer.alloc(MEGABYTE, 1);
    for (let written = 0; written < fileMegabytes; written++) writeSync(descriptor, block);
    return undefined;
  } catch (error) {
    return `it cannot write ${fileMegabytes} MB: ${(error as Error).message}`;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
    if (trial !== undefined) rmSync(trial, { recursive: true });
  }
}

/** The limits of a user and of a container count other programs' processes too, so this starts some. */
function lackOfProcesses(): string | undefined {
  if (userLimit('processes') < MAKE_LIMITS.processes * HEADROOM) return 'ulimit -u is too low';
  const script = `${'sleep 1 & '.repeat(TRIAL_PROCESSES)}wait`;
  const { status } = spawnSync('/bin/sh', ['-c', script], { stdio: 'ignore' });
  return status === 0 ? undefined : `it cannot start ${TRIAL_PROCESSES} more processes`;
}

function lackOfDescriptors(): string | undefined {
  if (userLimit('open files') < MAX_OPEN_FILES) return 'ulimit -n is too low';
  const [open, , most] = readSystemFile('/proc/sys/fs/file-nr').split(/\s+/).map(Number);
  return most - open < MAX_OPEN_FILES ? 'it has too many files open' : undefined;
}

const OUT_OF_MEMORY = /memory exhausted|out of memory allocating|^Out of memory/;
/** What tools say when they lack something, and the measurement that tells whether this computer is to blame. */
const SYMPTOMS: [words: RegExp, measure: (folder: string) => string | undefined][] = [
  [/No space left|quota exceeded|File (size limit|too large)|signal 25|Error 153$/im, lackOfDisk],
  [/Too many open files|Error 2[34]$|Bad file descriptor/im, lackOfDescriptors],
  [/temporarily unavailable|(Cannot|Can't) v?fork|fork: /i, lackOfProcesses],
  [OUT_OF_MEMORY, lackOfMemory],
  [
    /Cannot allocate|Cannot fork|failed to map|bad_alloc|Segmentation fault|Aborted|Error 13[49]$/im,
    lackOfMemory,
  ],
];
const KILLED =
  /\b(Killed|Terminated|Hangup|Interrupt|Quit|CPU time limit)\b|with signal \d|Error 1(29|3[017]|43|52)$/m;
/** The source that a compiler quotes under a diagnostic. */
const EXCERPT = /^ *\d+ \|/;

function lineWith(words: RegExp, printed: string): string | undefined {
  return printed.split('\n').find((line) => words.test(line) && !EXCERPT.test(line));
}

export function saysOutOfMemory(printed: string): boolean {
  return lineWith(OUT_OF_MEMORY, printed) !== undefined;
}

/** Whether a tool's errors read as if this computer had failed it. */
export function suggestsHostFault(printed: string): boolean {
  return [KILLED, ...SYMPTOMS.map(([words]) => words)].some(
    (words) => lineWith(words, printed) !== undefined,
  );
}

/** Throws if a tool `printed` that it lacked something, and this computer does lack it. `folder` is one of ours. */
export function refuseShortage(work: string, printed: string, folder: string): void {
  for (const [words, measure] of SYMPTOMS) {
    const line = lineWith(words, printed);
    const cause = line === undefined ? undefined : measure(folder);
    if (cause !== undefined)
      throw new SetupError(`This computer could not finish ${work}, because ${cause}: ${line}`);
  }
}
