/** What `pintos-grader` exports. All of it must keep working for ever; docs/library.md describes it. */
import type { PintosApi, Task } from '../../../tests/pintos-api.js';
import { runOnTarget } from '../mocha/run-in-kernel.js';

export { PRI_DEFAULT, PRI_MAX, PRI_MIN, TID_ERROR, TIMER_FREQ } from '../../../tests/pintos-api.js';
export type { Condition, Lock, PintosApi, Semaphore, Task } from '../../../tests/pintos-api.js';

export interface RunOptions {
  /** Starts the kernel with `-mlfqs`. */
  mlfqs?: boolean;
  /** The guest time that the program may need. By default, 10. */
  timeoutSeconds?: number;
}

/**
 * Boots the submission afresh and runs `program` in its main thread. Rejects if an assertion fails in any thread, or
 * if the kernel panics or hangs.
 */
export function runInKernel(program: (pintos: PintosApi) => Task, options: RunOptions = {}): Promise<void> {
  return runOnTarget(program, options, async () => (await import('./environment.js')).buildTarget());
}
