import type { Cpu } from '../cpu/cpu.js';
import type { Executor } from '../executor.js';
import { Slot } from '../layout.js';
import { fold } from '../memory/addresses.js';
import type { Journal } from '../memory/journal.js';
import { CountedRound, type Word } from './counted-round.js';
import { LoopMark } from './loop-mark.js';

/** The first times round still overwrite what ran before the loop. */
const SETTLING_ROUNDS = 2;
/** After this many rounds in one thread, the mark is taken to be in a loop that does real work. */
const MAX_ROUNDS = 100;
/** A counted round is interpreted, and slowly, so only a short one is tried, and only to skip many. */
const LONGEST_COUNTED_ROUND = 4000;
const FEWEST_COUNTED_ROUNDS = 16;
/** Translated code runs a shorter stretch in less time than the proof takes, unless it faults. */
const SHORTEST_COUNTED_STRETCH = 30_000;

export interface Skip {
  /** The length of one round, and of all that were skipped, in instructions. */
  period: number;
  skipped: number;
}

/**
 * Runs a stretch of the guest that touches only the CPU and RAM, and skips the rounds of a loop that it finds there.
 *
 * If the state comes back to what it was, the CPU must repeat that stretch until the next device event. If it comes back
 * but for some counters, `CountedRound` proves how often. Either way whole rounds come off the clock, and no one can tell.
 */
export class Probe {
  readonly mark: LoopMark;
  private sideEffectsAtStart = 0;

  constructor(
    private readonly cpu: Cpu,
    private readonly executor: Executor,
    private readonly journal: Journal,
  ) {
    this.mark = new LoopMark(cpu, journal);
  }

  /** Runs about `length` instructions at most. It looks first for a loop of up to `firstWindow`. */
  run(firstWindow: number, length: number): Skip | undefined {
    const { mmu, slots, mode } = this.cpu;
    this.sideEffectsAtStart = this.sideEffects;
    this.journal.open();
    try {
      mmu.prepareWrite(fold(this.cpu.stackPointer), mode.user);
      return this.search(firstWindow, Math.max(0, slots[Slot.Budget] - length));
    } finally {
      this.journal.close();
    }
  }

  /** Moves whenever something happens that the CPU's state and RAM do not show. */
  private get sideEffects(): number {
    const { cpu } = this;
    return cpu.excursions + cpu.interruptsTaken + cpu.mmu.sideEffects + cpu.events.delivered;
  }

  private get isSpoiled(): boolean {
    return this.sideEffects !== this.sideEffectsAtStart || this.journal.hasOverflowed;
  }

  private search(firstWindow: number, giveUpAt: number): Skip | undefined {
    const { cpu, mark } = this;
    const { slots, handlersEntered } = cpu;
    let rounds = 0;
    let mayCount = slots[Slot.Budget] >= SHORTEST_COUNTED_STRETCH;
    let hasFaulted = false;
    // The probe may have begun outside the loop, so each window starts afresh from where the last one ended.
    for (let window = firstWindow; slots[Slot.Budget] > giveUpAt; window *= 2) {
      let windowEnd = Math.max(giveUpAt, slots[Slot.Budget] - window);
      mark.set(window > firstWindow);
      for (let remarks = SETTLING_ROUNDS; slots[Slot.Budget] > windowEnd;) {
        this.executor.runOn(windowEnd, mark.eip);
        if (this.isSpoiled) return undefined;
        if (!hasFaulted && cpu.handlersEntered !== handlersEntered) {
          // A loop of faults comes here once a round, which no other place is sure to do.
          hasFaulted = mayCount = true;
          windowEnd = Math.max(giveUpAt, slots[Slot.Budget] - SETTLING_ROUNDS * LONGEST_COUNTED_ROUND);
          remarks = SETTLING_ROUNDS;
          mark.set();
        } else if (!mark.isReached) {
          // Threads that take turns may each go round an inner loop.
          if (slots[Slot.Eip] === mark.eip) rounds = 0;
        } else if (mark.isUnchanged) {
          return this.skipPeriodic();
        } else if (remarks-- > 0) {
          mark.set();
        } else if (mayCount) {
          mayCount = false;
          const skip = this.skipCounted();
          if (skip || this.isSpoiled) return skip;
        } else if (++rounds === MAX_ROUNDS) {
          return undefined;
        }
      }
    }
    return undefined;
  }

  private skipPeriodic(): Skip | undefined {
    const period = this.cpu.now - this.mark.time;
    return period === 0 ? undefined : this.skip(period, Math.floor(this.cpu.slots[Slot.Budget] / period));
  }

  /** The round since the mark gives the guess, and the next is run to prove it. */
  private skipCounted(): Skip | undefined {
    const { cpu, mark } = this;
    const { slots } = cpu;
    const period = cpu.now - mark.time;
    const fits = period > 0 && period * FEWEST_COUNTED_ROUNDS < slots[Slot.Budget];
    const steps = fits && period <= LONGEST_COUNTED_ROUND ? mark.changes() : undefined;
    if (steps === undefined) return undefined;

    mark.set();
    const round = new CountedRound(cpu, steps, FEWEST_COUNTED_ROUNDS);
    cpu.mmu.tracer = round;
    try {
      while (cpu.now < mark.time + period) {
        const canGoOn = round.lastRound >= FEWEST_COUNTED_ROUNDS && slots[Slot.Budget] > 0 && !this.isSpoiled;
        if (!canGoOn || !this.executor.stepWith(round)) return undefined;
      }
    } finally {
      cpu.mmu.tracer = undefined;
    }
    const changes = cpu.now === mark.time + period && !this.isSpoiled ? mark.changes() : undefined;
    if (changes === undefined) return undefined;
    const counters = round.finish(changes.keys());
    // One proved round is left to run before anything else can happen, since it puts the other words right.
    const rounds = Math.min(round.lastRound, Math.floor(slots[Slot.Budget] / period)) - 1;
    if (rounds < 1) return undefined;
    for (const [word, step] of counters) this.add(word, Math.imul(step, rounds));
    return this.skip(period, rounds);
  }

  private add(word: Word, amount: number): void {
    const { slots, mmu } = this.cpu;
    if (word < 0) return void (slots[~word] += amount);
    const sum = Int32Array.of(mmu.physical.readEntry(word) + amount);
    mmu.physical.writeBytes(word, new Uint8Array(sum.buffer));
  }

  private skip(period: number, rounds: number): Skip {
    const { slots, ops } = this.cpu;
    const skipped = period * rounds;
    // The shadow of an `sti` in the loop moves on with it.
    if ((ops.time() - slots[Slot.ShadowTime]) >>> 0 < period) slots[Slot.ShadowTime] += skipped;
    slots[Slot.Budget] -= skipped;
    return { period, skipped };
  }
}
