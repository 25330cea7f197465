/** The pools of runners that a session's machines run on. */
import { Worker } from 'node:worker_threads';
import { entryPath } from '../../host/paths.js';
import type { Sandbox } from '../../host/sandbox/sandbox.js';
import type { Runner } from '../machine/job.js';
import { Pool } from './pool.js';
import { WorkerClient, type WorkerReply } from './remote.js';
import { ReservePool, withoutReserve } from './reserve-pool.js';

/** So many runners start at once, and warm up during the build. The rest start when there are jobs for them. */
export const EARLY_RUNNERS = 4;

/** Starts a runner on a worker thread. It is for C kernels, which cannot leave the machine, and for our own. */
export function startThreadRunner(): Runner {
  const worker = new Worker(entryPath('run-thread'), { execArgv: [] });
  const client = new WorkerClient<unknown>((request) => worker.postMessage(request));
  worker.on('message', (reply: WorkerReply) => client.receive(reply));
  worker.on('error', (error) => client.fail(error));
  return { run: (job, onProgress) => client.request(job, onProgress), close: () => void worker.terminate() };
}

function earlyRunners(size: number): number {
  return Math.min(withoutReserve(size), EARLY_RUNNERS);
}

/** For kernels that cannot harm this process. This thread is one of the `size`, so a pool of one starts no worker. */
export async function startTrustedPool(size: number, only?: Runner): Promise<Pool<Runner>> {
  if (only) return new Pool([only]);
  const threads = Array.from({ length: earlyRunners(size) - 1 }, startThreadRunner);
  const { LocalRunner } = await import('./local-runner.js');
  const local = new LocalRunner();
  // This thread is about to wait for make.
  setImmediate(() => local.prepare()).unref();
  return new ReservePool([...threads, local], size, startThreadRunner);
}

/** For a student's TypeScript kernel. */
export async function startIsolatedPool(size: number, sandbox: Sandbox): Promise<Pool<Runner>> {
  const { ChildRunner } = await import('./child-runner.js');
  const start = (): Runner => new ChildRunner(sandbox);
  return new ReservePool(Array.from({ length: earlyRunners(size) }, start), size, start);
}
