import { Slot } from '../../layout.js';
import type { Size } from '../architecture.js';
import { generalProtection } from '../faults.js';
import { condition, setZero, signExtend } from '../flags.js';
import { type Meaning, OperandKind } from '../instruction.js';
import { Access, type MicroOps, type Value } from '../micro-ops.js';
import { locate, read, readAt, readRegister, truncate, write, writeAt, writeRegister } from '../operands.js';
import { compare, signOf } from './arithmetic.js';

export const nop: Meaning = () => {};

/** Also `movzx`, since operands are read zero-extended. */
export const mov: Meaning = (ops, { first, second }) => {
  const value = read(ops, second);
  const isEsp =
    first.register === Slot.Esp && first.kind === OperandKind.Register && first.size === ops.wordSize;
  if (isEsp) ops.switchStack(value);
  else write(ops, first, value);
};

export const movsx: Meaning = (ops, { first, second }) => {
  write(ops, first, signExtend(ops, read(ops, second), second.size));
};

export const cmov: Meaning = (ops, { first, second, opcode }) => {
  write(ops, first, ops.select(condition(ops, opcode), read(ops, second), read(ops, first)));
};

export const lea: Meaning = (ops, { first, second }) => write(ops, first, locate(ops, second));

export const xchg: Meaning = (ops, { first, second }) => {
  const place = locate(ops, first);
  const value = readAt(ops, first, place, Access.Write);
  writeAt(ops, first, place, read(ops, second));
  write(ops, second, value);
};

/** Leaves all of the register as it is unless `condition` holds, its upper word included. */
function writeRegisterIf(ops: MicroOps, condition: Value, register: number, size: Size, value: Value): void {
  if (size >= 4) ops.set(register, ops.select(condition, truncate(ops, value, size), ops.get(register)));
  else writeRegister(ops, register, size, ops.select(condition, value, readRegister(ops, register, size)));
}

/** A destination in memory is written even when the comparison fails. */
export const cmpxchg: Meaning = (ops, { first, second }) => {
  const { size } = first;
  const place = locate(ops, first);
  const found = readAt(ops, first, place, Access.Write);
  const expected = readRegister(ops, Slot.Eax, size);
  const matches = ops.equal(found, expected);
  if (first.kind === OperandKind.Register)
    writeRegisterIf(ops, matches, first.register, size, read(ops, second));
  else writeAt(ops, first, place, ops.select(matches, read(ops, second), found));
  writeRegisterIf(ops, ops.equal(matches, 0), Slot.Eax, size, found);
  compare(ops, expected, found, size);
};

/** Also `cmpxchg16b`, whose halves have 8 bytes. */
export const cmpxchg8b: Meaning = (ops, { first }) => {
  const { size } = first;
  const lowPlace = locate(ops, first);
  const highPlace = truncate(ops, ops.add(lowPlace, size), first.addressSize);
  if (size === 8 && ops.rarely(ops.and(lowPlace, 2 * size - 1))) throw generalProtection();
  const low = readAt(ops, first, lowPlace, Access.Write);
  const high = readAt(ops, first, highPlace, Access.Write);
  const holds = (register: Slot, value: Value): Value => ops.equal(value, readRegister(ops, register, size));
  const matches = ops.and(holds(Slot.Eax, low), holds(Slot.Edx, high));
  writeAt(ops, first, lowPlace, ops.select(matches, ops.get(Slot.Ebx), low));
  writeAt(ops, first, highPlace, ops.select(matches, ops.get(Slot.Ecx), high));
  writeRegisterIf(ops, ops.equal(matches, 0), Slot.Eax, size, low);
  writeRegisterIf(ops, ops.equal(matches, 0), Slot.Edx, size, high);
  setZero(ops, matches);
};

/** `cbw`, `cwde` and `cdqe`. */
export const widenAccumulator: Meaning = (ops, { operandSize }) => {
  writeRegister(ops, Slot.Eax, operandSize, signExtend(ops, ops.get(Slot.Eax), (operandSize / 2) as Size));
};

/** `cwd`, `cdq` and `cqo`. */
export const spreadSign: Meaning = (ops, { operandSize }) => {
  writeRegister(ops, Slot.Edx, operandSize, signOf(ops, signExtend(ops, ops.get(Slot.Eax), operandSize)));
};

export const xlat: Meaning = (ops, { first }) => {
  const offset = ops.add(ops.get(Slot.Ebx), readRegister(ops, Slot.Eax, 1));
  writeRegister(ops, Slot.Eax, 1, readAt(ops, first, truncate(ops, offset, first.addressSize), Access.Read));
};
