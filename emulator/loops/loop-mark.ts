import type { Cpu } from '../cpu/cpu.js';
import type { Segment } from '../cpu/segments.js';
import { Slot } from '../layout.js';
import type { Journal } from '../memory/journal.js';
import { mayVary, type Word, wordOfSlot } from './counted-round.js';

/** A loop that changes more words of RAM than this in a round is doing real work. */
const MOST_CHANGED_WORDS = 64;

/** The state of the CPU and its memory at one moment of a probe, to compare later moments with. */
export class LoopMark {
  time = 0;
  /** Every slot that an instruction can change. */
  private readonly slots = new Int32Array(Slot.Halted);
  private inShadow = false;
  private ldt: Segment | undefined;
  private tss: Segment | undefined;

  constructor(
    private readonly cpu: Cpu,
    private readonly journal: Journal,
  ) {}

  get eip(): number {
    return this.slots[Slot.Eip];
  }

  get esp(): number {
    return this.slots[Slot.Esp];
  }

  /** The CPU is at the same instruction, in the same call. */
  get isReached(): boolean {
    const { slots } = this.cpu;
    return slots[Slot.Eip] === this.eip && slots[Slot.Esp] === this.esp;
  }

  get isUnchanged(): boolean {
    const { slots } = this.cpu;
    for (let slot = 0; slot <= Slot.Flips; slot++) if (this.slots[slot] !== slots[slot]) return false;
    return this.systemIsUnchanged && this.journal.isUnchanged;
  }

  /** Moves the mark to now. The journal must be open, and one that has just been opened needs no marking. */
  set(memoryToo = true): void {
    const { cpu, slots } = this;
    for (let slot = 0; slot < slots.length; slot++) slots[slot] = cpu.slots[slot];
    this.time = cpu.now;
    this.inShadow = cpu.inShadow;
    this.ldt = cpu.ldt;
    this.tss = cpu.tss;
    if (memoryToo) this.journal.mark();
  }

  /** What has been added to each word that has changed. Nothing, if more has changed than a counted loop may change. */
  changes(): Map<Word, number> | undefined {
    if (!this.isReached || !this.systemIsUnchanged) return undefined;
    const changes = this.journal.changedWords(MOST_CHANGED_WORDS);
    for (let slot = 0; slot <= Slot.Flips; slot++) {
      const change = (this.cpu.slots[slot] - this.slots[slot]) | 0;
      if (change !== 0 && mayVary(slot)) changes?.set(wordOfSlot(slot), change);
    }
    return changes;
  }

  private get systemIsUnchanged(): boolean {
    const { cpu, slots } = this;
    for (let slot = Slot.SystemFlags; slot < slots.length; slot++)
      if (slots[slot] !== cpu.slots[slot]) return false;
    return this.inShadow === cpu.inShadow && this.ldt === cpu.ldt && this.tss === cpu.tss;
  }
}
