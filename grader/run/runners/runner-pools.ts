/** The pools of runners that a session's machines run on. */
import { Worker } from 'node:worker_threads';
import { entryPath } from '../../host/paths.js';
import type { Sandbox } from '../../host/sandbox/sandbox.js';
import type { Runner } from '../machine/job.js';
import { Pool } from './pool.js';
import { WorkerClient, type WorkerReply } from './remote.js';

/** So many runners start at once, and warm up during the build. The rest start when there are jobs for them. */
export const EARLY_RUNNERS = 4;

/** Work that has more jobs waiting than this repays another runner's warm-up. */
const LONG_QUEUE = 40;
/** So does a queue that would last `LONG_PERIODS` more at the pace of the last period, once the warm-up is over. */
const PERIOD_MILLISECONDS = 500;
const WARM_UP_PERIODS = 5;
const LONG_PERIODS = 3;

/** How many of `size` runners are not held in reserve. */
function withoutReserve(size: number): number {
  return Math.ceil(size / 2);
}

/**
 * A pool that starts the second half of its runners only when the work has proved long. While a machine warms up, V8's
 * compilers keep a second core busy, so short work is faster on half of the runners.
 */
export class ReservePool extends Pool<Runner> {
  private timer: NodeJS.Timeout | undefined;
  private isLong = false;
  private periods = 0;
  private finishedInPeriod = 0;

  constructor(
    runners: Runner[],
    private readonly size: number,
    start: () => Runner,
  ) {
    super(runners, size, start);
  }

  override close(): void {
    clearInterval(this.timer);
    super.close();
  }

  protected override take(first: boolean): Promise<Runner> {
    this.timer ??= setInterval(() => this.endPeriod(), PERIOD_MILLISECONDS).unref();
    return super.take(first);
  }

  protected override release(runner: Runner): void {
    this.finishedInPeriod++;
    super.release(runner);
  }

  protected override grow(): void {
    this.isLong ||= this.waiting.length > LONG_QUEUE;
    super.grow(this.isLong ? this.size : withoutReserve(this.size));
  }

  private endPeriod(): void {
    const isWarm = ++this.periods >= WARM_UP_PERIODS;
    this.isLong ||= isWarm && this.waiting.length > LONG_PERIODS * this.finishedInPeriod;
    this.finishedInPeriod = 0;
    this.grow();
  }
}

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
