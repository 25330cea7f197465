import type { Cpu } from '../cpu/cpu.js';
import { type Executor, NOWHERE } from '../executor.js';
import { PAGE_BITS, PAGE_OFFSET_MASK, Slot } from '../layout.js';
import type { Journal } from '../memory/journal.js';
import { Probe } from './probe.js';

/** A probe costs about as much as running this many translated instructions. */
const WORTHWHILE_STRETCH = 2000;
/** A skip that ends before the next event has paid for its probe only if it is this long. */
const WORTHWHILE_COUNTED_SKIP = 20_000;
/** How long to wait, at first, for a handler to return and a loop to settle. */
const SETTLING_TIME = 250;
const FIRST_WINDOW = 200;
const SHORTEST_PROBE = 3000;
const LONGEST_PROBE = 1 << 20;
/** A probe may last this many rounds of the loop that was last skipped. */
const PROBE_ROUNDS = 8;
const MAX_BACKOFF = 1 << 22;
const MAX_POSTPONEMENTS = 12;
/** How long after an event the CPU is expected back in the loop that was last skipped, beyond one round of it. */
const PATIENCE = 2000;

/**
 * Skips the rounds of a loop that changes nothing, such as one that polls the tick count, or that only counts, such as
 * a calibrated delay. When to probe, which this class decides, is a heuristic. What a probe skips is proved.
 */
export class LoopSkipper {
  /** All the guest time skipped so far. */
  skippedTime = 0;
  private readonly probe: Probe;
  private nextProbe = 0;
  private backoff = SETTLING_TIME;
  private postponements = 0;
  /** The length of a round of the loop that the last probe skipped, or 0 if it skipped none. */
  private period = 0;
  /** Until then, the next probe waits for the CPU to come back to the mark, which is in the loop last skipped. */
  private expectedUntil = 0;
  /** The page of the loop that was last skipped with interrupts off, such as a loader's wait for the disk. */
  private pollingPage = NOWHERE;

  constructor(
    private readonly cpu: Cpu,
    private readonly executor: Executor,
    journal: Journal,
  ) {
    this.probe = new Probe(cpu, executor, journal);
  }

  /** Moves the machine towards `end`, the time of the next device event. */
  advance(end: number): void {
    const { cpu, executor } = this;
    if (end - Math.max(this.nextProbe, cpu.now) < WORTHWHILE_STRETCH) {
      this.nextProbe = Math.max(this.nextProbe, end + SETTLING_TIME);
      return executor.run(end);
    }
    cpu.beginSlice(end);
    if (cpu.now < this.expectedUntil) {
      executor.runOn(Math.max(0, end - this.expectedUntil), this.probe.mark.eip);
      if (!this.isBackInLoop) return;
    } else if (cpu.now < this.nextProbe) {
      return executor.runOn(end - this.nextProbe, NOWHERE);
    } else if (this.isLikelyInHandler && this.postponements < MAX_POSTPONEMENTS) {
      this.nextProbe = cpu.now + (SETTLING_TIME >> 1) * ++this.postponements;
      return;
    }
    this.postponements = 0;
    this.probeUntil(end);
  }

  /** Time has been set back. */
  reset(): void {
    this.nextProbe = this.expectedUntil = 0;
  }

  private probeUntil(end: number): void {
    const { cpu, period } = this;
    // A longer wait earns a longer probe, which can find a loop that goes through many threads.
    const length = Math.max(SHORTEST_PROBE, PROBE_ROUNDS * period, this.backoff >> 1);
    const window = Math.max(FIRST_WINDOW, (PROBE_ROUNDS >> 1) * period);
    const skip = this.probe.run(window, Math.min(length, LONGEST_PROBE));
    this.skippedTime += skip?.skipped ?? 0;
    const reachesEnd = skip !== undefined && end - cpu.now < 2 * skip.period;
    const hasPaid = reachesEnd || (skip?.skipped ?? 0) >= WORTHWHILE_COUNTED_SKIP;
    if (hasPaid && !cpu.interruptsEnabled) this.pollingPage = cpu.slots[Slot.Eip] >>> PAGE_BITS;
    this.period = hasPaid ? (skip?.period ?? 0) : 0;
    this.backoff = hasPaid ? SETTLING_TIME : Math.min(2 * this.backoff, MAX_BACKOFF);
    this.nextProbe = (reachesEnd ? end : cpu.now) + this.backoff;
    this.expectedUntil = reachesEnd ? end + PATIENCE + this.period : 0;
  }

  private get isLikelyInHandler(): boolean {
    const { cpu } = this;
    if (cpu.interruptsEnabled) return cpu.interruptPending;
    return cpu.slots[Slot.Eip] >>> PAGE_BITS !== this.pollingPage;
  }

  /** In any thread, but not in a handler that calls the same function. */
  private get isBackInLoop(): boolean {
    const { mark } = this.probe;
    const { slots } = this.cpu;
    const sameDepth = ((slots[Slot.Esp] ^ mark.esp) & PAGE_OFFSET_MASK) === 0;
    return slots[Slot.Eip] === mark.eip && sameDepth && slots[Slot.Budget] > 0;
  }
}
