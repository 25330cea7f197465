/**
 * The arithmetic flags, kept in the form that is cheapest to produce, and read only when needed.
 *
 * - `Result`: the last result, sign-extended. It gives ZF, SF and PF.
 * - `Carries`: the carry out of each bit, with the operand's top bit moved up to bit 31. Bit 31 is CF,
 *   bit 31 xor bit 30 is OF, and bit 3 is AF.
 * - `Flips`: inverts SF (bit 31) and PF (bit 0), for the combinations that only `popf` and its kin can set.
 *
 * Each is one 32-bit word in 64-bit code too. A flag that is passed in is 0 or 1, and so is never a `Pair`.
 */
import { Slot } from '../layout.js';
import { Flag, type Size } from './architecture.js';
import type { MicroOps, Value } from './micro-ops.js';
import { lowOf, Pair } from './wide-integers.js';
import { isWide } from './wide-ops.js';

const ADJUST_CARRY = 1 << 3;
const SIGN_BIT = 1 << 31;
const TOP_TWO_BITS = 3 << 30;
/** Bit n is set when the four-bit number n has an even number of ones. */
const EVEN_NIBBLES = 0x9669;
/** Not zero, but like zero it is positive and has even parity. */
const PLAIN_RESULT = 0x100;

export function signExtend({ narrow, wordSize }: MicroOps, value: Value, size: Size): Value {
  if (size === wordSize) return value;
  // In 64-bit code, one word stands for its own sign extension.
  const spare = 32 - 8 * size;
  return spare === 0 ? lowOf(value) : narrow.sar(narrow.shl(lowOf(value), spare), spare);
}

function wordCarries(ops: MicroOps, a: Value, b: Value, sum: Value): Value {
  return ops.xor(sum, ops.or(ops.xor(a, sum), ops.xor(b, sum)));
}

/** The carry out of each bit of `a + b`, given their sum. With the operands rotated, a subtraction's borrows. */
export function carriesOf(ops: MicroOps, a: Value, b: Value, sum: Value, size: Size): Value {
  const { narrow } = ops;
  const carries = wordCarries(narrow, lowOf(a), lowOf(b), lowOf(sum));
  if (size === 4) return carries;
  const top =
    size === 8 && isWide(ops)
      ? narrow.and(wordCarries(narrow, ops.highOf(a), ops.highOf(b), ops.highOf(sum)), TOP_TWO_BITS)
      : narrow.shl(carries, 32 - 8 * size);
  return narrow.or(top, narrow.and(carries, ADJUST_CARRY));
}

/** The `Result` that gives the flags of `value`. Of 64 bits it keeps the sign, the lowest byte and whether any is set. */
export function resultOf(ops: MicroOps, value: Value, size: Size): Value {
  if (size !== 8 || !isWide(ops) || !(value instanceof Pair)) return signExtend(ops, value, size);
  const { narrow } = ops;
  const kept = narrow.or(narrow.and(value.high, SIGN_BIT), narrow.and(value.low, 0xff));
  return narrow.or(kept, narrow.select(ops.truthOf(value), PLAIN_RESULT, 0));
}

/** The `Carries` that mean this CF and OF, each 0 or 1, with AF clear. */
export function carriesFor({ narrow: ops }: MicroOps, carry: Value, overflow: Value): Value {
  return ops.or(ops.shl(carry, 31), ops.shl(ops.xor(carry, overflow), 30));
}

/** `carries`, with CF as it is now. */
export function keepingCarry({ narrow: ops }: MicroOps, carries: Value): Value {
  const differs = ops.sar(ops.xor(carries, ops.get(Slot.Carries)), 31);
  return ops.xor(carries, ops.and(differs, TOP_TWO_BITS));
}

/** The `Carries` that mean this CF and OF, with AF as it is now. */
export function keepingAdjust({ narrow: ops }: MicroOps, carry: Value, overflow: Value): Value {
  return ops.or(carriesFor(ops, carry, overflow), ops.and(ops.get(Slot.Carries), ADJUST_CARRY));
}

export function setFlags(ops: MicroOps, result: Value, size: Size, carries: Value): void {
  ops.set(Slot.Result, resultOf(ops, result, size));
  ops.set(Slot.Carries, carries);
  ops.set(Slot.Flips, 0);
}

/** Sets CF alone. */
export function setCarry({ narrow: ops }: MicroOps, carry: Value): void {
  ops.set(Slot.Carries, keepingAdjust(ops, carry, overflowFlag(ops)));
}

/** Sets ZF alone. */
export function setZero({ narrow: ops }: MicroOps, zero: Value): void {
  setResultFlags(ops, zero, signFlag(ops), parityFlag(ops));
}

function setResultFlags(ops: MicroOps, zero: Value, sign: Value, parity: Value): void {
  ops.set(Slot.Result, ops.select(zero, 0, PLAIN_RESULT));
  ops.set(Slot.Flips, ops.or(ops.shl(sign, 31), ops.xor(parity, 1)));
}

export function carryFlag({ narrow: ops }: MicroOps): Value {
  return ops.shr(ops.get(Slot.Carries), 31);
}

export function overflowFlag({ narrow: ops }: MicroOps): Value {
  const carries = ops.get(Slot.Carries);
  return ops.shr(ops.xor(carries, ops.shl(carries, 1)), 31);
}

export function zeroFlag({ narrow: ops }: MicroOps): Value {
  return ops.equal(ops.get(Slot.Result), 0);
}

function signFlag(ops: MicroOps): Value {
  return ops.shr(ops.xor(ops.get(Slot.Result), ops.get(Slot.Flips)), 31);
}

function parityFlag(ops: MicroOps): Value {
  const result = ops.get(Slot.Result);
  const nibble = ops.and(ops.xor(result, ops.shr(result, 4)), 0xf);
  return ops.and(ops.xor(ops.shr(EVEN_NIBBLES, nibble), ops.get(Slot.Flips)), 1);
}

function isLess(ops: MicroOps): Value {
  return ops.xor(signFlag(ops), overflowFlag(ops));
}

/** The conditions O, B, Z, BE, S, P, L and LE. */
const CONDITIONS: readonly ((ops: MicroOps) => Value)[] = [
  overflowFlag,
  carryFlag,
  zeroFlag,
  (ops) => ops.or(carryFlag(ops), zeroFlag(ops)),
  signFlag,
  parityFlag,
  isLess,
  (ops) => ops.or(isLess(ops), zeroFlag(ops)),
];

/** Whether the condition in the low four bits of `opcode` holds, as 0 or 1. The lowest bit negates. */
export function condition({ narrow: ops }: MicroOps, opcode: number): Value {
  const holds = CONDITIONS[(opcode >> 1) & 7](ops);
  return opcode & 1 ? ops.equal(holds, 0) : holds;
}

export function readEflags({ narrow: ops }: MicroOps): Value {
  let flags = ops.or(ops.get(Slot.SystemFlags), carryFlag(ops));
  flags = ops.or(flags, ops.mul(parityFlag(ops), Flag.Parity));
  flags = ops.or(flags, ops.shl(ops.and(ops.get(Slot.Carries), ADJUST_CARRY), 1));
  flags = ops.or(flags, ops.mul(zeroFlag(ops), Flag.Zero));
  flags = ops.or(flags, ops.mul(signFlag(ops), Flag.Sign));
  return ops.or(flags, ops.mul(overflowFlag(ops), Flag.Overflow));
}

function isSet(ops: MicroOps, flags: Value, flag: Flag): Value {
  return ops.below(0, ops.and(flags, flag));
}

/** Sets the six arithmetic flags from their places in `flags`. */
export function writeArithmeticFlags({ narrow: ops }: MicroOps, flags: Value): void {
  const carries = carriesFor(ops, isSet(ops, flags, Flag.Carry), isSet(ops, flags, Flag.Overflow));
  ops.set(Slot.Carries, ops.or(carries, ops.shr(ops.and(flags, Flag.Adjust), 1)));
  const parity = isSet(ops, flags, Flag.Parity);
  setResultFlags(ops, isSet(ops, flags, Flag.Zero), isSet(ops, flags, Flag.Sign), parity);
}

/** `readEflags` in plain arithmetic, several times faster than through the interpreter. Every interrupt needs it. */
export function eflagsIn(slots: Int32Array): number {
  const result = slots[Slot.Result];
  const carries = slots[Slot.Carries];
  const flips = slots[Slot.Flips];
  return (
    slots[Slot.SystemFlags] |
    (carries >>> 31) |
    ((((EVEN_NIBBLES >> ((result ^ (result >> 4)) & 0xf)) ^ flips) & 1) * Flag.Parity) |
    ((carries & ADJUST_CARRY) << 1) |
    (result === 0 ? Flag.Zero : 0) |
    (((result ^ flips) >> 31) & Flag.Sign) |
    (((carries ^ (carries << 1)) >> 31) & Flag.Overflow)
  );
}

/** `writeArithmeticFlags` in plain arithmetic. */
export function setArithmeticFlagsIn(slots: Int32Array, flags: number): void {
  const carry = flags & Flag.Carry;
  const overflow = flags & Flag.Overflow ? 1 : 0;
  slots[Slot.Carries] = (carry << 31) | ((carry ^ overflow) << 30) | ((flags & Flag.Adjust) >> 1);
  slots[Slot.Result] = flags & Flag.Zero ? 0 : PLAIN_RESULT;
  slots[Slot.Flips] = (flags & Flag.Sign ? 1 << 31 : 0) | (flags & Flag.Parity ? 0 : 1);
}
