import { execa } from 'execa';
import type { ChildProcess } from 'node:child_process';
import { entryPath } from '../../../host/paths.js';
import { nodeFlags } from '../../../host/user-limits.js';
import { Pool } from '../../../run/runners/pool.js';
import { WorkerClient, type WorkerReply } from '../../../run/runners/remote.js';
import type { GradingExecutor, GradingJob, JobOutcome } from './job.js';
import type { HostOptions } from './job-grader.js';

/** A job that kills this many processes is not tried again in this run. */
const ATTEMPTS = 2;
const KEPT_STDERR_CHARACTERS = 2000;

/** Grades one job at a time in a child process, which ends by itself when this process does, however that happens. */
class GradingWorker {
  private running?: { child: ChildProcess; client: WorkerClient<GradingJob> };
  private closed = false;

  constructor(private readonly host: HostOptions) {}

  /** The process is replaced if it dies, and after any outcome but `graded`. */
  async grade(job: GradingJob): Promise<JobOutcome> {
    let cause = 'SIGTERM.';
    for (let attempt = 0; attempt < ATTEMPTS && !this.closed; attempt++) {
      this.running ??= this.start();
      try {
        const outcome = await this.running.client.request<JobOutcome>(job);
        if (outcome.status !== 'graded') this.stop();
        return outcome;
      } catch (error) {
        cause = (error as Error).message;
        this.stop();
      }
    }
    return { status: 'fault', message: `The process that graded it ended with ${cause}` };
  }

  close(): void {
    this.closed = true;
    this.stop();
  }

  private stop(): void {
    this.running?.child.kill('SIGTERM');
    this.running = undefined;
  }

  private start(): NonNullable<GradingWorker['running']> {
    const args = [...nodeFlags(), entryPath('batch-worker'), JSON.stringify(this.host)];
    const started = execa(process.execPath, args, {
      ipc: true,
      stdin: 'ignore',
      stdout: 'ignore',
      buffer: false,
      reject: false,
    });
    const child = started as unknown as ChildProcess;
    const client = new WorkerClient<GradingJob>((request) => child.send?.(request, () => {}));
    let stderr = '';
    started.stderr.on('data', (text) => (stderr = `${stderr}${text}`.slice(-KEPT_STDERR_CHARACTERS)));
    child.on('message', (reply: WorkerReply) => client.receive(reply));
    void started.then(({ signal, exitCode, code }) =>
      client.fail(new Error(`${signal ?? code ?? `exit code ${exitCode}`}. ${stderr}`.trim())),
    );
    return { child, client };
  }
}

/** Its processes live long, since V8 takes over a second to warm up on the emulator. Each starts when first needed. */
export function localPool(capacity: number, host: HostOptions): GradingExecutor {
  const pool = new Pool(Array.from({ length: capacity }, () => new GradingWorker(host)));
  return { capacity, run: (job) => pool.attempt((worker) => worker.grade(job)), close: () => pool.close() };
}
