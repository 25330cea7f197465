import type { Slot } from '../layout.js';
import type { Seg, Size } from './architecture.js';
import type { Instruction } from './instruction.js';
import type { WideOps } from './wide-ops.js';

/** A value that is more than a number: one that translated code will compute, or a 64-bit one. */
export interface Symbolic {
  readonly symbolic: true;
}

/** A value of one word. A plain number is signed, and is known now. */
export type Value = number | Symbolic;

export const enum Access {
  Read,
  /** A write, or the read of a read-modify-write, which faults as a write does. */
  Write,
  /** A write by `push` or `call`, which is checked against the stack limit. */
  Push,
}

/** Operations on words. Shift counts are taken modulo the bits in a word, and a comparison gives 0 or 1. */
export interface PureOps {
  /** The bytes in a word: 8 for 64-bit code, and otherwise 4. */
  readonly wordSize: 4 | 8;
  add(a: Value, b: Value): Value;
  sub(a: Value, b: Value): Value;
  mul(a: Value, b: Value): Value;
  and(a: Value, b: Value): Value;
  or(a: Value, b: Value): Value;
  xor(a: Value, b: Value): Value;
  shl(a: Value, count: Value): Value;
  shr(a: Value, count: Value): Value;
  sar(a: Value, count: Value): Value;
  equal(a: Value, b: Value): Value;
  /** `a < b`, unsigned. */
  below(a: Value, b: Value): Value;
  leadingZeros(a: Value): Value;
  select(condition: Value, ifNonZero: Value, ifZero: Value): Value;
  /** The upper half of the unsigned product. */
  mulHigh(a: Value, b: Value): Value;
  /** The unsigned quotient of `high:low`. Requires `high` to be below `divisor`. */
  divide(high: Value, low: Value, divisor: Value): Value;
}

/**
 * The small intermediate form in which each instruction's meaning is written, once. The interpreter carries
 * each operation out as it is asked for; the translator records them and emits WebAssembly.
 *
 * So that a faulting instruction can restart, everything that can fault or is rare comes before any `set`.
 */
export interface MicroOps extends PureOps {
  /** The 32-bit operations that these are, or are made of. The flags are always kept with those. */
  readonly narrow: NarrowOps;
  get(slot: Slot): Value;
  set(slot: Slot, value: Value): void;
  /** Gives the value zero-extended. */
  load(segment: Seg, offset: Value, size: Size, access: Access): Value;
  store(segment: Seg, offset: Value, size: Size, value: Value, access: Access): void;
  /**
   * Whether `condition` is non-zero. Translated code leaves the instruction to the interpreter when it is,
   * so the code under `if (ops.rarely(...))` only ever runs in the interpreter.
   */
  rarely(condition: Value): boolean;
  /**
   * If `condition` is non-zero, does the whole instruction by its procedure instead, and gives true. For a case
   * that is too intricate for micro-operations and too common to be `rarely`.
   */
  delegateIf(condition: Value, instruction: Instruction): boolean;
  jump(target: Value): void;
  jumpIf(condition: Value, target: number): void;
  /** The low 32 bits of guest time at the start of this instruction. */
  time(): Value;
  /** Sets ESP to an address that may lie on another stack. */
  switchStack(address: Value): void;
  /** Says that the instruction is about to set IF, which lets a waiting interrupt in after the next one. */
  announceInterruptsOn(): void;
}

/** The operations on 32-bit words, with what `WideOps` needs besides to make 64-bit ones of them. */
export interface NarrowOps extends MicroOps {
  /** Kept here by `widen`. */
  wide: WideOps | undefined;
  /** The carry, 0 or 1, out of `a + b`, which is `sum`. */
  carryOut(a: Value, b: Value, sum: Value): Value;
  /** Faults unless all of `size` bytes can be accessed, so that an access in several parts is all or nothing. */
  checkAccess(segment: Seg, offset: Value, size: Size, access: Access): void;
  switchStack(address: Value, high?: Value): void;
  /** Gives a value's number. This and the two below may be used only under `if (ops.rarely(...))`. */
  fix(value: Value): number;
  /** As `load` and `store`, at an address of long mode that may be far. */
  loadFar(address: number, size: Size, access: Access): number;
  storeFar(address: number, size: Size, value: number): void;
}
