import type { Scene } from './scene.js';

/**
 * A thread that blocks may still run in a few ticks of its sleep: it can be preempted on the way, or wait for a lock.
 * One that runs in this many is polling.
 */
const BUSY_TICKS = 6;
const WORD = 4;

/** Counts the ticks in which a thread runs while it is inside `timer_sleep` and its time has not come. */
export class SleepMonitor {
  /** Some sleep was long enough to tell blocking from polling. */
  sawLongSleep = false;

  constructor(private readonly scene: Scene) {}

  reset(): void {
    this.sawLongSleep = false;
  }

  /** The kernel is about to run `timer_sleep`. */
  callSleep(): void {
    const { esp, tick, threads, stack } = this.scene;
    const { sleep } = threads.current;
    sleep.esp = esp;
    sleep.returnAddress = stack.word(esp);
    sleep.ticks = stack.word(esp + WORD) + (stack.word(esp + 2 * WORD) | 0) * 2 ** 32;
    sleep.until = tick + sleep.ticks;
    sleep.lastTickRun = tick;
    sleep.ticksRun = 0;
    if (sleep.ticks > BUSY_TICKS) this.sawLongSleep = true;
  }

  /** The current thread has been found running, with its stack pointer at `esp`. */
  running(esp: number): void {
    const { tick, threads, stack } = this.scene;
    const { sleep } = threads.current;
    if (tick >= sleep.until || tick === sleep.lastTickRun) return;
    sleep.lastTickRun = tick;
    if (esp > sleep.esp || stack.word(sleep.esp) !== sleep.returnAddress) sleep.until = 0;
    else if (++sleep.ticksRun === BUSY_TICKS) {
      sleep.until = 0;
      const what = `the thread has run in ${BUSY_TICKS} ticks of a timer_sleep (${sleep.ticks}) that is not over`;
      this.scene.recordAt('busy-wait', '', stack.caller(sleep.esp), what);
    }
  }
}
