/** Reads /proc, and signals and prioritises processes. A process may end at any moment, and then counts for nothing. */
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { availableParallelism, getPriority, setPriority } from 'node:os';
import { BLOCK_BYTES } from './process-limits.js';

/** In /proc/PID/stat, counted from the field after the command's name. */
const FIELD = {
  state: 0,
  group: 2,
  foregroundGroup: 5,
  firstTime: 11,
  lastTime: 14,
  threads: 17,
  startTime: 19,
};
const TICKS_PER_SECOND = 100;
const KILOBYTE = 1024;

export interface ProcessStatus {
  id: number | string;
  /** A letter, as `ps` shows it. */
  state: string;
  /** Whether it is dead, with all its threads, and only waits to be reaped. */
  ended: boolean;
  group: number;
  /** The foreground group of its terminal. It is negative if the process has no terminal. */
  foregroundGroup: number;
  /** This includes the time of the children that it has waited for. */
  cpuSeconds: number;
  threads: number;
  /** In ticks since the computer started. */
  startTime: string;
}

/** Throws if there is no such process, or no /proc. */
export function readProcessStatus(id: number | string): ProcessStatus {
  const stat = readFileSync(`/proc/${id}/stat`, 'latin1');
  // The name may itself hold spaces and brackets.
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  const ticks = fields
    .slice(FIELD.firstTime, FIELD.lastTime + 1)
    .reduce((sum, time) => sum + Number(time), 0);
  return {
    id,
    state: fields[FIELD.state],
    ended: 'ZX'.includes(fields[FIELD.state]) && Number(fields[FIELD.threads]) <= 1,
    group: Number(fields[FIELD.group]),
    foregroundGroup: Number(fields[FIELD.foregroundGroup]),
    cpuSeconds: ticks / TICKS_PER_SECOND,
    threads: Number(fields[FIELD.threads]),
    startTime: fields[FIELD.startTime],
  };
}

/** The text of a file under /proc. It is empty if the file cannot be read. */
export function readSystemFile(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch {
    return '';
  }
}

/** The names in `folder` that are `wanted`: by default, the numbers. There are none if the folder cannot be read. */
export function namesIn(folder: string, wanted = /^\d+$/): string[] {
  try {
    return readdirSync(folder).filter((name) => wanted.test(name));
  } catch {
    return [];
  }
}

/** Sends a signal to a process, or with a negative id to a group. Says whether it was there. */
export function sendSignal(id: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(id, signal);
  } catch {
    return false;
  }
}

function statusOf(id: string): ProcessStatus | undefined {
  try {
    return readProcessStatus(id);
  } catch {
    return undefined;
  }
}

/** No process can join the group, so `outsiders`, which this keeps up to date, spares a later call most of the reading. */
export function processGroup(leader: number | undefined, outsiders = new Set<string>()): ProcessStatus[] {
  const known = new Set(outsiders);
  outsiders.clear();
  return namesIn('/proc').flatMap((id) => {
    const status = known.has(id) ? undefined : statusOf(id);
    if (status !== undefined && status.group === leader) return status;
    outsiders.add(id);
    return [];
  });
}

export function groupCpuSeconds(leader: number | undefined): number {
  return processGroup(leader).reduce((sum, { cpuSeconds }) => sum + cpuSeconds, 0);
}

/** Leaves out programs and libraries, which processes share. */
export function memoryBytes({ id }: ProcessStatus): number {
  const sizes = readSystemFile(`/proc/${id}/status`).matchAll(/^(?:RssAnon|RssShmem|VmSwap):\s*(\d+)/gm);
  return [...sizes].reduce((sum, [, size]) => sum + Number(size) * KILOBYTE, 0);
}

/** The size, by inode, of each file that a process holds open and that no folder lists. */
export function unlistedFiles({ id }: ProcessStatus): [inode: number, bytes: number][] {
  return namesIn(`/proc/${id}/fd`).flatMap((descriptor): [number, number][] => {
    try {
      const { nlink, ino, blocks } = statSync(`/proc/${id}/fd/${descriptor}`);
      return nlink === 0 ? [[ino, blocks * BLOCK_BYTES]] : [];
    } catch {
      return [];
    }
  });
}

export function usersWithProcesses(): number[] {
  return namesIn('/proc').flatMap((id) => {
    const status = readSystemFile(`/proc/${id}/status`);
    return /^State:\s*Z/m.test(status) ? [] : Number(/^Uid:\s*(\d+)/m.exec(status)?.[1]);
  });
}

/** Enough for the scheduler to prefer a machine, and too little to starve a compiler on a busy computer. */
const STEP_DOWN = 10;
const LOWEST_PRIORITY = 19;

/**
 * Lowers the priority of this process's other threads, as they are now. V8 compiles on four of them whatever the
 * number of cores, and they would crowd this thread off its own. Only Linux gives each thread a priority.
 * Threads and processes that this one starts later are not affected.
 */
export function favourThisThread(): void {
  if (process.platform !== 'linux' || availableParallelism() === 1) return;
  try {
    const lower = Math.min(getPriority() + STEP_DOWN, LOWEST_PRIORITY);
    for (const thread of namesIn('/proc/self/task').map(Number))
      if (thread !== process.pid) setPriority(thread, lower);
  } catch {
    // The grading is a little slower, and that is all.
  }
}
