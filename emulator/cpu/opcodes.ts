/**
 * The opcode map. Operands use the notation of the Intel manual's appendix A: an addressing letter and a
 * size letter, such as `Ev`, or a fixed register. See decoder.ts for each letter.
 */
import { Flow, type Meaning, type Procedure } from './instruction.js';
import * as arithmetic from './instructions/arithmetic.js';
import * as bits from './instructions/bits.js';
import * as branches from './instructions/branches.js';
import * as decimal from './instructions/decimal.js';
import * as far from './instructions/far-transfers.js';
import * as flags from './instructions/flag-control.js';
import * as moves from './instructions/moves.js';
import * as io from './instructions/port-io.js';
import * as segments from './instructions/segment-registers.js';
import * as shifts from './instructions/shifts.js';
import * as stack from './instructions/stack.js';
import * as strings from './instructions/strings.js';
import * as system from './instructions/system.js';
import { syscall, sysret } from './long-mode.js';
import { fwait } from './x87/instructions.js';
import { ESCAPES } from './x87/opcodes.js';

export interface Definition {
  operands: string[];
  meaning?: Meaning;
  /** Does the instruction if it has no `meaning`, or when that delegates. */
  procedure?: Procedure;
  flow?: Flow;
  /** Takes a `lock` prefix when its destination is memory. */
  lockable?: boolean;
  /** What it does under a `rep` prefix. */
  repeated?: Procedure;
  /** In 64-bit code, its operand size is 8 without a REX prefix. */
  stackSized?: boolean;
}

/** An array is a group, chosen from by the ModR/M byte's `reg` field. A gap is an invalid opcode. */
export type OpcodeEntry = Definition | (Definition | undefined)[];

/** Added to the second byte of an opcode that starts with 0x0f. */
export const TWO_BYTE = 0x100;

type Traits = Pick<Definition, 'procedure' | 'flow' | 'lockable' | 'repeated' | 'stackSized'>;
const LOCKABLE: Traits = { lockable: true };
const STACK: Traits = { stackSized: true };
const JUMP: Traits = { ...STACK, flow: Flow.Jump };
const CALL: Traits = { ...STACK, flow: Flow.Call };
const RETURN: Traits = { ...STACK, flow: Flow.Return };
const FAR_JUMP: Traits = { flow: Flow.Jump };
const FAR_RETURN: Traits = { flow: Flow.Return };

function split(operands: string): string[] {
  return operands === '' ? [] : operands.split(' ');
}

function op(meaning: Meaning, operands = '', traits: Traits = {}): Definition {
  return { meaning, operands: split(operands), ...traits };
}

function proc(procedure: Procedure, operands = '', traits: Traits = {}): Definition {
  return { procedure, operands: split(operands), ...traits };
}

export const OPCODES: (OpcodeEntry | undefined)[] = [];

/** Gives consecutive opcodes their entries. */
function at(opcode: number, ...entries: OpcodeEntry[]): void {
  entries.forEach((entry, index) => (OPCODES[opcode + index] = entry));
}

function range(first: number, last: number, entry: OpcodeEntry): void {
  for (let opcode = first; opcode <= last; opcode++) OPCODES[opcode] = entry;
}

/** The byte form of an instruction, then the full-size form. `*` stands for the size letter. */
function sized(make: (operands: string) => OpcodeEntry, operands: string): OpcodeEntry[] {
  return [make(operands.replaceAll('*', 'b')), make(operands.replaceAll('*', 'v'))];
}

function pair(meaning: Meaning, operands: string, traits?: Traits): OpcodeEntry[] {
  return sized((each) => op(meaning, each, traits), operands);
}

function portPair(procedure: Procedure, operands: string, traits?: Traits): OpcodeEntry[] {
  // No port is wider than 32 bits.
  return sized((each) => proc(procedure, each.replaceAll('v', 'z'), traits), operands);
}

// Arithmetic and logic.
const { add, or, adc, sbb, and, sub, xor, cmp, test, inc, dec } = arithmetic;
const ALU = [add, or, adc, sbb, and, sub, xor, cmp];
const alu = (operands: string): Definition[] =>
  ALU.map((each) => op(each, operands, { lockable: each !== cmp }));
ALU.forEach((meaning, index) => {
  const toMemory = pair(meaning, 'E* G*', { lockable: meaning !== cmp });
  at(index * 8, ...toMemory, ...pair(meaning, 'G* E*'), ...pair(meaning, 'A* I*'));
});
at(0x80, alu('Eb Ib'), alu('Ev Iv'), alu('Eb Ib'), alu('Ev Kv'), ...pair(test, 'E* G*'));
at(0xa8, ...pair(test, 'A* I*'));
range(0x40, 0x47, op(inc, 'Zv'));
range(0x48, 0x4f, op(dec, 'Zv'));
const unary = (size: string): Definition[] => [
  op(test, `E${size} I${size}`),
  op(test, `E${size} I${size}`),
  ...[arithmetic.not, arithmetic.neg].map((meaning) => op(meaning, `E${size}`, LOCKABLE)),
  ...[arithmetic.mul, arithmetic.imulWide, arithmetic.div, arithmetic.idiv].map((meaning) =>
    op(meaning, `E${size}`),
  ),
];
at(0xf6, unary('b'), unary('v'));
at(0x69, op(arithmetic.imul, 'Gv Ev Iv'));
at(0x6b, op(arithmetic.imul, 'Gv Ev Kv'));
at(TWO_BYTE + 0xaf, op(arithmetic.imul, 'Gv Ev'));
at(TWO_BYTE + 0xc0, ...pair(arithmetic.xadd, 'E* G*', LOCKABLE));
[decimal.daa, decimal.das, decimal.aaa, decimal.aas].forEach((each, index) =>
  at(0x27 + index * 8, proc(each)),
);
at(0xd4, proc(decimal.aam, 'Ib'), proc(decimal.aad, 'Ib'), op(flags.salc), op(moves.xlat, 'Xb'));

// Shifts and bits.
const SHIFTS = [
  shifts.rol,
  shifts.ror,
  shifts.rcl,
  shifts.rcr,
  shifts.shl,
  shifts.shr,
  shifts.shl,
  shifts.sar,
];
const shift = (operands: string): Definition[] => SHIFTS.map((meaning) => op(meaning, operands));
at(0xc0, ...sized(shift, 'E* Ib'));
at(0xd0, ...sized(shift, 'E* 1'), ...sized(shift, 'E* CL'));
at(TWO_BYTE + 0xa4, op(shifts.shld, 'Ev Gv Ib'), op(shifts.shld, 'Ev Gv CL'));
at(TWO_BYTE + 0xac, op(shifts.shrd, 'Ev Gv Ib'), op(shifts.shrd, 'Ev Gv CL'));
const bitTests = (operands: string): Definition[] =>
  [bits.bt, bits.bts, bits.btr, bits.btc].map((each) => op(each, operands, { lockable: each !== bits.bt }));
bitTests('Ev Gv').forEach((definition, index) => at(TWO_BYTE + 0xa3 + index * 8, definition));
at(TWO_BYTE + 0xba, [undefined, undefined, undefined, undefined, ...bitTests('Ev Ib')]);
at(
  TWO_BYTE + 0xbc,
  op(bits.bsf, 'Gv Ev'),
  op(bits.bsr, 'Gv Ev'),
  op(moves.movsx, 'Gv Eb'),
  op(moves.movsx, 'Gv Ew'),
);
range(TWO_BYTE + 0x90, TWO_BYTE + 0x9f, op(bits.setcc, 'Eb'));
range(TWO_BYTE + 0xc8, TWO_BYTE + 0xcf, op(bits.bswap, 'Zv'));

// Moves.
const { mov, nop, xchg } = moves;
at(0x86, ...pair(xchg, 'E* G*', LOCKABLE), ...pair(mov, 'E* G*'), ...pair(mov, 'G* E*'));
at(
  0x8c,
  op(segments.movFromSegment, 'Ev Sw'),
  op(moves.lea, 'Gv Mv'),
  op(segments.movToSameSegment, 'Sw Ew', { procedure: segments.movToSegment }),
);
at(0x90, op(nop));
range(0x91, 0x97, op(xchg, 'Zv Av'));
at(0x98, op(moves.widenAccumulator), op(moves.spreadSign));
at(0xa0, ...pair(mov, 'A* O*'), ...pair(mov, 'O* A*'));
range(0xb0, 0xb7, op(mov, 'Zb Ib'));
range(0xb8, 0xbf, op(mov, 'Zv Qv'));
at(0xc6, [op(mov, 'Eb Ib')], [op(mov, 'Ev Iv')]);
range(TWO_BYTE + 0x18, TWO_BYTE + 0x1f, op(nop, 'Ev'));
range(TWO_BYTE + 0x40, TWO_BYTE + 0x4f, op(moves.cmov, 'Gv Ev'));
at(TWO_BYTE + 0xb0, ...pair(moves.cmpxchg, 'E* G*', LOCKABLE));
at(TWO_BYTE + 0xb6, op(mov, 'Gv Eb'), op(mov, 'Gv Ew'));
at(TWO_BYTE + 0xc7, [undefined, op(moves.cmpxchg8b, 'My', LOCKABLE)]);

// The stack, and segment registers.
range(0x50, 0x57, op(stack.push, 'Zv', STACK));
range(0x58, 0x5f, op(stack.pop, 'Zv', STACK));
at(0x60, op(stack.pusha), op(stack.popa), proc(far.bound, 'Gv Mv'), proc(segments.arpl, 'Ew Gw'));
at(0x68, op(stack.push, 'Iv', STACK));
at(0x6a, op(stack.push, 'Kv', STACK));
at(0x8f, [op(stack.pop, 'Ev', STACK)]);
at(0xc8, op(stack.enter, 'Iw Ib', STACK), op(stack.leave, '', STACK));
const PUSH_SEGMENT = { ES: 0x06, CS: 0x0e, SS: 0x16, DS: 0x1e, FS: TWO_BYTE + 0xa0, GS: TWO_BYTE + 0xa8 };
for (const [name, opcode] of Object.entries(PUSH_SEGMENT)) {
  at(opcode, op(segments.pushSegment, name, STACK));
  if (name !== 'CS')
    at(opcode + 1, op(segments.popSameSegment, name, { ...STACK, procedure: segments.popSegment }));
}
const LOAD_POINTER = { ES: 0xc4, DS: 0xc5, SS: TWO_BYTE + 0xb2, FS: TWO_BYTE + 0xb4, GS: TWO_BYTE + 0xb5 };
for (const [name, opcode] of Object.entries(LOAD_POINTER))
  at(opcode, proc(segments.loadFarPointer, `Gv Mv ${name}`));

// Strings and ports.
const MOVES: Traits = { repeated: strings.repeatedMove };
const COMPARES: Traits = { repeated: strings.repeatedCompare };
at(0xa4, ...pair(strings.moveString, 'Y* X*', MOVES), ...pair(strings.compareString, 'X* Y*', COMPARES));
at(0xaa, ...pair(strings.moveString, 'Y* A*', MOVES), ...pair(strings.moveString, 'A* X*', MOVES));
at(0xae, ...pair(strings.compareString, 'A* Y*', COMPARES));
at(0x6c, ...portPair(strings.ins, 'Y* DX', { repeated: strings.repeatedIns }));
at(0x6e, ...portPair(strings.outs, 'DX X*', { repeated: strings.repeatedOuts }));
at(0xe4, ...portPair(io.input, 'A* Ib'), ...portPair(io.output, 'Ib A*'));
at(0xec, ...portPair(io.input, 'A* DX'), ...portPair(io.output, 'DX A*'));

// Transfers of control.
range(0x70, 0x7f, op(branches.jcc, 'Jb', JUMP));
range(TWO_BYTE + 0x80, TWO_BYTE + 0x8f, op(branches.jcc, 'Jv', JUMP));
at(0x9a, proc(far.callFar, 'Iv Iw', FAR_JUMP));
at(0xc2, op(branches.ret, 'Iw', RETURN), op(branches.ret, '', RETURN));
at(0xca, proc(far.retFar, 'Iw', FAR_JUMP), proc(far.retFar, '', FAR_JUMP));
at(0xcc, proc(far.int3, '', FAR_JUMP), proc(far.int, 'Ib', FAR_JUMP), proc(far.into));
at(0xcf, proc(far.iret, '', FAR_RETURN));
at(
  0xe0,
  ...[branches.loopne, branches.loope, branches.loop, branches.jcxz].map((each) => op(each, 'Jb', JUMP)),
);
at(0xe8, op(branches.call, 'Jv', CALL), op(branches.jmp, 'Jv', JUMP));
at(0xea, proc(far.jmpFar, 'Iv Iw', FAR_JUMP), op(branches.jmp, 'Jb', JUMP));
at(0xf1, proc(far.int1, '', FAR_JUMP));
at(0xfe, [op(inc, 'Eb', LOCKABLE), op(dec, 'Eb', LOCKABLE)]);
at(0xff, [
  op(inc, 'Ev', LOCKABLE),
  op(dec, 'Ev', LOCKABLE),
  op(branches.call, 'Ev', CALL),
  proc(far.callFar, 'Mv', FAR_JUMP),
  op(branches.jmp, 'Ev', JUMP),
  proc(far.jmpFar, 'Mv', FAR_JUMP),
  op(stack.push, 'Ev', STACK),
]);

// Flags and the system.
at(
  0x9b,
  proc(fwait),
  op(flags.pushf, '', STACK),
  proc(flags.popf, '', STACK),
  op(flags.sahf),
  op(flags.lahf),
);
at(0xf4, proc(system.hlt), op(flags.cmc));
at(0xf8, ...[flags.clc, flags.stc, flags.cli, flags.sti, flags.cld, flags.std].map((meaning) => op(meaning)));
at(TWO_BYTE + 0x00, [
  ...[system.sldt, system.str].map((procedure) => proc(procedure, 'Ev')),
  ...[system.lldt, system.ltr, segments.verr, segments.verw].map((procedure) => proc(procedure, 'Ew')),
]);
at(TWO_BYTE + 0x01, [
  ...[system.sgdt, system.sidt, system.lgdt, system.lidt].map((procedure) => proc(procedure, 'Mv')),
  proc(system.smsw, 'Ev'),
  undefined,
  proc(system.lmsw, 'Ew'),
  proc(system.invlpg, 'Mb'),
]);
at(TWO_BYTE + 0x02, proc(segments.lar, 'Gv Ew'), proc(segments.lsl, 'Gv Ew'));
at(TWO_BYTE + 0x05, proc(syscall, '', FAR_JUMP), proc(system.clts), proc(sysret, '', FAR_RETURN));
range(TWO_BYTE + 0x08, TWO_BYTE + 0x09, proc(system.invalidateCaches));
at(TWO_BYTE + 0x20, proc(system.movFromControl, 'Rd Cd'), proc(system.movFromDebug, 'Rd Cd'));
at(TWO_BYTE + 0x22, proc(system.movToControl, 'Cd Rd'), proc(system.movToDebug, 'Cd Rd'));
at(
  TWO_BYTE + 0x30,
  proc(system.wrmsr),
  proc(system.rdtsc),
  proc(system.rdmsr),
  proc(system.performanceCounter),
);
range(TWO_BYTE + 0x34, TWO_BYTE + 0x35, proc(system.fastSystemCall));
at(TWO_BYTE + 0xa2, proc(system.cpuid));

// The x87.
at(0xd8, ...ESCAPES.map((group) => group.map((procedure) => proc(procedure, 'Ev'))));

// Extensions that we lack.
const MULTIMEDIA_RANGES = [
  [0x10, 0x17],
  [0x28, 0x2f],
  [0x38, 0x38],
  [0x3a, 0x3a],
  [0x50, 0x7f],
  [0xc2, 0xc2],
  [0xc4, 0xc6],
  [0xd0, 0xfe],
];
for (const [first, last] of MULTIMEDIA_RANGES)
  range(TWO_BYTE + first, TWO_BYTE + last, proc(system.multimedia));
for (const opcode of [0x0d, 0xae, 0xb8, 0xc3]) {
  at(TWO_BYTE + opcode, proc(system.lacking('instructions newer than the i686')));
}

// 64-bit code. Opcodes 0x40 to 0x4f are prefixes there.
const NOT_IN_LONG_MODE = [
  0x06, 0x07, 0x0e, 0x16, 0x17, 0x1e, 0x1f, 0x27, 0x2f, 0x37, 0x3f, 0x60, 0x61, 0x62, 0x82, 0x9a, 0xc4, 0xc5,
  0xce, 0xd4, 0xd5, 0xd6, 0xea,
];

/** What differs in 64-bit code. `undefined` is an invalid opcode. */
export const LONG_MODE_OPCODES = new Map<number, Definition | undefined>([
  ...NOT_IN_LONG_MODE.map((opcode) => [opcode, undefined] as const),
  [0x63, op(moves.movsx, 'Gv Ez')],
]);

/** With REX.B, opcode 0x90 exchanges R8, and is no `nop`. */
export const NOP = 0x90;
