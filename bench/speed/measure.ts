import { execa, type Options } from 'execa';
import { namesIn, readSystemFile } from '../../grader/host/processes.js';
import { findTool } from '../../grader/host/tools.js';

export interface Command {
  file: string;
  args: string[];
  cwd?: string;
  env?: Options['env'];
}

const SAMPLE_MILLISECONDS = 50;

/** Holding a process to one core takes Linux's `taskset`. */
export function onOneCore(command: Command): Command {
  const core = /Cpus_allowed_list:\s*(\d+)/.exec(readSystemFile('/proc/self/status'))?.[1] ?? '0';
  return { ...command, file: 'taskset', args: ['-c', core, command.file, ...command.args] };
}

/** Wall-clock time of the whole process. A failed test is no error here. */
export async function measure({
  file,
  args,
  cwd,
  env,
}: Command): Promise<{ seconds: number; stdout: string }> {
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

function residentKilobytes(pid: string): number {
  const own = Number(/VmRSS:\s*(\d+)/.exec(readSystemFile(`/proc/${pid}/status`))?.[1] ?? 0);
  const children = namesIn(`/proc/${pid}/task`).flatMap(
    (task) => readSystemFile(`/proc/${pid}/task/${task}/children`).match(/\d+/g) ?? [],
  );
  return children.reduce((sum, child) => sum + residentKilobytes(child), own);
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

export interface Peer {
  name: 'Bochs' | 'QEMU';
  path: string;
}

/** The other emulators that are installed. */
export function findPeers(): Peer[] {
  const candidates = [
    { name: 'Bochs', path: findTool('bochs') },
    { name: 'QEMU', path: findTool('qemu-system-i386') },
  ] as const;
  return candidates.flatMap(({ name, path }) => (path === undefined ? [] : { name, path }));
}
