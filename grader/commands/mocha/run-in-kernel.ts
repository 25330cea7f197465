/** What `runInKernel` does, under `grade` and under the instructor's own mocha. */
import type { Program } from '../../../tests/pintos-api.js';
import { didYouMean, quote } from '../../core/wording.js';
import type { OnProgress } from '../../run/machine/job.js';
import { type ProgramRun, runProgram, type Target } from './target.js';

/** Where programs run, and who hears of them. */
export interface RunContext {
  target: Target;
  onProgress?: OnProgress;
  onRun?(run: ProgramRun): void;
}

const DEFAULTS = { mlfqs: false, timeoutSeconds: 10 };
type RunOptions = Partial<typeof DEFAULTS>;

let context: Promise<RunContext> | undefined;
let previous: Promise<unknown> = Promise.resolve();
let unfinished = 0;

/** Without this, the first run builds a kernel for itself. */
export function setRunContext(chosen: RunContext): void {
  context = Promise.resolve(chosen);
}

/** Whether a run has been asked for and is not over. */
export function isRunning(): boolean {
  return unfinished > 0;
}

function withDefaults(options: RunOptions): Required<RunOptions> {
  const known = Object.keys(DEFAULTS);
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown !== undefined)
    throw new TypeError(`runInKernel has no option ${quote(unknown)}.${didYouMean(unknown, known)}`);
  const { mlfqs = DEFAULTS.mlfqs, timeoutSeconds = DEFAULTS.timeoutSeconds } = options;
  if (typeof mlfqs !== 'boolean') throw new TypeError('mlfqs must be true or false.');
  if (!Number.isSafeInteger(timeoutSeconds) || timeoutSeconds < 1)
    throw new TypeError('timeoutSeconds must be a whole number, 1 or more.');
  return { mlfqs, timeoutSeconds };
}

/** Runs take turns, since they share one emulator. `build` is called if `setRunContext` has not been. */
export async function runOnTarget(
  program: Program,
  options: RunOptions,
  build: () => Promise<Target>,
): Promise<void> {
  if (typeof program !== 'function') throw new TypeError('runInKernel needs a function*.');
  const chosen = withDefaults(options);
  const running = previous.then(async () => {
    context ??= build().then((target) => ({ target }));
    const { target, onProgress, onRun } = await context;
    const run = await runProgram(target, program, chosen, onProgress);
    onRun?.(run);
    if (run.failure) throw run.failure;
  });
  previous = running.catch(() => {});
  unfinished++;
  await running.finally(() => unfinished--);
}
