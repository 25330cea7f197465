import type { Seg, Size } from '../cpu/architecture.js';
import type { Cpu } from '../cpu/cpu.js';
import type { Instruction } from '../cpu/instruction.js';
import type { Access, NarrowOps, Value } from '../cpu/micro-ops.js';
import type { WideOps } from '../cpu/wide-ops.js';
import { PAGE_BITS, Slot } from '../layout.js';
import type { AccessTracer } from '../memory/mmu.js';
import { Guard } from '../memory/physical.js';
import { counter, lasts, stepOf, valueNow, Varying, VaryingOps } from './varying.js';

const WORD_BYTES = 4;
/** The slots that may count. */
const GENERAL_SLOTS = Array.from({ length: Slot.Result }, (_, slot): Slot => slot).filter(mayVary);
const FLAG_SLOTS = [Slot.Result, Slot.Carries, Slot.Flips];

/** A word of the machine's state: a word of RAM by its physical address, or a slot by the complement of its index. */
export type Word = number;

export function wordOfSlot(slot: Slot): Word {
  return ~slot;
}

export function mayVary(slot: Slot): boolean {
  return slot <= Slot.Flips && slot !== Slot.Esp && slot !== Slot.EspHigh && slot !== Slot.Eip;
}

/**
 * Runs one round of a loop for real, and proves on the way for how many rounds it must take the same path.
 *
 * It starts from a guess: that each word which changed in the round before is a counter, and that all others are constant.
 * Every branch and address is then fixed for as many rounds as the guess allows. The guess is right, by induction, if
 * this round leaves each word that it read as the guess says the next round will find it. A word that the round writes
 * before it reads it needs no guess.
 */
export class CountedRound extends VaryingOps implements NarrowOps, AccessTracer {
  readonly narrow = this;
  wide: WideOps | undefined = undefined;
  /** What each word holds, where that is more than a constant. */
  private readonly contents = new Map<Word, Value>();
  /** Each word that has been used, and whether its first use was to read it. */
  private readonly wasRead = new Map<Word, boolean>();
  private readonly inputs = new Map<Word, Value>();
  /** For each slot of the flags, the bits that the proof needs to be the same at the start of every round. */
  private readonly neededBits = new Map<Slot, number>();
  private readonly varyingFrames = new Set<number>();
  private readonly codeFrames = new Set<number>();
  /** Set while `load` or `store` makes its own access: the address, once it is known to be that of one whole word. */
  private own: { address?: number } | undefined;

  /** `steps` has the guess: what a round adds to each counter. */
  constructor(
    private readonly cpu: Cpu,
    steps: ReadonlyMap<Word, number>,
    fewestRounds: number,
  ) {
    super(fewestRounds);
    for (const [word, step] of steps) this.inputs.set(word, counter(this.actual(word), step));
    for (const slot of FLAG_SLOTS) {
      const need = (mask: number): number => {
        this.neededBits.set(slot, (this.neededBits.get(slot) ?? 0) | mask);
        return Infinity;
      };
      this.inputs.set(wordOfSlot(slot), new Varying(cpu.slots[slot], need));
    }
    for (const [word, value] of this.inputs) this.hold(word, value);
  }

  /**
   * Ends the proof, given the words that this round has changed. Gives the counters with their steps.
   * They can be moved on to any round up to `lastRound`, and running that round puts every other word right.
   */
  finish(changed: Iterable<Word>): Map<Word, number> {
    const counters = new Map<Word, number>();
    for (const word of changed) if (this.wasRead.get(word) !== false && !this.inputs.has(word)) this.limit(0);
    for (const [word, wasRead] of this.wasRead) {
      const input = this.inputs.get(word);
      const step = input === undefined ? 0 : stepOf(input);
      if (!wasRead || step === undefined) continue;
      const output = this.contents.get(word) ?? this.actual(word);
      if (input === undefined) this.fix(output);
      else if (stepOf(output) !== step || valueNow(output) !== ((valueNow(input) + step) | 0)) this.limit(0);
      else counters.set(word, step);
    }
    this.checkFlags();
    const { guards } = this.cpu.mmu.physical;
    for (const frame of this.varyingFrames)
      if (this.codeFrames.has(frame) || guards[frame] & Guard.Code) this.limit(0);
    return counters;
  }

  /** Call it before anything but a micro-operation looks at the registers. */
  fixRegisters(): void {
    for (const slot of GENERAL_SLOTS) this.fixWord(wordOfSlot(slot));
    for (const slot of FLAG_SLOTS) this.fixWord(wordOfSlot(slot));
  }

  accessed(address: number, length: number, isData: boolean): void {
    const frame = address >>> PAGE_BITS;
    const { guards } = this.cpu.mmu.physical;
    if (guards[frame] & Guard.Code) this.codeFrames.add(frame);
    const isWord = length === WORD_BYTES && address % WORD_BYTES === 0 && frame < guards.length;
    if (this.own && isData && isWord) return void (this.own.address = address);
    for (let word = address - (address % WORD_BYTES); word < address + length; word += WORD_BYTES)
      this.fixWord(word);
  }

  get(slot: Slot): Value {
    const actual = this.cpu.slots[slot];
    return mayVary(slot) ? this.read(wordOfSlot(slot), actual) : actual;
  }

  set(slot: Slot, value: Value): void {
    this.cpu.slots[slot] = mayVary(slot) ? valueNow(value) : this.fix(value);
    if (mayVary(slot)) this.write(wordOfSlot(slot), value);
  }

  load(segment: Seg, offset: Value, size: Size, access: Access): Value {
    const own: { address?: number } = (this.own = {});
    try {
      const actual = this.cpu.ops.load(segment, this.fix(offset), size, access);
      return own.address === undefined ? actual : this.read(own.address, actual);
    } finally {
      this.own = undefined;
    }
  }

  store(segment: Seg, offset: Value, size: Size, value: Value, access: Access): void {
    const own: { address?: number } = (this.own = {});
    try {
      this.cpu.ops.store(segment, this.fix(offset), size, valueNow(value), access);
      if (own.address === undefined) this.fix(value);
      else this.write(own.address, value);
    } finally {
      this.own = undefined;
    }
  }

  checkAccess(segment: Seg, offset: Value, size: Size, access: Access): void {
    this.cpu.ops.checkAccess(segment, this.fix(offset), size, access);
  }

  loadFar(address: number, size: Size, access: Access): number {
    return this.cpu.ops.loadFar(address, size, access);
  }

  storeFar(address: number, size: Size, value: number): void {
    this.cpu.ops.storeFar(address, size, value);
  }

  rarely(condition: Value): boolean {
    return this.decide(condition);
  }

  delegateIf(condition: Value, instruction: Instruction): boolean {
    if (!this.decide(condition)) return false;
    this.fixRegisters();
    return this.cpu.ops.delegateIf(1, instruction);
  }

  jump(target: Value): void {
    this.cpu.ops.jump(this.fix(target));
  }

  jumpIf(condition: Value, target: number): void {
    if (this.decide(condition)) this.cpu.ops.jump(target);
  }

  /** Only the shadow of `sti` comes from this, and a skip moves the shadow on by itself. */
  time(): number {
    return this.cpu.ops.time();
  }

  switchStack(address: Value, high?: Value): void {
    this.cpu.ops.switchStack(this.fix(address), high && this.fix(high));
  }

  announceInterruptsOn(): void {
    this.cpu.ops.announceInterruptsOn();
  }

  private actual(word: Word): number {
    return word < 0 ? this.cpu.slots[~word] : this.cpu.mmu.physical.readEntry(word);
  }

  private read(word: Word, actual: number): Value {
    if (!this.wasRead.has(word)) this.wasRead.set(word, true);
    return this.contents.get(word) ?? actual;
  }

  private write(word: Word, value: Value): void {
    if (!this.wasRead.has(word)) this.wasRead.set(word, false);
    this.hold(word, value);
  }

  private hold(word: Word, value: Value): void {
    if (typeof value === 'number') return void this.contents.delete(word);
    this.contents.set(word, value);
    if (word >= 0) this.varyingFrames.add(word >>> PAGE_BITS);
  }

  /** The word may be read and written by code that knows nothing of rounds, so it must be the same in all. */
  private fixWord(word: Word): void {
    this.fix(this.read(word, 0));
    this.contents.delete(word);
  }

  /** Proving that some bits of the flags come back may need more of them, so this goes on until it needs no more. */
  private checkFlags(): void {
    const checked = new Map<Slot, number>();
    for (let isDone = false; !isDone;) {
      isDone = true;
      for (const [slot, mask] of this.neededBits) {
        if (checked.get(slot) === mask) continue;
        checked.set(slot, mask);
        isDone = false;
        const word = wordOfSlot(slot);
        const output = this.contents.get(word) ?? this.actual(word);
        const comesBack = ((valueNow(output) ^ valueNow(this.inputs.get(word) ?? 0)) & mask) === 0;
        this.limit(comesBack ? lasts(output, mask) : 0);
      }
    }
  }
}
