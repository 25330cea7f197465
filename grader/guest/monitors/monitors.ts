/** Attaches the monitors to a machine. They see only the machine and a symbol table, so every kind of kernel is alike. */
import { type InterruptEvent, type Machine, PAGE_SIZE, TIMER_IRQ } from '../../../emulator/index.js';
import { MONITOR_RULE_IDS, type MonitorRuleId } from '../../core/rules.js';
import { PANIC_FUNCTION } from '../call-watcher.js';
import type { SymbolTable } from '../symbols.js';
import { MonitorContext } from './context.js';
import { FrameMonitor } from './frames.js';
import { HandlerMonitor } from './handlers.js';
import type { MonitorReport } from './report.js';
import { SleepMonitor } from './sleep.js';
import { STOCK_SLOW_FUNCTIONS, TimingMonitor } from './timing.js';

const SLEEPING_FUNCTIONS = ['thread_block', 'sema_down', 'lock_acquire', 'cond_wait'];

const NEEDED_SYMBOLS: Partial<Record<MonitorRuleId, readonly string[]>> = {
  'handler-never-sleeps': ['thread_block', 'thread_yield', 'sema_down', 'lock_acquire'],
  'yield-on-return': ['intr_yield_on_return', 'thread_yield'],
  'busy-wait': ['timer_sleep'],
  // With no symbols at all, Pintos's own slow functions could not be excused.
  'lost-tick': ['intr_handler'],
};

/**
 * Watches every rule on `machine` for the rest of its life, without changing its run. It can be called at any moment,
 * and takes over `Machine.stackLimit` and `Machine.alert`. Each `Machine.restore` starts a new report, at almost no cost.
 */
export class Monitors {
  private readonly context: MonitorContext;
  private readonly handlers: HandlerMonitor;
  private readonly frames: FrameMonitor;
  private readonly sleep: SleepMonitor;
  private readonly timing: TimingMonitor;
  private sawInterrupt = false;

  constructor(
    machine: Machine,
    private readonly symbols: SymbolTable,
  ) {
    const context = (this.context = new MonitorContext(machine, symbols));
    this.timing = new TimingMonitor(context);
    this.handlers = new HandlerMonitor(context, (instructions) => this.timing.timerHandled(instructions));
    this.frames = new FrameMonitor(context);
    this.sleep = new SleepMonitor(context);
    this.subscribeToEvents();
    this.subscribeToCalls();
    this.reset();
  }

  /** What has been seen since attaching, or since the machine was last restored. */
  report(): MonitorReport {
    const unable = MONITOR_RULE_IDS.flatMap((rule) => {
      const reason = this.obstacleTo(rule);
      return reason === undefined ? [] : { rule, reason };
    });
    const isAble = (rule: MonitorRuleId): boolean => !unable.some((each) => each.rule === rule);
    return {
      violations: [...this.context.violations.values()]
        .filter(({ rule }) => isAble(rule))
        .map((violation) => ({ ...violation })),
      checked: MONITOR_RULE_IDS.filter((rule) => isAble(rule) && this.wasExercised(rule)),
      unable,
    };
  }

  private obstacleTo(rule: MonitorRuleId): string | undefined {
    const { abi, machine } = this.context;
    if (machine.isWide && abi.architecture === 'i386') return 'is 64-bit and has no symbols';
    const missing = NEEDED_SYMBOLS[rule]?.find((name) => !this.symbols.find(name));
    if (missing !== undefined) return `lacks symbol ${missing}`;
    if (rule === 'stack-overflow' && this.sawInterrupt && !this.context.threads.knowsLayout) {
      return "has no THREAD_MAGIC below its stack in a thread's page";
    }
    return undefined;
  }

  /** A kernel that never gets as far as what a rule is about has not kept that rule. */
  private wasExercised(rule: MonitorRuleId): boolean {
    if (rule === 'busy-wait') return this.sleep.sawLongSleep;
    return rule === 'slow-handler' ? this.timing.sawWindow : this.sawInterrupt;
  }

  private reset(): void {
    this.sawInterrupt = false;
    for (const part of [this.context, this.handlers, this.sleep, this.timing]) part.reset();
    this.guardStack();
  }

  private subscribeToEvents(): void {
    const { context, handlers, frames, timing } = this;
    const { events } = context.machine;
    events.on('restore', () => this.reset());
    events.on(
      'interrupt',
      events.skippable((event) => this.interrupt(event)),
    );
    events.on('eoi', (event) => handlers.eoi(event));
    events.on(
      'iret',
      events.skippable(({ frame }) => {
        handlers.iret(frame);
        frames.iret(frame);
      }),
    );
    events.on(
      'interruptsOn',
      events.skippable<undefined>(() => handlers.interruptsOn()),
    );
    events.on('irq', ({ irq, lost }) => {
      if (lost && irq === TIMER_IRQ) timing.tickLost(handlers.serving);
    });
    context.threads.subscribe({
      leave: (next) => handlers.switchStack(next),
      enter: (stackPointer) => {
        this.guardStack();
        this.sleep.running(stackPointer);
      },
    });
    events.on('stackLimit', ({ address }) => this.overflow(address));
  }

  private subscribeToCalls(): void {
    const { context, handlers, sleep, timing } = this;
    const { machine } = context;
    const subscriber =
      (method: 'onReach' | 'onReachWhileAlert') =>
      (name: string, listener: () => void): void => {
        const address = this.symbols.find(name)?.address;
        if (address !== undefined) machine[method](address, machine.events.skippable(listener));
      };
    const onCall = subscriber('onReach');
    const onCallInHandler = subscriber('onReachWhileAlert');
    for (const name of SLEEPING_FUNCTIONS) onCallInHandler(name, () => handlers.callSleeper(name));
    for (const name of STOCK_SLOW_FUNCTIONS) onCall(name, () => timing.callStockSlowFunction());
    onCallInHandler('thread_yield', () => handlers.callYield());
    onCall('intr_yield_on_return', () => handlers.callYieldOnReturn());
    onCall('timer_sleep', () => {
      handlers.callSleeper('timer_sleep');
      sleep.callSleep();
    });
    onCall(PANIC_FUNCTION, () => {
      handlers.panic();
      context.hasCrashed = true;
    });
  }

  private interrupt(event: InterruptEvent): void {
    const { context } = this;
    // The first thread takes up its stack with no switch, and only later becomes a thread.
    if (context.threads.current.stackLimit === 0) {
      context.threads.current = context.threads.at(event.frame);
      this.guardStack();
    }
    if (event.irq !== undefined) this.sawInterrupt = true;
    if (event.irq === TIMER_IRQ) {
      context.tick++;
      this.timing.timerInterrupt();
      this.sleep.running(event.frame);
    }
    this.handlers.interrupt(event);
    this.frames.interrupt(event);
  }

  /** Has the machine report a push that reaches the current thread's `struct thread`. */
  private guardStack(): void {
    this.context.machine.stackLimit = this.context.threads.current.stackLimit;
  }

  private overflow(address: number): void {
    const { context } = this;
    const { page, stackLimit } = context.threads.current;
    const room = page + PAGE_SIZE - stackLimit;
    const what = `the stack has grown to ${room + stackLimit - address} bytes, and has room for ${room}`;
    context.recordAt('stack-overflow', '', context.here, what);
    context.hasCrashed = true;
  }
}
