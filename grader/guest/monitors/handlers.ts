import { type InterruptEvent, type MachineEvents, TIMER_IRQ, Vector } from '../../../emulator/index.js';
import type { MonitorRuleId } from '../../core/rules.js';
import { hex } from '../../core/wording.js';
import type { Position } from '../abi.js';
import type { Thread } from '../threads.js';
import type { MonitorContext } from './context.js';

const MASTER = 1;
const SLAVE = 2;
const FIRST_SLAVE_IRQ = 8;
const MASTER_LINES = 0xff;
const CASCADE_LINE = 2;
/** Deciding whether to yield, let alone yielding, takes more instructions than this. */
const RETURN_SLACK = 12;

const enum Phase {
  /** The monitor is new, or lost track after a breach. It judges nothing until an interrupt finds the PICs idle. */
  Unknown,
  Outside,
  /** From an external interrupt to its last EOI. */
  Open,
  /** From there to the `iret` or a thread switch. */
  Returning,
}

/** Follows each external interrupt from its delivery to its return, and judges what its handler does. */
export class HandlerMonitor {
  private phase = Phase.Unknown;
  private irq = 0;
  private frame = 0;
  private interrupted: Thread | undefined;
  /** The PICs that wait for an EOI, and those that can be sent one. They differ if spurious, or with auto-EOI. */
  private owed = 0;
  private allowed = 0;
  private openedAt = 0;
  private closedAt = 0;
  private triedToSleep = false;
  private hadInterruptsOn = false;
  /** Where an `intr_yield_on_return` that is still to be honoured was called from, or 0. */
  private yieldAskedAt = 0;
  /** A `thread_yield` in the handler. Some kernels turn it into `intr_yield_on_return`, so it is judged later. */
  private earlyYield: string | undefined;
  /** The fewest instructions from EOI to `iret` when no yield was asked for. */
  private plainReturn = Infinity;

  constructor(
    private readonly context: MonitorContext,
    /** This is told how many instructions each timer handler took. */
    private readonly onTimerHandled: (instructions: number) => void,
  ) {}

  /** The line whose handler is running, if any. */
  get serving(): number | undefined {
    return this.phase === Phase.Open ? this.irq : undefined;
  }

  reset(): void {
    this.enter(Phase.Unknown);
  }

  interrupt({ irq, vector, frame, from, spurious }: InterruptEvent): void {
    if (this.phase === Phase.Open) {
      const internal = vector === Vector.PageFault ? 'a page fault' : `internal interrupt ${hex(vector)}`;
      const intruder = irq === undefined ? internal : `IRQ ${irq}`;
      const kind = irq === undefined ? internal : 'external';
      this.breach('no-nesting', kind, from, `was interrupted by ${intruder}`);
      if (irq !== undefined) this.enter(Phase.Unknown);
    } else if (irq !== undefined) {
      this.open(irq, frame, spurious === true);
    }
  }

  eoi({ pic }: MachineEvents['eoi']): void {
    if (this.phase === Phase.Unknown) return;
    const bit = pic === 'master' ? MASTER : SLAVE;
    if (this.phase === Phase.Outside || !(this.allowed & bit)) return this.strayEoi(pic);
    this.allowed &= ~bit;
    this.owed &= ~bit;
    if (this.phase === Phase.Open && this.owed === 0) this.close();
  }

  iret(frame: number): void {
    if (frame !== this.frame) return;
    if (this.phase === Phase.Open) return this.returnedUnacknowledged();
    if (this.phase !== Phase.Returning) return;
    const taken = this.context.machine.now - this.closedAt;
    if (this.yieldAskedAt === 0) this.plainReturn = Math.min(this.plainReturn, taken);
    else if (taken <= this.plainReturn + RETURN_SLACK && this.plainReturn !== Infinity) {
      const what = 'called intr_yield_on_return, but the interrupt returned without a yield';
      this.breach('yield-on-return', 'ignored', { pc: this.yieldAskedAt, stackPointer: 0 }, what);
    }
    this.enter(Phase.Outside);
  }

  interruptsOn(): void {
    if (this.phase !== Phase.Open || this.hadInterruptsOn) return;
    this.hadInterruptsOn = true;
    this.breach('handler-interrupts-off', 'enabled', this.context.here, 'turned interrupts on');
  }

  /** The CPU is leaving the current thread's stack, and not always for another thread's: handlers can have their own. */
  switchStack(next: Thread): void {
    const toThread = next.stackLimit !== 0 && next !== this.interrupted;
    if (this.phase === Phase.Returning) this.enter(Phase.Outside);
    if (this.phase !== Phase.Open || (!toThread && this.earlyYield === undefined)) return;
    if (this.earlyYield !== undefined && this.yieldAskedAt !== 0) {
      this.confirmEarlyYield('yield-on-return', 'yielded before its EOI');
    } else if (this.earlyYield !== undefined) {
      this.confirmEarlyYield('handler-never-sleeps', 'called thread_yield');
    } else if (!this.triedToSleep) {
      // The switch has been made, so the stack is no longer the handler's.
      const position = { ...this.context.here, stackPointer: 0 };
      this.breach('handler-never-sleeps', 'switch', position, 'switched to another thread');
    }
    this.enter(Phase.Unknown);
  }

  /** The kernel is about to run `name`, which may sleep. */
  callSleeper(name: string): void {
    if (this.phase !== Phase.Open || this.triedToSleep) return;
    this.triedToSleep = true;
    this.breach('handler-never-sleeps', name, this.context.caller(), `called ${name}`);
  }

  callYield(): void {
    if (this.phase !== Phase.Open) this.expectYield(0);
    else if (!this.triedToSleep) this.earlyYield = this.context.locate(this.context.caller());
  }

  callYieldOnReturn(): void {
    if (this.phase !== Phase.Open && this.phase !== Phase.Returning) return;
    this.expectYield(this.context.caller().pc);
    this.earlyYield = undefined;
  }

  /** The kernel is about to panic. */
  panic(): void {
    if (this.phase === Phase.Open && this.context.stack.mayBeInside(['thread_yield'], this.context.here)) {
      this.confirmEarlyYield('handler-never-sleeps', 'called thread_yield');
    }
  }

  /** The machine is alert for as long as `interruptsOn`, `callSleeper` or `callYield` could matter. */
  private enter(phase: Phase): void {
    this.phase = phase;
    this.context.machine.alert =
      phase === Phase.Open || (phase === Phase.Returning && this.yieldAskedAt !== 0);
  }

  private expectYield(askedAt: number): void {
    this.yieldAskedAt = askedAt;
    this.enter(this.phase);
  }

  private open(irq: number, frame: number, spurious: boolean): void {
    const { machine } = this.context;
    const { inService } = machine.chipset.pics;
    const onSlave = irq >= FIRST_SLAVE_IRQ;
    const onMaster = inService & MASTER_LINES;
    const ownBit = spurious && !onSlave ? 0 : 1 << (onSlave ? CASCADE_LINE : irq);
    if ((onMaster & ~ownBit) !== 0) return this.enter(Phase.Unknown);

    this.irq = irq;
    this.frame = frame;
    this.interrupted = this.context.threads.current;
    this.allowed = onSlave ? MASTER | SLAVE : MASTER;
    this.owed = (onMaster === 0 ? 0 : MASTER) | (onSlave && !spurious && inService & (1 << irq) ? SLAVE : 0);
    this.openedAt = this.closedAt = machine.now;
    this.triedToSleep = this.hadInterruptsOn = false;
    this.yieldAskedAt = 0;
    this.earlyYield = undefined;
    // With no EOI to wait for, nothing shows where the handler ends.
    this.enter(this.owed === 0 ? Phase.Returning : Phase.Open);
    if (machine.interruptsEnabled) {
      this.hadInterruptsOn = true;
      this.breach(
        'handler-interrupts-off',
        'gate',
        this.context.here,
        'began with interrupts on, from a trap gate',
      );
    }
  }

  private close(): void {
    this.enter(Phase.Returning);
    this.closedAt = this.context.machine.now;
    if (this.irq === TIMER_IRQ) this.onTimerHandled(this.closedAt - this.openedAt);
  }

  private strayEoi(pic: 'master' | 'slave'): void {
    const { here } = this.context;
    if (this.phase === Phase.Outside) {
      const what = `an EOI went to the ${pic} PIC while no external interrupt was being handled`;
      this.context.recordAt('pic-acked-once', 'outside', here, what);
    } else if (pic === 'slave' && this.irq < FIRST_SLAVE_IRQ) {
      this.breach('pic-acked-once', 'wrong', here, 'sent an EOI to the slave PIC, which had no part in it');
    } else {
      this.breach('pic-acked-once', 'twice', here, `sent a second EOI to the ${pic} PIC`);
    }
  }

  private returnedUnacknowledged(): void {
    const pics = ['the master PIC', 'the slave PIC', 'either PIC'][this.owed - 1];
    this.breach('pic-acked-once', 'missing', this.context.here, `returned here with no EOI to ${pics}`);
    this.enter(Phase.Unknown);
  }

  private confirmEarlyYield(rule: MonitorRuleId, what: string): void {
    const where = this.earlyYield;
    if (where === undefined) return;
    this.context.record(rule, 'thread_yield', () => where, `the handler of IRQ ${this.irq} ${what}`);
  }

  private breach(rule: MonitorRuleId, kind: string, position: Position, what: string): void {
    this.context.recordAt(rule, kind, position, `the handler of IRQ ${this.irq} ${what}`);
  }
}
