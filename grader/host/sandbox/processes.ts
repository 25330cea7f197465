/** Reads /proc. A process may end at any moment, and then counts for nothing. */
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { BLOCK_BYTES } from '../process-limits.js';
import { type ProcessStatus, readProcessStatus } from '../process-status.js';

const KILOBYTE = 1024;

export interface Process {
  id: string;
  /** Whether it wants the processor or waits for the disk. */
  busy: boolean;
  ended: boolean;
  threads: number;
  /** This includes the time of the children that it has waited for. */
  cpuSeconds: number;
}

function read(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch {
    return '';
  }
}

function statusOf(id: string): ProcessStatus | undefined {
  try {
    return readProcessStatus(id);
  } catch {
    return undefined;
  }
}

function numbered(folder: string): string[] {
  try {
    return readdirSync(folder).filter((name) => /^\d+$/.test(name));
  } catch {
    return [];
  }
}

/** No process can join the group, so `outsiders`, which this keeps up to date, spares a later call most of the reading. */
export function processGroup(leader: number | undefined, outsiders = new Set<string>()): Process[] {
  const known = new Set(outsiders);
  outsiders.clear();
  return numbered('/proc').flatMap((id) => {
    const status = known.has(id) ? undefined : statusOf(id);
    if (status === undefined || status.group !== leader) {
      outsiders.add(id);
      return [];
    }
    const { state, threads, cpuSeconds } = status;
    const ended = 'ZX'.includes(state) && threads <= 1;
    return { id, busy: 'RD'.includes(state), ended, threads, cpuSeconds };
  });
}

export function groupCpuSeconds(leader: number | undefined): number {
  return processGroup(leader).reduce((sum, { cpuSeconds }) => sum + cpuSeconds, 0);
}

/** Leaves out programs and libraries, which processes share. */
export function memoryBytes({ id }: Process): number {
  const sizes = read(`/proc/${id}/status`).matchAll(/^(?:RssAnon|RssShmem|VmSwap):\s*(\d+)/gm);
  return [...sizes].reduce((sum, [, size]) => sum + Number(size) * KILOBYTE, 0);
}

/** The size, by inode, of each file that a process holds open and that no folder lists. */
export function unlistedFiles({ id }: Process): [inode: number, bytes: number][] {
  return numbered(`/proc/${id}/fd`).flatMap((descriptor): [number, number][] => {
    try {
      const { nlink, ino, blocks } = statSync(`/proc/${id}/fd/${descriptor}`);
      return nlink === 0 ? [[ino, blocks * BLOCK_BYTES]] : [];
    } catch {
      return [];
    }
  });
}

export function usersWithProcesses(): number[] {
  return numbered('/proc').flatMap((id) => {
    const status = read(`/proc/${id}/status`);
    return /^State:\s*Z/m.test(status) ? [] : Number(/^Uid:\s*(\d+)/m.exec(status)?.[1]);
  });
}
