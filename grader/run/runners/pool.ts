import { GraderLimit } from '../../core/errors.js';
import type { Sandbox } from '../../host/sandbox/sandbox.js';
import type { OnProgress, RunJob, Runner, RunOutcome } from '../machine/job.js';
import { ThreadRunner } from './thread-runner.js';

/** Work that has more jobs waiting than this repays another runner's warm-up. */
const LONG_QUEUE = 40;
/** So does a queue that would last for some more beats at the pace of the last. The first are slowed by warming up. */
const BEAT_MILLISECONDS = 500;
const WARM_UP_BEATS = 5;
const LONG_BEATS = 3;

/** Hands jobs to runners, first come first served. */
export class Pool {
  private readonly runners: Runner[];
  private readonly idle: Runner[];
  private readonly waiting: ((runner: Runner) => void)[] = [];
  private timer: NodeJS.Timeout | undefined;
  private isLong = false;
  private beats = 0;
  private finishedInBeat = 0;

  /** Each of `reserves` starts one more runner, and is called only for long work. */
  constructor(
    runners: readonly Runner[],
    private readonly reserves: (() => Runner)[] = [],
  ) {
    this.runners = [...runners];
    this.idle = [...runners];
  }

  /**
   * `makeJob` is called only when a runner is free, so that memory does not grow with the queue.
   * For the same reason, a job that `holdsDisks` from an earlier one goes to the front.
   */
  async run(makeJob: () => RunJob, onProgress?: OnProgress, holdsDisks = false): Promise<RunOutcome> {
    const runner = await this.take(holdsDisks);
    const outcome = await runner.run(makeJob(), onProgress).catch((error: unknown) => {
      // Any other error ends the whole grading, so no more jobs should start.
      if (error instanceof GraderLimit) this.handOn(runner);
      throw error;
    });
    this.finishedInBeat++;
    this.handOn(runner);
    return outcome;
  }

  /** As `run`, for a job whose error the grading outlives. */
  async attempt(makeJob: () => RunJob, holdsDisks: boolean): Promise<RunOutcome> {
    const runner = await this.take(holdsDisks);
    try {
      return await runner.run(makeJob());
    } finally {
      this.finishedInBeat++;
      this.handOn(runner);
    }
  }

  private async take(first: boolean): Promise<Runner> {
    this.timer ??= setInterval(() => this.beat(), BEAT_MILLISECONDS).unref();
    return (
      this.idle.shift() ??
      new Promise((resolve) => {
        this.waiting[first ? 'unshift' : 'push'](resolve);
        this.callReserves(this.waiting.length > LONG_QUEUE);
      })
    );
  }

  private beat(): void {
    this.callReserves(
      ++this.beats >= WARM_UP_BEATS && this.waiting.length > LONG_BEATS * this.finishedInBeat,
    );
    this.finishedInBeat = 0;
  }

  private callReserves(isLong: boolean): void {
    this.isLong ||= isLong;
    if (!this.isLong) return;
    for (const start of this.reserves.splice(0, this.waiting.length)) {
      const runner = start();
      this.runners.push(runner);
      this.handOn(runner);
    }
  }

  private handOn(runner: Runner): void {
    const next = this.waiting.shift();
    if (next) next(runner);
    else this.idle.push(runner);
  }

  close(): void {
    clearInterval(this.timer);
    this.waiting.length = this.reserves.length = 0;
    for (const runner of this.runners) runner.close();
  }
}

/** While a machine warms up, V8's compilers keep a second core busy. So half of `size` wait in reserve. */
function halve(size: number, start: () => Runner): { active: number; reserves: (() => Runner)[] } {
  const active = Math.ceil(size / 2);
  return { active, reserves: Array.from({ length: size - active }, () => start) };
}

/** For kernels that cannot harm this process. This thread is one of the `size`, so a pool of one starts no worker. */
export async function startTrustedPool(size: number, only?: Runner): Promise<Pool> {
  if (only) return new Pool([only]);
  const start = (): Runner => new ThreadRunner();
  const { active, reserves } = halve(size, start);
  const threads = Array.from({ length: active - 1 }, start);
  const { LocalRunner } = await import('./local-runner.js');
  const local = new LocalRunner();
  // This thread is about to wait for make.
  setImmediate(() => local.prepare()).unref();
  return new Pool([...threads, local], reserves);
}

/** For a student's TypeScript kernel. */
export async function startIsolatedPool(size: number, sandbox: Sandbox): Promise<Pool> {
  const { ChildRunner } = await import('./child-runner.js');
  const start = (): Runner => new ChildRunner(sandbox);
  const { active, reserves } = halve(size, start);
  return new Pool(Array.from({ length: active }, start), reserves);
}
