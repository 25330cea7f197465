/** What the x87's instructions do. Where QEMU and hardware differ in what a kernel can rely on, they follow QEMU. */
import { Slot } from '../../layout.js';
import { Cr0, Flag, Vector } from '../architecture.js';
import type { Cpu } from '../cpu.js';
import { CpuFault } from '../faults.js';
import { setArithmeticFlagsIn } from '../flags.js';
import type { Instruction, Procedure } from '../instruction.js';
import { writeRegister } from '../operands.js';
import { compare, type Operation, roundToInteger, squareRoot, toInteger } from './arithmetic.js';
import {
  type Context,
  DOUBLE,
  EXTENDED,
  finite,
  type Format,
  fromInteger,
  isZero,
  Kind,
  pack,
  quieted,
  type Real,
  Rounding,
  SINGLE,
  unpack,
} from './formats.js';
import * as stack from './registers.js';
import { readSt, Status, writeSt } from './registers.js';
import { loadBits, storeBits } from './transfers.js';

/** Gives an instruction's second operand. */
export type Source = (cpu: Cpu, instruction: Instruction, context: Context) => Real;

const ROUNDING_SHIFT = 10;
const PRECISION_SHIFT = 8;
/** By the control word's field, whose second value is reserved. */
const PRECISIONS = [SINGLE, EXTENDED, DOUBLE, EXTENDED].map(({ precision }) => precision);
const SIGN_BIT = 1n << 79n;
/** These two are in the order of `Order`. */
const ORDER_CONDITIONS = [0, Status.C0, Status.C3, Status.C0 | Status.C2 | Status.C3];
const ORDER_FLAGS = [0, Flag.Carry, Flag.Zero, Flag.Carry | Flag.Parity | Flag.Zero];

/** The i of an instruction's ST(i). The decoder took it for a general register, which a REX prefix may have moved. */
export function indexOf({ first: { register } }: Instruction): number {
  return register >= Slot.R8 ? register - Slot.R8 : register;
}

const realAt = ({ slots }: Cpu, index: number): Real => unpack(readSt(slots, index), EXTENDED);

/** Makes an instruction that may round or raise exceptions. Those count only if it does not fault. */
function numeric(action: (cpu: Cpu, instruction: Instruction, context: Context) => void): Procedure {
  return (cpu, instruction) => {
    const context = { rounding: (cpu.slots[Slot.FpuControl] >> ROUNDING_SHIFT) & 3, exceptions: 0 };
    action(cpu, instruction, context);
    stack.raiseExceptions(cpu.slots, context.exceptions);
  };
}

function setResult({ slots }: Cpu, index: number, result: Real, context: Context): void {
  const precision = PRECISIONS[(slots[Slot.FpuControl] >> PRECISION_SHIFT) & 3];
  writeSt(slots, index, pack(result, EXTENDED, context, precision));
}

export function popping(procedure: Procedure): Procedure {
  return (cpu, instruction) => {
    procedure(cpu, instruction);
    stack.pop(cpu.slots);
  };
}

export const register: Source = (cpu, instruction) => realAt(cpu, indexOf(instruction));
export const constant =
  (significand: bigint, exponent = 0): Source =>
  () =>
    finite(false, significand, exponent);

export function real(format: Format): Source {
  return (cpu, { first }, context) => quieted(unpack(loadBits(cpu, first, format.bytes), format), context);
}

export function integer(bytes: number): Source {
  return (cpu, { first }) => fromInteger(BigInt.asIntN(8 * bytes, loadBits(cpu, first, bytes)));
}

export function fld(source: Source): Procedure {
  // Only a constant can need rounding, and that raises no exception.
  return numeric((cpu, instruction, context) =>
    stack.push(cpu.slots, pack(source(cpu, instruction, context), EXTENDED, { ...context })),
  );
}

export function fst(format: Format): Procedure {
  return numeric((cpu, { first }, context) =>
    storeBits(cpu, first, format.bytes, pack(realAt(cpu, 0), format, context)),
  );
}

export function fist(bytes: number, rounding?: Rounding): Procedure {
  return numeric((cpu, { first }, context) => {
    const own = { rounding: rounding ?? context.rounding, exceptions: 0 };
    storeBits(cpu, first, bytes, toInteger(realAt(cpu, 0), bytes, own));
    context.exceptions |= own.exceptions;
  });
}

export const fisttp = (bytes: number): Procedure => popping(fist(bytes, Rounding.TowardZero));

// These move all 80 bits, whatever they mean.
export const fldExtended: Procedure = (cpu, { first }) =>
  stack.push(cpu.slots, loadBits(cpu, first, EXTENDED.bytes));
export const fstExtended: Procedure = (cpu, { first }) =>
  storeBits(cpu, first, EXTENDED.bytes, readSt(cpu.slots, 0));
export const fldRegister: Procedure = ({ slots }, instruction) =>
  stack.push(slots, readSt(slots, indexOf(instruction)));
export const fstRegister: Procedure = ({ slots }, instruction) =>
  writeSt(slots, indexOf(instruction), readSt(slots, 0));
export const fchs: Procedure = ({ slots }) => writeSt(slots, 0, readSt(slots, 0) ^ SIGN_BIT);
export const fabs: Procedure = ({ slots }) => writeSt(slots, 0, readSt(slots, 0) & ~SIGN_BIT);

export const fxch: Procedure = ({ slots }, instruction) => {
  const top = readSt(slots, 0);
  writeSt(slots, 0, readSt(slots, indexOf(instruction)));
  writeSt(slots, indexOf(instruction), top);
};

/** Moves if any of `flags` is set, or with `wanted` false if none is. */
export function fcmov(flags: number, wanted: boolean): Procedure {
  return ({ slots, eflags }, instruction) => {
    if (((eflags & flags) !== 0) === wanted) writeSt(slots, 0, readSt(slots, indexOf(instruction)));
  };
}

/** Applies `operation` to ST(0) and `source`. The result goes to ST(0), or with `toRegister` to ST(i). */
export function binary(operation: Operation, source: Source, toRegister = false): Procedure {
  return numeric((cpu, instruction, context) => {
    const result = operation(realAt(cpu, 0), source(cpu, instruction, context), context);
    setResult(cpu, toRegister ? indexOf(instruction) : 0, result, context);
  });
}

export const fsqrt = numeric((cpu, _, context) =>
  setResult(cpu, 0, squareRoot(realAt(cpu, 0), context), context),
);

export const frndint = numeric((cpu, _, context) =>
  writeSt(cpu.slots, 0, pack(roundToInteger(realAt(cpu, 0), context), EXTENDED, context)),
);

export function fcom(source: Source, isQuiet = false): Procedure {
  return numeric((cpu, instruction, context) => {
    const order = compare(realAt(cpu, 0), source(cpu, instruction, context), isQuiet, context);
    stack.setConditions(cpu.slots, ORDER_CONDITIONS[order], Status.Conditions & ~Status.C1);
  });
}

export function fcomi(isQuiet: boolean): Procedure {
  return numeric((cpu, instruction, context) => {
    const order = compare(realAt(cpu, 0), realAt(cpu, indexOf(instruction)), isQuiet, context);
    setArithmeticFlagsIn(cpu.slots, ORDER_FLAGS[order]);
  });
}

function classOf(value: Real): number {
  if (value.kind === Kind.Malformed) return 0;
  if (value.kind !== Kind.Finite) return value.kind === Kind.Infinite ? Status.C0 | Status.C2 : Status.C0;
  if (isZero(value)) return Status.C3;
  const isDenormal = value.significand >> BigInt(EXTENDED.precision - 1) === 0n;
  return isDenormal ? Status.C2 | Status.C3 : Status.C2;
}

export const fxam: Procedure = (cpu) => {
  const value = realAt(cpu, 0);
  const kind = stack.isEmpty(cpu.slots, 0) ? Status.C0 | Status.C3 : classOf(value);
  stack.setConditions(cpu.slots, kind | (value.negative ? Status.C1 : 0));
};

export function rotate(distance: number): Procedure {
  return ({ slots }) => {
    stack.moveTop(slots, distance);
    stack.setConditions(slots, 0);
  };
}

export const fnop: Procedure = () => {};
export const ffree: Procedure = ({ slots }, instruction) => stack.free(slots, indexOf(instruction));
export const fnclex: Procedure = ({ slots }) => stack.clearExceptions(slots);
export const fninit: Procedure = ({ slots }) => stack.initializeFpu(slots);
export const fnstswAx: Procedure = (cpu) =>
  writeRegister(cpu.operandOps, Slot.Eax, 2, stack.statusWord(cpu.slots));

/** As in QEMU, an unmasked exception gives its masked result, and only this instruction reports it. */
export const fwait: Procedure = (cpu) => {
  const cr0 = cpu.slots[Slot.Cr0];
  if (cr0 & Cr0.MonitorCoprocessor && cr0 & Cr0.TaskSwitched) throw new CpuFault(Vector.NoCoprocessor);
  if ((cpu.slots[Slot.FpuStatus] & Status.ErrorSummary) === 0) return;
  if (cr0 & Cr0.NumericError) throw new CpuFault(Vector.FloatingPointError);
  cpu.excursions++;
  cpu.signalFpuError();
};
