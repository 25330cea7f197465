import { execa, type Options } from 'execa';
import { readdirSync, readFileSync } from 'node:fs';
import { findTool } from '../../grader/host/tools.js';

export interface Command {
  file: string;
  args: string[];
  cwd?: string;
  env?: Options['env'];
}

export interface Measured {
  seconds: number;
  stdout: string;
}

const SAMPLE_MILLISECONDS = 50;

/** Holding a process to one core takes Linux's `taskset`. */
export function canPin(): boolean {
  return findTool('taskset') !== undefined;
}

export function onOneCore(command: Command): Command {
  const core = /Cpus_allowed_list:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))?.[1] ?? '0';
  return { ...command, file: 'taskset', args: ['-c', core, command.file, ...command.args] };
}

/** Wall-clock time of the whole process. A failed test is no error here. */
export async function measure({ file, args, cwd, env }: Command): Promise<Measured> {
  const { durationMs, stdout } = await execa(file, args, { cwd, env, reject: false, stdin: 'ignore' });
  return { seconds: durationMs / 1000, stdout };
}

export async function repeat<Run>(runs: number, run: () => Promise<Run>): Promise<Run[]> {
  const results: Run[] = [];
  while (results.length < runs) results.push(await run());
  return results;
}

/** The middle one, by time. */
export function middle<Run extends { seconds: number }>(results: readonly Run[]): Run {
  return results.toSorted((a, b) => a.seconds - b.seconds)[results.length >> 1];
}

export async function median<Run extends { seconds: number }>(
  runs: number,
  run: () => Promise<Run>,
): Promise<Run> {
  return middle(await repeat(runs, run));
}

function residentKilobytes(pid: string): number {
  try {
    const own = Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? 0);
    const children = readdirSync(`/proc/${pid}/task`).flatMap(
      (task) => readFileSync(`/proc/${pid}/task/${task}/children`, 'utf8').match(/\d+/g) ?? [],
    );
    return children.reduce((sum, child) => sum + residentKilobytes(child), own);
  } catch {
    // It has just ended.
    return 0;
  }
}

/** The most memory that a process and its descendants held at once, in megabytes. Needs Linux's /proc. */
export async function peakMegabytes({ file, args, cwd, env }: Command): Promise<number> {
  const child = execa(file, args, { cwd, env, reject: false, stdio: 'ignore' });
  let peak = 0;
  const sampler = setInterval(
    () => (peak = Math.max(peak, residentKilobytes(`${child.pid}`))),
    SAMPLE_MILLISECONDS,
  );
  await child;
  clearInterval(sampler);
  return peak / 1024;
}
