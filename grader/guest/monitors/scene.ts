import { type Machine, TIMER_IRQ } from '../../../emulator/index.js';
import { MONITOR_RULES, type MonitorRuleId } from '../../core/rules.js';
import { type Position, StackReader } from '../stack-reader.js';
import type { SymbolTable } from '../symbols.js';
import { Threads } from '../threads.js';
import type { Violation } from './report.js';

/** What all monitors share: where the kernel is, and the violations so far. */
export class Scene {
  readonly threads: Threads;
  readonly stack: StackReader;
  /** Timer interrupts delivered, which is what `timer_ticks` counts. */
  tick = 0;
  /** The kernel has panicked or overflowed a stack. What it does after that says nothing about it. */
  wrecked = false;
  readonly violations = new Map<string, Violation>();

  constructor(
    readonly machine: Machine,
    symbols: SymbolTable,
  ) {
    this.threads = new Threads(machine);
    this.stack = new StackReader(machine.guest.memory, symbols);
  }

  reset(): void {
    this.tick = this.machine.chipset.pics.served(TIMER_IRQ);
    this.wrecked = false;
    this.violations.clear();
    this.threads.reset();
  }

  get esp(): number {
    return this.machine.guest.register('esp');
  }

  get here(): Position {
    return { eip: this.machine.eip, esp: this.esp };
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
    if (this.wrecked) return;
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
