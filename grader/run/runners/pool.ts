import { GraderLimit } from '../../core/errors.js';

/** Lends workers to jobs, first come first served. A worker is a machine's runner, or a process of `batch`. */
export class Pool<Worker extends { close(): void }> {
  /** The one that worked last comes first, since it is the warmest. */
  private readonly idle: Worker[];
  protected readonly waiting: ((worker: Worker) => void)[] = [];

  /** `workers` have started. The pool starts more, up to `limit` in all, when a job would otherwise wait. */
  constructor(
    private readonly workers: Worker[],
    private limit = workers.length,
    private readonly start?: () => Worker,
  ) {
    this.idle = [...workers];
  }

  /**
   * Calls `work` when a worker is free. It should make its job only then, so that memory does not grow with the queue.
   * For the same reason, a job that holds disks from an earlier one goes `first`.
   */
  async run<Result>(work: (worker: Worker) => Promise<Result>, first = false): Promise<Result> {
    const worker = await this.take(first);
    const result = await work(worker).catch((error: unknown) => {
      // Any other error ends the whole grading, so no more jobs should start.
      if (error instanceof GraderLimit) this.release(worker);
      throw error;
    });
    this.release(worker);
    return result;
  }

  /** As `run`, for a job whose error the grading outlives. */
  async attempt<Result>(work: (worker: Worker) => Promise<Result>, first = false): Promise<Result> {
    const worker = await this.take(first);
    try {
      return await work(worker);
    } finally {
      this.release(worker);
    }
  }

  /** Closes every worker. Jobs that are still waiting never start. */
  close(): void {
    this.waiting.length = this.limit = 0;
    for (const worker of this.workers) worker.close();
  }

  protected async take(first: boolean): Promise<Worker> {
    return (
      this.idle.shift() ??
      new Promise((resolve) => {
        this.waiting[first ? 'unshift' : 'push'](resolve);
        this.grow();
      })
    );
  }

  protected release(worker: Worker): void {
    const next = this.waiting.shift();
    if (next) next(worker);
    else this.idle.unshift(worker);
  }

  /** Starts a worker for each waiting job, up to `most` workers in all. */
  protected grow(most = this.limit): void {
    while (this.start && this.waiting.length > 0 && this.workers.length < Math.min(most, this.limit)) {
      const worker = this.start();
      this.workers.push(worker);
      this.waiting.shift()?.(worker);
    }
  }
}
