import type { MonitorContext } from './context.js';

/**
 * A thread that blocks may still run in a few ticks of its sleep: it can be preempted on the way, or wait for a lock.
 * One that runs in this many is polling.
 */
const BUSY_TICKS = 6;

/** A thread's last call of `timer_sleep`. It is due to wake at the tick `until`. */
const NO_SLEEP = { stackPointer: 0, calledFrom: 0, ticks: 0, until: 0, lastTickRun: 0, ticksRun: 0 };

/** Counts the ticks in which a thread runs while it is inside `timer_sleep` and its time has not come. */
export class SleepMonitor {
  /** Some sleep was long enough to tell blocking from polling. */
  sawLongSleep = false;
  private readonly sleep: () => typeof NO_SLEEP;

  constructor(private readonly context: MonitorContext) {
    this.sleep = context.threads.perThread(() => ({ ...NO_SLEEP }));
  }

  reset(): void {
    this.sawLongSleep = false;
  }

  /** The kernel is about to run `timer_sleep`. */
  callSleep(): void {
    const { abi, machine, tick } = this.context;
    const sleep = this.sleep();
    sleep.stackPointer = abi.stackPointer(machine.guest);
    sleep.calledFrom = this.context.caller().pc;
    sleep.ticks = abi.int64Argument(machine.guest);
    sleep.until = tick + sleep.ticks;
    sleep.lastTickRun = tick;
    sleep.ticksRun = 0;
    if (sleep.ticks > BUSY_TICKS) this.sawLongSleep = true;
  }

  /** The current thread has been found running. */
  running(stackPointer: number): void {
    const { tick } = this.context;
    const sleep = this.sleep();
    if (tick >= sleep.until || tick === sleep.lastTickRun) return;
    sleep.lastTickRun = tick;
    const caller = this.context.caller(sleep.stackPointer);
    if (stackPointer > sleep.stackPointer || caller.pc !== sleep.calledFrom) sleep.until = 0;
    else if (++sleep.ticksRun === BUSY_TICKS) {
      sleep.until = 0;
      const what = `the thread has run in ${BUSY_TICKS} ticks of a timer_sleep (${sleep.ticks}) that is not over`;
      this.context.recordAt('busy-wait', '', caller, what);
    }
  }
}
