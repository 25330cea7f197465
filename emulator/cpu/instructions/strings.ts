/** String instructions. Each repetition takes one unit of time, and an interrupt or fault can come between two. */
import { Slot } from '../../layout.js';
import { Flag } from '../architecture.js';
import type { Cpu } from '../cpu.js';
import { zeroFlag } from '../flags.js';
import {
  type Instruction,
  type Meaning,
  type Operand,
  OperandKind,
  type Procedure,
  Repeat,
} from '../instruction.js';
import { Access, type MicroOps } from '../micro-ops.js';
import { locate, read, readAt, readRegister, write, writeRegister } from '../operands.js';
import { lowOf } from '../wide-integers.js';
import { compare } from './arithmetic.js';
import { permittedPort } from './port-io.js';
import { inputRun, moveRun, outputRun, type StringRun } from './string-runs.js';

const SHORTEST_RUN = 4;

/** Moves ESI or EDI past `count` elements, if `operand` is a string. */
function advance(ops: MicroOps, operand: Operand, count = 1): void {
  if (operand.kind !== OperandKind.Memory) return;
  const bytes = operand.size * count;
  const distance = ops.select(ops.and(ops.get(Slot.SystemFlags), Flag.Direction), -bytes, bytes);
  writeRegister(ops, operand.register, operand.addressSize, ops.add(ops.get(operand.register), distance));
}

/** `movs`, `stos` and `lods`. */
export const moveString: Meaning = (ops, { first, second }) => {
  write(ops, first, read(ops, second));
  advance(ops, first);
  advance(ops, second);
};

/** `cmps` and `scas`. */
export const compareString: Meaning = (ops, { first, second }) => {
  compare(ops, read(ops, first), read(ops, second), first.size);
  advance(ops, first);
  advance(ops, second);
};

export const ins: Procedure = (cpu, { first, second }) => {
  const port = permittedPort(cpu, second, first.size);
  // Fault first, since reading the port consumes its data.
  readAt(cpu.operandOps, first, locate(cpu.operandOps, first), Access.Write);
  write(cpu.operandOps, first, cpu.portIn(port, first.size));
  advance(cpu.operandOps, first);
};

export const outs: Procedure = (cpu, { first, second }) => {
  const port = permittedPort(cpu, first, second.size);
  cpu.portOut(port, lowOf(read(cpu.operandOps, second)) as number, second.size);
  advance(cpu.operandOps, second);
};

/** The last repetition, and any that might fault or be interrupted, is always done by `once`. */
function repeated(once: Procedure, run: StringRun | 'compares'): Procedure {
  return (cpu, instruction) => {
    const ops = cpu.operandOps;
    for (let left = readRegister(ops, Slot.Ecx, instruction.addressSize); left !== 0;) {
      once(cpu, instruction);
      left = ops.sub(left, 1);
      writeRegister(ops, Slot.Ecx, instruction.addressSize, left);
      if (left === 0 || (run === 'compares' && endsComparison(cpu, instruction))) return;
      if (mustPause(cpu)) return cpu.ops.jump(instruction.eip);
      const limit = Math.min(typeof left === 'number' ? left >>> 0 : Infinity, --cpu.slots[Slot.Budget]) - 1;
      const count = run === 'compares' || limit < SHORTEST_RUN ? 0 : run(cpu, instruction, limit);
      if (count === 0) continue;
      advance(ops, instruction.first, count);
      advance(ops, instruction.second, count);
      left = ops.sub(left, count);
      writeRegister(ops, Slot.Ecx, instruction.addressSize, left);
      cpu.slots[Slot.Budget] -= count;
    }
  };
}

function endsComparison(cpu: Cpu, { repeat }: Instruction): boolean {
  return (zeroFlag(cpu.operandOps) === 1) !== (repeat === Repeat.WhileEqual);
}

function mustPause(cpu: Cpu): boolean {
  return (
    cpu.slots[Slot.Budget] <= 1 || cpu.interruptPending || (cpu.slots[Slot.SystemFlags] & Flag.Trap) !== 0
  );
}

export const repeatedMove = repeated((cpu, instruction) => moveString(cpu.operandOps, instruction), moveRun);
export const repeatedCompare = repeated(
  (cpu, instruction) => compareString(cpu.operandOps, instruction),
  'compares',
);
export const repeatedIns = repeated(ins, inputRun);
export const repeatedOuts = repeated(outs, outputRun);
