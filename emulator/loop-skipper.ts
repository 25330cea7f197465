import type { Cpu } from './cpu/cpu.js';
import { type Executor, NOWHERE } from './executor.js';
import { PAGE_OFFSET_MASK, Slot } from './layout.js';
import type { Journal } from './memory/journal.js';

/** A probe costs about as much as running this many translated instructions. */
const WORTHWHILE_STRETCH = 2000;
/** How long to wait, at first, for a handler to return and a loop to settle. */
const SETTLING_TIME = 250;
const FIRST_WINDOW = 200;
const MAX_PROBE_LENGTH = 3000;
/** The first times round still overwrite what ran before the loop. */
const SETTLING_ROUNDS = 2;
/** A loop that has changed something this many times running is counting. */
const MAX_ROUNDS = 24;
const MAX_BACKOFF = 1 << 20;
const MAX_POSTPONEMENTS = 12;
/** How long after an event the CPU is expected back in the loop that was last skipped. */
const PATIENCE = 2000;

/**
 * Skips the repeats of a loop that changes nothing, such as one that polls the tick count.
 *
 * A probe runs a stretch that touches only registers and RAM. If these all come back to the values that they had,
 * the CPU must repeat that stretch until the next device event. So whole periods are taken off the clock, and no
 * one can tell. When to probe is a heuristic; what is skipped is proved.
 */
export class LoopSkipper {
  /** All the guest time skipped so far. */
  skippedTime = 0;
  private nextProbe = 0;
  private backoff = SETTLING_TIME;
  private postponements = 0;
  /** The slots that plain instructions can change, as they were at time `markedAt`. */
  private readonly marked = new Int32Array(Slot.SystemFlags + 1);
  private markedAt = 0;
  private markedInShadow = false;
  /** Until then, the next probe waits for the CPU to come back to the mark, which is in the loop last skipped. */
  private expectedUntil = 0;

  constructor(
    private readonly cpu: Cpu,
    private readonly executor: Executor,
    private readonly journal: Journal,
  ) {}

  /** Moves the machine towards `end`, the time of the next device event. */
  advance(end: number): void {
    const { cpu, executor } = this;
    if (end - Math.max(this.nextProbe, cpu.now) < WORTHWHILE_STRETCH) {
      this.nextProbe = Math.max(this.nextProbe, end + SETTLING_TIME);
      return executor.run(end);
    }
    cpu.beginSlice(end);
    if (cpu.now < this.expectedUntil) {
      executor.runOn(Math.max(0, end - this.expectedUntil), this.marked[Slot.Eip]);
      if (!this.isBackInLoop) return;
    } else if (cpu.now < this.nextProbe) {
      return executor.runOn(end - this.nextProbe, NOWHERE);
    } else if ((!cpu.interruptsEnabled || cpu.interruptPending) && this.postponements < MAX_POSTPONEMENTS) {
      // Most likely in a handler.
      this.nextProbe = cpu.now + (SETTLING_TIME >> 1) * ++this.postponements;
      return;
    }
    this.postponements = 0;
    const skipped = this.probe();
    this.backoff = skipped ? SETTLING_TIME : Math.min(2 * this.backoff, MAX_BACKOFF);
    this.nextProbe = (skipped ? end : cpu.now) + this.backoff;
    this.expectedUntil = skipped ? end + PATIENCE : 0;
  }

  /** Time has been set back. */
  reset(): void {
    this.nextProbe = this.expectedUntil = 0;
  }

  /** In any thread, but not in a handler that calls the same function. */
  private get isBackInLoop(): boolean {
    const { marked } = this;
    const { slots } = this.cpu;
    const sameDepth = ((slots[Slot.Esp] ^ marked[Slot.Esp]) & PAGE_OFFSET_MASK) === 0;
    return slots[Slot.Eip] === marked[Slot.Eip] && sameDepth && slots[Slot.Budget] > 0;
  }

  private probe(): boolean {
    const { mmu, slots, mode } = this.cpu;
    this.journal.open();
    try {
      mmu.prepareWrite(slots[Slot.Esp], mode.user);
      return this.skipIfPeriodic();
    } finally {
      this.journal.close();
    }
  }

  /** Moves whenever something happens that registers and RAM do not show. */
  private get sideEffects(): number {
    const { cpu } = this;
    return cpu.excursions + cpu.handlersEntered + cpu.mmu.sideEffects + cpu.events.delivered;
  }

  private skipIfPeriodic(): boolean {
    const { marked, sideEffects } = this;
    const { slots } = this.cpu;
    const giveUpAt = Math.max(0, slots[Slot.Budget] - MAX_PROBE_LENGTH);
    let rounds = 0;
    // The probe may have begun outside the loop, so each window starts afresh from where the last one ended.
    for (let window = FIRST_WINDOW; slots[Slot.Budget] > giveUpAt; window *= 2) {
      const windowEnd = Math.max(giveUpAt, slots[Slot.Budget] - window);
      this.mark(window > FIRST_WINDOW);
      for (let remarks = SETTLING_ROUNDS; slots[Slot.Budget] > windowEnd;) {
        this.executor.runOn(windowEnd, marked[Slot.Eip]);
        if (this.sideEffects !== sideEffects) return false;
        if (slots[Slot.Eip] !== marked[Slot.Eip] || slots[Slot.Esp] !== marked[Slot.Esp]) continue;
        if (this.registersAreAsMarked() && this.journal.isUnchanged) return this.skip();
        if (++rounds === MAX_ROUNDS) return false;
        if (remarks-- > 0) this.mark(true);
      }
    }
    return false;
  }

  /** A journal that has just been opened needs no marking. */
  private mark(memoryToo: boolean): void {
    for (let slot = 0; slot < this.marked.length; slot++) this.marked[slot] = this.cpu.slots[slot];
    this.markedAt = this.cpu.now;
    this.markedInShadow = this.cpu.inShadow;
    if (memoryToo) this.journal.mark();
  }

  private registersAreAsMarked(): boolean {
    for (let slot = 0; slot < this.marked.length; slot++)
      if (this.marked[slot] !== this.cpu.slots[slot]) return false;
    return this.markedInShadow === this.cpu.inShadow;
  }

  private skip(): boolean {
    const { slots, ops, now } = this.cpu;
    const period = now - this.markedAt;
    if (period === 0) return false;
    const skipped = slots[Slot.Budget] - (slots[Slot.Budget] % period);
    // The shadow of an `sti` in the loop moves on with it.
    if ((ops.time() - slots[Slot.ShadowTime]) >>> 0 < period) slots[Slot.ShadowTime] += skipped;
    slots[Slot.Budget] -= skipped;
    this.skippedTime += skipped;
    return true;
  }
}
