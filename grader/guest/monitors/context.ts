import { type Machine, TIMER_IRQ } from '../../../emulator/index.js';
import { MONITOR_RULES, type MonitorRuleId } from '../../core/rules.js';
import type { Abi, Position } from '../abi.js';
import { StackReader } from '../stack-walk.js';
import type { SymbolTable } from '../symbols.js';
import { ThreadTracker } from '../threads.js';
import type { MonitorViolation } from './report.js';

/** What all monitors share: where the kernel is, and the violations so far. */
export class MonitorContext {
  readonly abi: Abi;
  readonly threads: ThreadTracker;
  readonly stack: StackReader;
  /** Timer interrupts delivered, which is what `timer_ticks` counts. */
  tick = 0;
  /** The kernel has panicked or overflowed a stack. What it does after that says nothing about it. */
  hasCrashed = false;
  readonly violations = new Map<string, MonitorViolation>();

  constructor(
    readonly machine: Machine,
    symbols: SymbolTable,
  ) {
    this.abi = symbols.abi;
    this.threads = new ThreadTracker(machine, symbols.abi);
    this.stack = new StackReader(machine.guest.memory, symbols);
  }

  reset(): void {
    this.tick = this.machine.chipset.pics.served(TIMER_IRQ);
    this.hasCrashed = false;
    this.violations.clear();
    this.threads.reset();
  }

  get here(): Position {
    return { pc: this.machine.pc, stackPointer: this.abi.stackPointer(this.machine.guest) };
  }

  /** Where a function was called from. By default it is the function whose first instruction is next. */
  caller(stackPointerOnEntry = this.here.stackPointer): Position {
    return this.abi.caller(this.machine.guest.memory, stackPointerOnEntry);
  }

  get moment(): string {
    return `At tick ${this.tick}, in ${this.threads.describeCurrent()}`;
  }

  /** The first words of a finding about this moment. */
  locate(position: Position): string {
    return `${this.moment}, in ${this.stack.describe(position)}`;
  }

  /** Counts a breach of `rule`. Only the first of each `kind` is put into words, so `where` is asked only then. */
  record(rule: MonitorRuleId, kind: string, where: () => string, what: string): void {
    if (this.hasCrashed) return;
    this.machine.events.forbidSkipping();
    const key = `${rule} ${kind}`;
    const earlier = this.violations.get(key);
    if (earlier) earlier.count++;
    else {
      const message = `${where()}: ${what}. ${MONITOR_RULES[rule].statement}`;
      this.violations.set(key, { rule, kind, message, time: this.machine.now, count: 1 });
    }
  }

  /** `record`, for a breach at `position`. */
  recordAt(rule: MonitorRuleId, kind: string, position: Position, what: string): void {
    this.record(rule, kind, () => this.locate(position), what);
  }
}
