import { SERIAL_IRQ, TIMER_IRQ } from '../../../emulator/index.js';
import type { MonitorContext } from './context.js';

/** Pintos does these with interrupts off, and at 1 MIPS each can outlast a tick. That is no student's doing. */
export const STOCK_SLOW_FUNCTIONS = ['vga_putc', 'palloc_free_multiple'];

/** The timer handler's share is taken over this many ticks, so that work done once a second is spread over it. */
const WINDOW_TICKS = 100;
const MOST_PERCENT = 50;

/** Judges how the kernel spends its ticks. Both of its rules depend on the clock. */
export class TimingMonitor {
  sawWindow = false;
  /** Since the last timer interrupt, the kernel has been in one of `STOCK_SLOW_FUNCTIONS`. */
  private excused = false;
  /** The first tick lost since the last timer interrupt. It counts only once ticks resume: a hang is another fault. */
  private loss: { where: string; irq: number | undefined } | undefined;
  /** When the last timer interrupt came, and how long its handler took. */
  private lastTickAt = 0;
  private lastHandler = 0;
  private windowStart = 0;
  private windowTicks = -1;
  private windowSpent = 0;

  constructor(private readonly context: MonitorContext) {}

  reset(): void {
    this.sawWindow = this.excused = false;
    this.loss = undefined;
    this.lastHandler = 0;
    this.windowTicks = -1;
  }

  callStockSlowFunction(): void {
    this.excused = true;
  }

  /** The timer has fired while its last request still waits. `irq` is the line whose handler is running. */
  tickLost(irq: number | undefined): void {
    const { machine, stack, tick, here } = this.context;
    // Interrupts are off for most of the boot, and a mask or a missing EOI can hold a tick back too.
    if (tick === 0 || machine.interruptsEnabled || this.excused || this.loss) return;
    // Our serial port never makes its handler wait, so that sends a whole queue at once where a real one sends a byte.
    this.excused = irq === SERIAL_IRQ || stack.mayBeInside(STOCK_SLOW_FUNCTIONS, here);
    // A tick that is lost in the thread switch after a long handler is the handler's fault.
    const handlerTookMost = 2 * this.lastHandler > machine.now - this.lastTickAt;
    this.loss = { where: this.context.locate(here), irq: irq ?? (handlerTookMost ? TIMER_IRQ : undefined) };
  }

  timerInterrupt(): void {
    if (this.loss && !this.excused) this.reportLoss(this.loss.where, this.loss.irq);
    this.loss = undefined;
    this.excused = false;
    this.lastTickAt = this.context.machine.now;
    this.lastHandler = 0;
    if (++this.windowTicks === WINDOW_TICKS) this.judgeWindow();
    if (this.windowTicks === 0) {
      this.windowStart = this.lastTickAt;
      this.windowSpent = 0;
    }
  }

  timerHandled(instructions: number): void {
    this.lastHandler = instructions;
    this.windowSpent += instructions;
  }

  private get clock(): string {
    return `${this.context.machine.options.instructionsPerSecond / 1e6} MIPS`;
  }

  private reportLoss(where: string, irq: number | undefined): void {
    const culprit = irq === undefined ? 'interrupts were off' : `the handler of IRQ ${irq} ran`;
    const what = `${culprit} for so long that, at ${this.clock}, a timer tick was lost`;
    this.context.record('lost-tick', `${irq}`, () => where, what);
  }

  private judgeWindow(): void {
    const percent = Math.floor((100 * this.windowSpent) / (this.context.machine.now - this.windowStart));
    this.windowTicks = 0;
    this.sawWindow = true;
    if (percent <= MOST_PERCENT) return;
    const each = Math.round(this.windowSpent / WINDOW_TICKS);
    const what = `it has taken ${percent}% of the last ${WINDOW_TICKS} ticks at ${this.clock}, ${each} instructions each`;
    this.context.record('slow-handler', '', () => `${this.context.moment}, in the timer handler`, what);
  }
}
