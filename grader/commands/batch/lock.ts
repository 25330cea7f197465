/**
 * Keeps two batches out of one folder. Each writes a claim of its own and then looks for others, so there is no race.
 * A claim that `kill -9` left behind is passed over: at once on the same computer, and after a minute from another.
 */
import { mkdirSync, readdirSync, rmSync, statSync, utimes, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { UsageError } from '../../core/errors.js';
import { atExit } from '../../host/cleanup.js';
import { readProcessStatus } from '../../host/processes.js';

const REFRESH_MILLISECONDS = 5_000;
const STALE_MILLISECONDS = 60_000;

/** What tells a running process from an earlier one with its id, where the system shows that. Nothing if it has ended. */
function birthOf(pid: number): string | undefined {
  try {
    if (process.platform !== 'linux') return process.kill(pid, 0) && '0';
    const { state, startTime } = readProcessStatus(pid);
    return state === 'Z' ? undefined : startTime;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM' ? '0' : undefined;
  }
}

/** Gives the function that lets go. `out` is the folder as the user named it. */
export function claim(folder: string, out: string): () => void {
  const here = encodeURIComponent(hostname());
  const own = `${process.pid}@${birthOf(process.pid)}@${here}`;
  const path = join(folder, own);
  mkdirSync(folder, { recursive: true });
  writeFileSync(path, '');
  const refresh = setInterval(
    () => utimes(path, new Date(), new Date(), () => {}),
    REFRESH_MILLISECONDS,
  ).unref();
  const release = atExit(() => {
    clearInterval(refresh);
    rmSync(path, { force: true });
  });

  for (const name of readdirSync(folder).filter((other) => other !== own)) {
    const [pid, birth, host] = name.split('@');
    const age = Date.now() - (statSync(join(folder, name), { throwIfNoEntry: false })?.mtimeMs ?? 0);
    if (host === here ? birthOf(Number(pid)) === birth : host !== undefined && age < STALE_MILLISECONDS) {
      release();
      const where = host === here ? '' : ` on ${host}; if that has died, try again in a minute`;
      throw new UsageError(`Another batch is writing to ${out}: process ${pid}${where}.`);
    }
    rmSync(join(folder, name), { force: true });
  }
  return release;
}
