/** The x87's opcode map, for the escape bytes 0xd8 to 0xdf. A gap is an invalid opcode. */
import { Slot } from '../../layout.js';
import { Cr0, Flag, Vector } from '../architecture.js';
import { CpuFault, invalidOpcode } from '../faults.js';
import { OperandKind, type Procedure } from '../instruction.js';
import { lacking } from '../instructions/system.js';
import { add, divide, multiply, type Operation, subtract } from './arithmetic.js';
import { DOUBLE, SINGLE } from './formats.js';
import * as x87 from './instructions.js';
import {
  constant,
  fcom,
  fcomi,
  fist,
  fisttp,
  fld,
  fst,
  integer,
  popping,
  real,
  register,
} from './instructions.js';
import { fldcw, fldenv, fnsave, fnstcw, fnstenv, fnstsw, frstor } from './transfers.js';

/** Up to eight instructions, chosen from by a field of the ModR/M byte. */
type Row = (Procedure | undefined)[];

const GAP = undefined;
const reversed =
  (operation: Operation): Operation =>
  (a, b, context) =>
    operation(b, a, context);

/** Instructions with no operand, for which the field that would name ST(i) is part of the opcode. */
function byIndex(...row: Row): Procedure {
  return (cpu, instruction) => {
    const procedure = row[x87.indexOf(instruction)];
    if (procedure === undefined) throw invalidOpcode();
    procedure(cpu, instruction);
  };
}

function arithmetic(source: x87.Source, toRegister = false): Procedure[] {
  const binary = (operation: Operation): Procedure => x87.binary(operation, source, toRegister);
  const rest = [subtract, reversed(subtract), divide, reversed(divide)];
  return [binary(add), binary(multiply), fcom(source), popping(fcom(source)), ...rest.map(binary)];
}

function integerMoves(bytes: number): Row {
  return [fld(integer(bytes)), fisttp(bytes), fist(bytes), popping(fist(bytes))];
}

function conditionalMoves(wanted: boolean): Row {
  return [Flag.Carry, Flag.Zero, Flag.Carry | Flag.Zero, Flag.Parity].map((flags) =>
    x87.fcmov(flags, wanted),
  );
}

const missing = (name: string): Procedure => lacking(`the x87 instruction ${name}`);
const fstp = popping(x87.fstRegister);
const comparePair = (isQuiet: boolean): Procedure => byIndex(GAP, popping(popping(fcom(register, isQuiet))));

/** 1, log2(10), log2(e), pi, log10(2), ln(2) and 0. The irrational ones have a byte more than a register holds. */
const CONSTANTS = [
  constant(1n),
  constant(0xd49a784bcd1b8afe49n, -70),
  constant(0xb8aa3b295c17f0bbben, -71),
  constant(0xc90fdaa22168c234c4n, -70),
  constant(0x9a209a84fbcff7988fn, -73),
  constant(0xb17217f7d1cf79abc9n, -72),
  constant(0n),
];

// prettier-ignore
const MEMORY_FORMS: Row[] = [
  arithmetic(real(SINGLE)),
  [fld(real(SINGLE)), GAP, fst(SINGLE), popping(fst(SINGLE)), fldenv, fldcw, fnstenv, fnstcw],
  arithmetic(integer(4)),
  [...integerMoves(4), GAP, x87.fldExtended, GAP, popping(x87.fstExtended)],
  arithmetic(real(DOUBLE)),
  [fld(real(DOUBLE)), fisttp(8), fst(DOUBLE), popping(fst(DOUBLE)), frstor, GAP, fnsave, fnstsw],
  arithmetic(integer(2)),
  [...integerMoves(2), missing('fbld'), fld(integer(8)), missing('fbstp'), popping(fist(8))],
];

// prettier-ignore
const REGISTER_FORMS: Row[] = [
  arithmetic(register),
  [
    x87.fldRegister, x87.fxch, byIndex(x87.fnop), fstp,
    byIndex(x87.fchs, x87.fabs, GAP, GAP, fcom(constant(0n)), x87.fxam),
    byIndex(...CONSTANTS.map(fld)),
    byIndex(...['f2xm1', 'fyl2x', 'fptan', 'fpatan', 'fxtract', 'fprem1'].map(missing), x87.rotate(-1), x87.rotate(1)),
    byIndex(
      missing('fprem'), missing('fyl2xp1'), x87.fsqrt, missing('fsincos'),
      x87.frndint, missing('fscale'), missing('fsin'), missing('fcos'),
    ),
  ],
  [...conditionalMoves(true), GAP, comparePair(true)],
  // The three that do nothing controlled the 8087 and the 287.
  [...conditionalMoves(false), byIndex(x87.fnop, x87.fnop, x87.fnclex, x87.fninit, x87.fnop), fcomi(true), fcomi(false)],
  arithmetic(register, true),
  [x87.ffree, x87.fxch, x87.fstRegister, fstp, fcom(register, true), popping(fcom(register, true))],
  arithmetic(register, true).map(popping).with(3, comparePair(false)),
  [popping(x87.ffree), x87.fxch, fstp, fstp, byIndex(x87.fnstswAx), popping(fcomi(true)), popping(fcomi(false))],
];

function escape(onMemory: Procedure | undefined, onRegister: Procedure | undefined): Procedure {
  return (cpu, instruction) => {
    if (cpu.slots[Slot.Cr0] & (Cr0.Emulation | Cr0.TaskSwitched)) throw new CpuFault(Vector.NoCoprocessor);
    const procedure = instruction.first.kind === OperandKind.Memory ? onMemory : onRegister;
    if (procedure === undefined) throw invalidOpcode();
    procedure(cpu, instruction);
  };
}

/** For each escape byte, a group that the ModR/M byte's `reg` field chooses from. */
export const ESCAPES: Procedure[][] = MEMORY_FORMS.map((row, byte) =>
  row.map((onMemory, reg) => escape(onMemory, REGISTER_FORMS[byte][reg])),
);
