import { Slot } from '../../layout.js';
import { Flag, IO_PRIVILEGE_SHIFT } from '../architecture.js';
import { generalProtection } from '../faults.js';
import { carryFlag, readEflags, setCarry, writeArithmeticFlags } from '../flags.js';
import type { Meaning, Procedure } from '../instruction.js';
import type { MicroOps } from '../micro-ops.js';
import type { Mode } from '../mode.js';
import { AH, loadFromStack, moveStackPointer, push, readRegister, writeRegister } from '../operands.js';
import { lowOf } from '../wide-integers.js';

export const clc: Meaning = (ops) => setCarry(ops, 0);
export const stc: Meaning = (ops) => setCarry(ops, 1);
export const cmc: Meaning = (ops) => setCarry(ops, ops.xor(carryFlag(ops), 1));

function setSystemFlag(ops: MicroOps, flag: Flag, on: boolean): void {
  const flags = ops.get(Slot.SystemFlags);
  ops.set(Slot.SystemFlags, on ? ops.or(flags, flag) : ops.and(flags, ~flag));
}

export const cld: Meaning = (ops) => setSystemFlag(ops, Flag.Direction, false);
export const std: Meaning = (ops) => setSystemFlag(ops, Flag.Direction, true);

function requireIoPrivilege(ops: MicroOps, mode: Mode): void {
  if (mode.ring === 0) return;
  const level = ops.and(ops.get(Slot.SystemFlags), Flag.IoPrivilege);
  if (ops.rarely(ops.below(level, mode.ring << IO_PRIVILEGE_SHIFT))) throw generalProtection();
}

export const cli: Meaning = (ops, { mode }) => {
  requireIoPrivilege(ops, mode);
  setSystemFlag(ops, Flag.Interrupt, false);
};

export const sti: Meaning = (ops, { mode }) => {
  requireIoPrivilege(ops, mode);
  ops.announceInterruptsOn();
  const wasEnabled = ops.and(ops.get(Slot.SystemFlags), Flag.Interrupt);
  ops.set(Slot.ShadowTime, ops.select(wasEnabled, ops.time(), ops.add(ops.time(), 1)));
  setSystemFlag(ops, Flag.Interrupt, true);
};

export const lahf: Meaning = (ops) => writeRegister(ops, AH, 1, readEflags(ops));

export const sahf: Meaning = (ops) => {
  writeArithmeticFlags(ops, ops.or(ops.and(readEflags(ops), Flag.Overflow), readRegister(ops, AH, 1)));
};

/** Undocumented by Intel, but in every x86: AL becomes all ones if CF is set, else zero. */
export const salc: Meaning = (ops) => writeRegister(ops, Slot.Eax, 1, ops.sub(0, carryFlag(ops)));

export const pushf: Meaning = (ops, { mode, operandSize }) => push(ops, mode, operandSize, readEflags(ops));

export const popf: Procedure = (cpu, { mode, operandSize }) => {
  const ops = cpu.operandOps;
  cpu.loadEflags(lowOf(loadFromStack(ops, mode, 0, operandSize)) as number, operandSize);
  moveStackPointer(ops, mode, operandSize);
  if (cpu.interruptsEnabled) cpu.announceInterruptsOn();
};
