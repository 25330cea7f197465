/** Transfers of control within the code segment. */
import { Slot } from '../../layout.js';
import { fold, isNear, joinWords } from '../../memory/addresses.js';
import { generalProtection } from '../faults.js';
import { condition, zeroFlag } from '../flags.js';
import type { Instruction, Meaning } from '../instruction.js';
import type { MicroOps, Value } from '../micro-ops.js';
import type { Mode } from '../mode.js';
import {
  loadFromStack,
  moveStackPointer,
  push,
  read,
  readRegister,
  truncate,
  writeRegister,
} from '../operands.js';
import { NO_LIMIT } from '../segments.js';
import { isWide } from '../wide-ops.js';

function checkTarget(ops: MicroOps, mode: Mode, target: Value, taken: Value = 1): void {
  if (isWide(ops)) return ops.checkJump(target);
  if (mode.codeLimit === NO_LIMIT) return;
  if (ops.rarely(ops.and(taken, ops.below(mode.codeLimit | 0, target)))) throw generalProtection();
}

function branchIf(ops: MicroOps, { first, mode }: Instruction, taken: Value): void {
  if (isWide(ops)) {
    const target = joinWords(first.high, first.value);
    if (isNear(target)) return ops.jumpIf(taken, fold(target));
    if (!ops.rarely(taken)) return;
    ops.checkJump(read(ops, first));
    return ops.jump(read(ops, first));
  }
  checkTarget(ops, mode, first.value, taken);
  ops.jumpIf(taken, first.value);
}

export const jmp: Meaning = (ops, { first, mode }) => {
  const target = read(ops, first);
  checkTarget(ops, mode, target);
  ops.jump(target);
};

export const jcc: Meaning = (ops, instruction) =>
  branchIf(ops, instruction, condition(ops, instruction.opcode));

export const jcxz: Meaning = (ops, instruction) => {
  branchIf(ops, instruction, ops.equal(readRegister(ops, Slot.Ecx, instruction.addressSize), 0));
};

function countedLoop(also: (ops: MicroOps) => Value): Meaning {
  return (ops, instruction) => {
    const count = truncate(ops, ops.sub(ops.get(Slot.Ecx), 1), instruction.addressSize);
    branchIf(ops, instruction, ops.and(ops.below(0, count), also(ops)));
    writeRegister(ops, Slot.Ecx, instruction.addressSize, count);
  };
}

export const loop = countedLoop(() => 1);
export const loope = countedLoop(zeroFlag);
export const loopne = countedLoop((ops) => ops.equal(zeroFlag(ops), 0));

export const call: Meaning = (ops, { first, mode, next, operandSize }) => {
  const target = read(ops, first);
  checkTarget(ops, mode, target);
  push(ops, mode, operandSize, isWide(ops) ? ops.instructionPointer(next) : next);
  ops.jump(target);
};

export const ret: Meaning = (ops, { first, mode, operandSize }) => {
  const target = loadFromStack(ops, mode, 0, operandSize);
  checkTarget(ops, mode, target);
  moveStackPointer(ops, mode, operandSize + first.value);
  ops.jump(target);
};
