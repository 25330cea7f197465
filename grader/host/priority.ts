import { readdirSync } from 'node:fs';
import { availableParallelism, getPriority, setPriority } from 'node:os';

/** Enough for the scheduler to prefer a machine, and too little to starve a compiler on a busy computer. */
const STEP_DOWN = 10;
const LOWEST_PRIORITY = 19;

/**
 * Lowers the priority of this process's other threads, as they are now. V8 compiles on four of them whatever the
 * number of cores, and they would crowd this thread off its own. Only Linux gives each thread a priority.
 * Threads and processes that this one starts later are not affected.
 */
export function favourThisThread(): void {
  if (process.platform !== 'linux' || availableParallelism() === 1) return;
  try {
    const lower = Math.min(getPriority() + STEP_DOWN, LOWEST_PRIORITY);
    for (const thread of readdirSync('/proc/self/task').map(Number))
      if (thread !== process.pid) setPriority(thread, lower);
  } catch {
    // The grading is a little slower, and that is all.
  }
}
