import { execa } from 'execa';
import type { ChildProcess } from 'node:child_process';
import { entryPath } from '../../../host/paths.js';
import { nodeFlags } from '../../../host/user-limits.js';
import type { Executor, GradingJob, JobOutcome } from './job.js';
import type { HostOptions } from './job-grader.js';

/** A job that kills this many processes is not tried again in this run. */
const ATTEMPTS = 2;
const KEPT_STDERR_CHARACTERS = 2000;

/** A process that grades one job at a time. It ends by itself when this process does, however that happens. */
class WorkerProcess {
  private readonly child: ChildProcess;
  private stderr = '';
  private fate?: string;
  private settle?: (reply: JobOutcome | string) => void;

  constructor(host: HostOptions) {
    const child = execa(process.execPath, [...nodeFlags(), entryPath('batch-worker'), JSON.stringify(host)], {
      ipc: true,
      stdin: 'ignore',
      stdout: 'ignore',
      buffer: false,
      reject: false,
    });
    this.child = child as unknown as ChildProcess;
    child.stderr.on('data', (text) => (this.stderr = `${this.stderr}${text}`.slice(-KEPT_STDERR_CHARACTERS)));
    this.child.on('message', (outcome: JobOutcome) => this.settle?.(outcome));
    void child.then(({ signal, exitCode, code }) => {
      this.fate = `${signal ?? code ?? `exit code ${exitCode}`}. ${this.stderr}`.trim();
      this.settle?.(this.fate);
    });
  }

  /** The outcome, or how the process died. */
  run(job: GradingJob): Promise<JobOutcome | string> {
    return new Promise((resolve) => {
      if (this.fate !== undefined) return resolve(this.fate);
      this.settle = resolve;
      this.child.send?.(job, () => {});
    });
  }

  stop(): void {
    this.child.kill('SIGTERM');
  }
}

/** Long-lived processes, since V8 takes over a second to warm up on the emulator. Each starts when first needed. */
export class LocalPool implements Executor {
  private readonly live = new Set<WorkerProcess>();
  private readonly idle: WorkerProcess[] = [];
  private readonly waiting: (() => void)[] = [];
  private running = 0;
  private closed = false;

  constructor(
    readonly capacity: number,
    private readonly host: HostOptions,
  ) {}

  async run(job: GradingJob): Promise<JobOutcome> {
    if (this.running < this.capacity) this.running++;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    try {
      return await this.attempt(job);
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.running--;
    }
  }

  close(): void {
    this.closed = true;
    for (const worker of this.live) worker.stop();
  }

  private async attempt(job: GradingJob): Promise<JobOutcome> {
    let fate = 'SIGTERM.';
    for (let attempt = 0; attempt < ATTEMPTS && !this.closed; attempt++) {
      const worker = (attempt === 0 ? this.idle.pop() : undefined) ?? new WorkerProcess(this.host);
      this.live.add(worker);
      const reply = await worker.run(job);
      if (typeof reply !== 'string' && reply.status === 'graded') this.idle.push(worker);
      else if (this.live.delete(worker)) worker.stop();
      if (typeof reply !== 'string') return reply;
      fate = reply;
    }
    return { status: 'fault', message: `The process that graded it ended with ${fate}` };
  }
}
