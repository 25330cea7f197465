/** The x87's operands in memory, which have up to 108 bytes. An access that faults leaves the FPU as it was. */
import { Slot } from '../../layout.js';
import type { Size } from '../architecture.js';
import type { Cpu } from '../cpu.js';
import type { Instruction, Operand, Procedure } from '../instruction.js';
import { Access } from '../micro-ops.js';
import { isFlatIn } from '../mode.js';
import { locate } from '../operands.js';
import { lowOf } from '../wide-integers.js';
import {
  ENVIRONMENT_FIELDS,
  initializeFpu,
  loadEnvironment,
  loadStack,
  STACK_BYTES,
  statusWord,
  storeEnvironment,
  storeStack,
} from './registers.js';

/** An operand passes through here, unless it is an image that `directPlace` finds. */
const buffer = new DataView(new ArrayBuffer(4 * ENVIRONMENT_FIELDS + STACK_BYTES));

const pieceAt = (offset: number, bytes: number): Size => (bytes - offset >= 4 ? 4 : 2);

function fillBuffer({ operandOps: ops }: Cpu, operand: Operand, bytes: number): void {
  const place = locate(ops, operand);
  for (let offset = 0; offset < bytes; offset += 4) {
    const piece = ops.load(operand.segment, ops.add(place, offset), pieceAt(offset, bytes), Access.Read);
    buffer.setInt32(offset, lowOf(piece) as number, true);
  }
}

function storeBuffer({ operandOps: ops }: Cpu, operand: Operand, bytes: number): void {
  const place = locate(ops, operand);
  for (let offset = 0; offset < bytes; offset += 4) {
    const piece = buffer.getInt32(offset, true);
    ops.store(operand.segment, ops.add(place, offset), pieceAt(offset, bytes), piece, Access.Write);
  }
}

/** Where the operand is in the MMU's view, if all of it can be reached with no further check. Else 0. */
function directPlace({ mode, mmu, ops }: Cpu, operand: Operand, bytes: number, write: boolean): number {
  if (mode.long || !isFlatIn(mode, operand.segment)) return 0;
  return mmu.locate(locate(ops, operand) as number, bytes, mode.user, write);
}

/** Reads an operand of up to 10 bytes, unsigned. */
export function loadBits(cpu: Cpu, operand: Operand, bytes: number): bigint {
  fillBuffer(cpu, operand, bytes);
  const low = buffer.getBigUint64(0, true);
  return bytes > 8 ? low | (BigInt(buffer.getUint16(8, true)) << 64n) : BigInt.asUintN(8 * bytes, low);
}

export function storeBits(cpu: Cpu, operand: Operand, bytes: number, bits: bigint): void {
  buffer.setBigUint64(0, bits, true);
  buffer.setUint16(8, Number(bits >> 64n), true);
  storeBuffer(cpu, operand, bytes);
}

export const fldcw: Procedure = (cpu, { first }) => {
  cpu.slots[Slot.FpuControl] = Number(loadBits(cpu, first, 2));
};

export const fnstcw: Procedure = (cpu, { first }) =>
  storeBits(cpu, first, 2, BigInt(cpu.slots[Slot.FpuControl]));
export const fnstsw: Procedure = (cpu, { first }) => storeBits(cpu, first, 2, BigInt(statusWord(cpu.slots)));

const fieldBytesOf = ({ operandSize }: Instruction): number => (operandSize === 2 ? 2 : 4);

function storeImage(cpu: Cpu, instruction: Instruction, stackBytes: number): void {
  const fieldBytes = fieldBytesOf(instruction);
  const stackAt = ENVIRONMENT_FIELDS * fieldBytes;
  const at = directPlace(cpu, instruction.first, stackAt + stackBytes, true);
  const view = at === 0 ? buffer : cpu.mmu.view;
  storeEnvironment(cpu.slots, view, at, fieldBytes);
  if (stackBytes > 0) storeStack(cpu.slots, view, at + stackAt);
  if (at === 0) storeBuffer(cpu, instruction.first, stackAt + stackBytes);
}

function loadImage(cpu: Cpu, instruction: Instruction, stackBytes: number): void {
  const fieldBytes = fieldBytesOf(instruction);
  const stackAt = ENVIRONMENT_FIELDS * fieldBytes;
  const at = directPlace(cpu, instruction.first, stackAt + stackBytes, false);
  const view = at === 0 ? buffer : cpu.mmu.view;
  if (at === 0) fillBuffer(cpu, instruction.first, stackAt + stackBytes);
  loadEnvironment(cpu.slots, view, at, fieldBytes);
  if (stackBytes > 0) loadStack(cpu.slots, view, at + stackAt);
}

/** As in QEMU, and unlike hardware, this does not go on to mask the exceptions. */
export const fnstenv: Procedure = (cpu, instruction) => storeImage(cpu, instruction, 0);
export const fldenv: Procedure = (cpu, instruction) => loadImage(cpu, instruction, 0);
export const frstor: Procedure = (cpu, instruction) => loadImage(cpu, instruction, STACK_BYTES);

export const fnsave: Procedure = (cpu, instruction) => {
  storeImage(cpu, instruction, STACK_BYTES);
  initializeFpu(cpu.slots);
};
