import type { Sandbox } from '../../host/sandbox/sandbox.js';
import type { Runner } from '../../run/machine/job.js';
import { ChildRunner } from '../../run/runners/child-runner.js';
import { Pool } from '../../run/runners/pool.js';
import { EARLY_RUNNERS, startThreadRunner } from '../../run/runners/runner-pools.js';

/** How long a machine may go on with an abandoned job. After this long, starting a new one is quicker than waiting. */
const GRACE_MILLISECONDS = 500;

/** A runner that outlives sessions. It is replaced after an error, or if it is slow to finish a job that nobody wants. */
class ReusableRunner {
  private runner: Runner;
  private current: { job: Promise<unknown>; replace(): void } | undefined;

  constructor(private readonly start: () => Runner) {
    this.runner = start();
  }

  async use<Result>(work: (runner: Runner) => Promise<Result>, signal: AbortSignal): Promise<Result> {
    signal.throwIfAborted();
    await this.finishEarlierJob();
    signal.throwIfAborted();
    const { runner } = this;
    const replace = (): void => {
      if (this.runner !== runner) return;
      runner.close();
      this.runner = this.start();
    };
    const running = work(runner);
    this.current = { job: running.catch(replace), replace };
    return new Promise((resolve, reject) => {
      const abandon = (): void => reject(signal.reason as Error);
      signal.addEventListener('abort', abandon);
      void running.then(resolve, reject).finally(() => signal.removeEventListener('abort', abandon));
    });
  }

  /** Waits until no earlier job is running. */
  async finishEarlierJob(): Promise<void> {
    const { current } = this;
    if (!current) return;
    await new Promise<void>((resolve) => {
      const timer = setTimeout(() => resolve(current.replace()), GRACE_MILLISECONDS);
      void current.job.then(() => resolve(clearTimeout(timer)));
    });
    if (this.current === current) this.current = undefined;
  }
}

/**
 * Machines that last as long as the process, since V8's warm-up is most of a grading. None runs on this thread, where a
 * job could not be stopped.
 */
export class WarmMachines {
  private readonly runners: ReusableRunner[] = [];

  /** A pool for one session, whose jobs all reject once `signal` is aborted. `isolated` is as `Session.isolated`. */
  lend(size: number, isolated: Sandbox | undefined, signal: AbortSignal): Pool<Runner> {
    const start = (): Runner => (isolated ? new ChildRunner(isolated) : startThreadRunner());
    let lent = 0;
    const next = (): Runner => {
      // A sandbox belongs to one session, and so do the processes in it.
      if (isolated && isolated.mode !== 'none') return stoppable(start(), signal);
      const reusable = (this.runners[lent++] ??= new ReusableRunner(start));
      return {
        run: (job, onProgress) => reusable.use((runner) => runner.run(job, onProgress), signal),
        close: () => void reusable.finishEarlierJob(),
      };
    };
    return new Pool(Array.from({ length: Math.min(size, EARLY_RUNNERS) }, next), size, next);
  }
}

function stoppable(runner: Runner, signal: AbortSignal): Runner {
  signal.addEventListener('abort', () => runner.close());
  return {
    async run(job, onProgress) {
      signal.throwIfAborted();
      return runner.run(job, onProgress);
    },
    close: () => runner.close(),
  };
}
