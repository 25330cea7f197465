import { Slot } from '../../layout.js';
import { maskOf, type Size } from '../architecture.js';
import type { Cpu } from '../cpu.js';
import { generalProtection } from '../faults.js';
import { type Operand, OperandKind, type Procedure } from '../instruction.js';
import { writeRegister } from '../operands.js';

const TSS_IO_MAP_POINTER = 0x66;

/** The port that `operand` names, if IOPL or the TSS's bitmap lets the current ring use it. */
export function permittedPort(cpu: Cpu, operand: Operand, size: Size): number {
  const port = operand.kind === OperandKind.Immediate ? operand.value : cpu.slots[Slot.Edx] & 0xffff;
  if (cpu.mode.ring !== 0 && cpu.mode.ring > cpu.ioPrivilege) consultBitmap(cpu, port, size);
  return port;
}

function consultBitmap(cpu: Cpu, port: number, size: Size): void {
  const { base, limit } = cpu.tss;
  if (TSS_IO_MAP_POINTER + 1 > limit) throw generalProtection();
  const offset = cpu.readSystem(base + TSS_IO_MAP_POINTER, 2) + (port >> 3);
  if (offset + 1 > limit || (cpu.readSystem(base + offset, 2) >> (port & 7)) & ((1 << size) - 1)) {
    throw generalProtection();
  }
}

export const input: Procedure = (cpu, { first: { size }, second }) => {
  const value = cpu.portIn(permittedPort(cpu, second, size), size);
  writeRegister(cpu.operandOps, Slot.Eax, size, value);
};

export const output: Procedure = (cpu, { first, second: { size } }) => {
  cpu.portOut(permittedPort(cpu, first, size), cpu.slots[Slot.Eax] & maskOf(size), size);
};
