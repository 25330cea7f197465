import type { Slot } from '../layout.js';
import type { Seg, Size } from './architecture.js';
import type { Instruction } from './instruction.js';

/** A value that translated code will compute. Only the translator makes these. */
export interface Symbolic {
  readonly symbolic: true;
}

/** A 32-bit value. A plain number is signed, and is known now. */
export type Value = number | Symbolic;

export const enum Access {
  Read,
  /** A write, or the read of a read-modify-write, which faults as a write does. */
  Write,
  /** A write by `push` or `call`, which is checked against the stack limit. */
  Push,
}

/** Operations on 32-bit values. Shift counts are taken modulo 32, and a comparison gives 0 or 1. */
export interface PureOps {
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
  /** The upper half of the unsigned 64-bit product. */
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
