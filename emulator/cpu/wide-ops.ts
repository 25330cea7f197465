/** The micro-operations of 64-bit code, made of those of 32-bit code. */
import { highSlotOf, Slot } from '../layout.js';
import {
  FAR_EIP,
  FOLD_SHIFT,
  highWordOf,
  SAFE_BASES_END,
  unfold,
  UPPER_WINDOW,
  WINDOW_MARGIN,
} from '../memory/addresses.js';
import type { Seg, Size } from './architecture.js';
import type { Instruction } from './instruction.js';
import { Access, type MicroOps, type Value } from './micro-ops.js';
import { lowOf, Pair, WideIntegers } from './wide-integers.js';

const WORD = 4;

export function isWide(ops: MicroOps): ops is WideOps {
  return ops.wordSize === 8;
}

/** The 64-bit operations that `narrow` carries out. */
export function widen({ narrow }: MicroOps): WideOps {
  return (narrow.wide ??= new WideOps(narrow));
}

/** A general register has a slot for each word. Any other slot is one word, as in 32-bit code. */
export class WideOps extends WideIntegers implements MicroOps {
  /** What each register was last seen to hold, so that what is known of a `Pair` lasts from one instruction to the next. */
  private readonly held: (Pair | undefined)[] = [];
  private isJumpingFar = false;

  /** A number that is known now, such as an address. */
  constant(value: number): Value {
    return this.join(highWordOf(value), value | 0);
  }

  /** RIP, given what EIP holds for it. */
  instructionPointer(eip: number): Value {
    const { narrow } = this;
    return eip === FAR_EIP
      ? this.join(narrow.get(Slot.FarIpHigh), narrow.get(Slot.FarIp))
      : this.constant(unfold(eip));
  }

  get(slot: Slot): Value {
    const low = this.narrow.get(slot);
    if (slot > Slot.R15 || slot === Slot.Eip) return low;
    const high = this.narrow.get(highSlotOf(slot));
    const held = this.held[slot];
    if (held?.low === low && held.high === high) return held;
    const value = this.join(high, low);
    if (value instanceof Pair) this.held[slot] = value;
    return value;
  }

  set(slot: Slot, value: Value): void {
    this.narrow.set(slot, lowOf(value));
    if (slot > Slot.R15) return;
    this.narrow.set(highSlotOf(slot), this.highOf(value));
    if (value instanceof Pair) this.held[slot] = value;
  }

  load(segment: Seg, offset: Value, size: Size, access: Access): Value {
    const { narrow } = this;
    const folded = this.folded(offset);
    if (folded === undefined) {
      const address = this.numberOf(offset);
      const low = narrow.loadFar(address, size === 8 ? WORD : size, access);
      return this.join(size === 8 ? narrow.loadFar(address + WORD, WORD, access) : 0, low);
    }
    if (size < WORD) return narrow.load(segment, folded, size, access);
    if (size === WORD) return this.join(0, narrow.load(segment, folded, WORD, access));
    narrow.checkAccess(segment, folded, size, access);
    const low = narrow.load(segment, folded, WORD, access);
    return this.join(narrow.load(segment, narrow.add(folded, WORD), WORD, access), low);
  }

  store(segment: Seg, offset: Value, size: Size, value: Value, access: Access): void {
    const { narrow } = this;
    const folded = this.folded(offset);
    if (folded === undefined) {
      const address = this.numberOf(offset);
      if (size === 8) {
        // Nothing is written unless all of it can be.
        narrow.loadFar(address, WORD, Access.Write);
        narrow.storeFar(address + WORD, WORD, narrow.fix(this.highOf(value)));
      }
      return narrow.storeFar(address, size === 8 ? WORD : size, narrow.fix(lowOf(value)));
    }
    if (size !== 8) return narrow.store(segment, folded, size, lowOf(value), access);
    narrow.checkAccess(segment, folded, size, access);
    narrow.store(segment, narrow.add(folded, WORD), WORD, this.highOf(value), Access.Write);
    narrow.store(segment, folded, WORD, lowOf(value), access);
  }

  rarely(condition: Value): boolean {
    return this.narrow.rarely(this.truthOf(condition));
  }

  delegateIf(condition: Value, instruction: Instruction): boolean {
    return this.narrow.delegateIf(this.truthOf(condition), instruction);
  }

  /** Comes before the effects of an instruction that ends with `jump(target)`. */
  checkJump(target: Value): void {
    this.isJumpingFar = this.folded(target) === undefined;
  }

  jump(target: Value): void {
    const { narrow } = this;
    if (!this.isJumpingFar) return narrow.jump(this.foldSafe(target));
    const shifted = this.add(target, WINDOW_MARGIN);
    const window = this.highOf(shifted);
    const isFar = narrow.or(narrow.and(window, ~UPPER_WINDOW), narrow.shr(lowOf(shifted), 31));
    narrow.set(Slot.FarIp, lowOf(target));
    narrow.set(Slot.FarIpHigh, this.highOf(target));
    narrow.jump(narrow.select(isFar, FAR_EIP, narrow.add(lowOf(target), narrow.shl(window, FOLD_SHIFT))));
  }

  /** `target` is folded. */
  jumpIf(condition: Value, target: number): void {
    this.narrow.jumpIf(this.truthOf(condition), target);
  }

  time(): Value {
    return this.narrow.time();
  }

  switchStack(address: Value): void {
    this.narrow.switchStack(lowOf(address), this.highOf(address));
    if (address instanceof Pair) this.held[Slot.Esp] = address;
  }

  announceInterruptsOn(): void {
    this.narrow.announceInterruptsOn();
  }

  /** The folded form of an address, or nothing if it may be far. Translated code checks each base only once. */
  private folded(address: Value): Value | undefined {
    const { narrow } = this;
    const base = address instanceof Pair ? (address.base ?? address) : address;
    if (!(base instanceof Pair) || base.folded === undefined) {
      const outside = narrow.and(this.highOf(base), ~UPPER_WINDOW);
      if (narrow.rarely(narrow.or(outside, narrow.below(SAFE_BASES_END - 1, lowOf(base))))) return undefined;
    }
    return this.foldSafe(address);
  }

  private foldSafe(address: Value): Value {
    if (!(address instanceof Pair)) return address;
    const { narrow } = this;
    const { base = address, offset } = address;
    return narrow.add((base.folded ??= narrow.add(base.low, narrow.shl(base.high, FOLD_SHIFT))), offset);
  }
}
