/** Reading and writing operands and the stack, in micro-operations. */
import { Slot } from '../layout.js';
import { maskOf, Seg, type Size } from './architecture.js';
import { NO_REGISTER, type Operand, OperandKind } from './instruction.js';
import { Access, type MicroOps, type Value } from './micro-ops.js';
import type { Mode } from './mode.js';
import { lowOf } from './wide-integers.js';
import { isWide } from './wide-ops.js';

/** AH to BH are the second byte of EAX to EBX, and are numbered from here, apart from every slot. */
export const AH = Slot.Count;

export function truncate(ops: MicroOps, value: Value, size: Size): Value {
  if (size >= ops.wordSize) return value;
  return size === 4 && isWide(ops) ? ops.join(0, lowOf(value)) : ops.and(value, maskOf(size));
}

/** Gives the value zero-extended. */
export function readRegister(ops: MicroOps, register: number, size: Size): Value {
  const { narrow } = ops;
  if (size === ops.wordSize) return ops.get(register);
  if (register >= AH) return narrow.and(narrow.shr(narrow.get(register - AH), 8), 0xff);
  return size === 4
    ? truncate(ops, narrow.get(register), size)
    : narrow.and(narrow.get(register), maskOf(size));
}

/** In 64-bit code, a write of 32 bits clears the upper word. */
export function writeRegister(ops: MicroOps, register: number, size: Size, value: Value): void {
  if (size >= 4) return ops.set(register, truncate(ops, value, size));
  const { narrow } = ops;
  const shift = register >= AH ? 8 : 0;
  const slot = shift === 0 ? register : register - AH;
  const mask = maskOf(size) << shift;
  narrow.set(
    slot,
    narrow.or(narrow.and(narrow.get(slot), ~mask), narrow.and(narrow.shl(lowOf(value), shift), mask)),
  );
}

/** An immediate, or a displacement. */
function constantOf(ops: MicroOps, { high, value }: Operand): Value {
  return isWide(ops) ? ops.join(high, value) : value;
}

/** A memory operand's offset in its segment; 0 for any other operand. */
export function locate(ops: MicroOps, operand: Operand): Value {
  if (operand.kind !== OperandKind.Memory) return 0;
  let offset: Value = operand.register === NO_REGISTER ? 0 : ops.get(operand.register);
  if (operand.index !== NO_REGISTER) offset = ops.add(offset, ops.shl(ops.get(operand.index), operand.scale));
  return truncate(ops, ops.add(offset, constantOf(ops, operand)), operand.addressSize);
}

/** Reads an operand that `locate` has placed. Gives the value zero-extended. */
export function readAt(ops: MicroOps, operand: Operand, place: Value, access: Access): Value {
  if (operand.kind === OperandKind.Register) return readRegister(ops, operand.register, operand.size);
  if (operand.kind === OperandKind.Memory) return ops.load(operand.segment, place, operand.size, access);
  return constantOf(ops, operand);
}

export function writeAt(ops: MicroOps, operand: Operand, place: Value, value: Value): void {
  if (operand.kind === OperandKind.Register) writeRegister(ops, operand.register, operand.size, value);
  else ops.store(operand.segment, place, operand.size, value, Access.Write);
}

export function read(ops: MicroOps, operand: Operand): Value {
  return readAt(ops, operand, locate(ops, operand), Access.Read);
}

export function write(ops: MicroOps, operand: Operand, value: Value): void {
  writeAt(ops, operand, locate(ops, operand), value);
}

/** Stores as a push does, `distance` bytes from ESP, without moving ESP. */
export function storeOnStack(ops: MicroOps, mode: Mode, distance: number, size: Size, value: Value): void {
  const offset = truncate(ops, ops.add(ops.get(Slot.Esp), distance), mode.stackSize);
  ops.store(Seg.Ss, offset, size, value, Access.Push);
}

export function loadFromStack(ops: MicroOps, mode: Mode, distance: number, size: Size): Value {
  const offset = truncate(ops, ops.add(ops.get(Slot.Esp), distance), mode.stackSize);
  return ops.load(Seg.Ss, offset, size, Access.Read);
}

export function moveStackPointer(ops: MicroOps, mode: Mode, distance: number): void {
  writeRegister(ops, Slot.Esp, mode.stackSize, ops.add(ops.get(Slot.Esp), distance));
}

export function push(ops: MicroOps, mode: Mode, size: Size, value: Value): void {
  storeOnStack(ops, mode, -size, size, value);
  moveStackPointer(ops, mode, -size);
}
