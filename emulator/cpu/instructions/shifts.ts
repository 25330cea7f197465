/** Shifts and rotates. A count of zero changes no flag. OF is defined only for a count of one. */
import { Slot } from '../../layout.js';
import type { Size } from '../architecture.js';
import { carriesFor, carryFlag, keepingAdjust, resultOf, signExtend } from '../flags.js';
import type { Instruction, Meaning, Operand } from '../instruction.js';
import { Access, type MicroOps, type Value } from '../micro-ops.js';
import { locate, read, readAt, writeAt } from '../operands.js';

/** Only a 64-bit operand can be shifted by more than 31. */
function countFor(ops: MicroOps, { size }: Operand, count: Operand): Value {
  return ops.and(read(ops, count), size === 8 ? 63 : 31);
}

function wordBits(ops: MicroOps): number {
  return 8 * ops.wordSize;
}

function bit(ops: MicroOps, value: Value, position: Value): Value {
  return ops.and(ops.shr(value, position), 1);
}

function topBit(ops: MicroOps, value: Value, size: Size): Value {
  return bit(ops, value, 8 * size - 1);
}

function setUnlessZero(ops: MicroOps, count: Value, slot: Slot, value: Value): void {
  ops.set(slot, ops.select(count, value, ops.get(slot)));
}

/** Stores the result and the flags of a shift. */
function finishShift(
  ops: MicroOps,
  { first }: Instruction,
  place: Value,
  count: Value,
  before: Value,
  after: Value,
  carry: Value,
): void {
  writeAt(ops, first, place, after);
  const signChanged = topBit(ops, ops.xor(before, after), first.size);
  setUnlessZero(ops, count, Slot.Result, resultOf(ops, after, first.size));
  setUnlessZero(ops, count, Slot.Carries, carriesFor(ops, carry, signChanged));
  setUnlessZero(ops, count, Slot.Flips, 0);
}

/** These shift by the bits in a word less `count`, and give zero for a count of zero. */
function spillLeft(ops: MicroOps, value: Value, count: Value): Value {
  return ops.shl(ops.shl(value, 1), ops.sub(wordBits(ops) - 1, count));
}

function spillRight(ops: MicroOps, value: Value, count: Value): Value {
  return ops.shr(ops.shr(value, 1), ops.sub(wordBits(ops) - 1, count));
}

function shiftLeft(double: boolean): Meaning {
  return (ops, instruction) => {
    const { first, second, third } = instruction;
    const spare = wordBits(ops) - 8 * first.size;
    const place = locate(ops, first);
    const value = readAt(ops, first, place, Access.Write);
    const count = countFor(ops, first, double ? third : second);
    const incoming = double ? spillRight(ops, ops.shl(read(ops, second), spare), count) : 0;
    const carry = bit(ops, ops.shl(value, spare), ops.sub(wordBits(ops), count));
    finishShift(ops, instruction, place, count, value, ops.or(ops.shl(value, count), incoming), carry);
  };
}

function shiftRight(double: boolean): Meaning {
  return (ops, instruction) => {
    const { first, second, third } = instruction;
    const place = locate(ops, first);
    const value = readAt(ops, first, place, Access.Write);
    const count = countFor(ops, first, double ? third : second);
    const incoming = double
      ? ops.shr(spillLeft(ops, read(ops, second), count), wordBits(ops) - 8 * first.size)
      : 0;
    const carry = bit(ops, value, ops.sub(count, 1));
    finishShift(ops, instruction, place, count, value, ops.or(ops.shr(value, count), incoming), carry);
  };
}

export const shl = shiftLeft(false);
export const shld = shiftLeft(true);
export const shr = shiftRight(false);
export const shrd = shiftRight(true);

export const sar: Meaning = (ops, instruction) => {
  const { first, second } = instruction;
  const place = locate(ops, first);
  const value = signExtend(ops, readAt(ops, first, place, Access.Write), first.size);
  const count = countFor(ops, first, second);
  finishShift(
    ops,
    instruction,
    place,
    count,
    value,
    ops.sar(value, count),
    bit(ops, value, ops.sub(count, 1)),
  );
};

/** Stores the result and the flags of a rotation, which touches only CF and OF. */
function finishRotation(
  ops: MicroOps,
  { first }: Instruction,
  place: Value,
  count: Value,
  before: Value,
  after: Value,
  carry: Value,
): void {
  writeAt(ops, first, place, after);
  const signChanged = topBit(ops, ops.xor(before, after), first.size);
  setUnlessZero(ops, count, Slot.Carries, keepingAdjust(ops, carry, signChanged));
}

function rotate(left: boolean): Meaning {
  return (ops, instruction) => {
    const { first, second } = instruction;
    const bits = 8 * first.size;
    const place = locate(ops, first);
    const value = readAt(ops, first, place, Access.Write);
    const count = countFor(ops, first, second);
    const leftward = ops.and(left ? count : ops.sub(0, count), bits - 1);
    const result = ops.or(ops.shl(value, leftward), ops.shr(value, ops.sub(bits, leftward)));
    finishRotation(ops, instruction, place, count, value, result, bit(ops, result, left ? 0 : bits - 1));
  };
}

export const rol = rotate(true);
export const ror = rotate(false);

function rotateThroughCarry(left: boolean): Meaning {
  return (ops, instruction) => {
    const { first, second } = instruction;
    const bits = 8 * first.size;
    const place = locate(ops, first);
    const value = readAt(ops, first, place, Access.Write);
    const masked = countFor(ops, first, second);
    const count = ops.sub(masked, ops.mul(ops.divide(0, masked, bits + 1), bits + 1));
    const rest = ops.sub(bits, count);
    const last = ops.sub(count, 1);
    const kept = left ? ops.shl(value, count) : ops.shr(value, count);
    const wrapped = left ? ops.shr(ops.shr(value, 1), rest) : ops.shl(ops.shl(value, 1), rest);
    const rotated = ops.or(ops.or(kept, wrapped), ops.shl(carryFlag(ops), left ? last : rest));
    const carry = bit(ops, value, left ? rest : last);
    finishRotation(ops, instruction, place, count, value, ops.select(count, rotated, value), carry);
  };
}

export const rcl = rotateThroughCarry(true);
export const rcr = rotateThroughCarry(false);
