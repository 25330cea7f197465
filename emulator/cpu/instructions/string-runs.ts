/**
 * Many repetitions of a string instruction at once, for the stretches in which nothing can happen but the copying:
 * upwards, within pages that the fast TLBs vouch for. Each gives how many it did, at most `limit` and maybe none.
 */
import { highSlotOf, PAGE_OFFSET_MASK, PAGE_SIZE, Slot } from '../../layout.js';
import { fold, isNear } from '../../memory/addresses.js';
import type { PortSize } from '../../ports.js';
import { Flag } from '../architecture.js';
import type { Cpu } from '../cpu.js';
import { type Instruction, type Operand, OperandKind } from '../instruction.js';
import { isFlatIn } from '../mode.js';
import { read } from '../operands.js';

export type StringRun = (cpu: Cpu, instruction: Instruction, limit: number) => number;

const NO_BYTES = new Uint8Array(0);

/** The next elements of a string, up to `limit` of them, as a view of RAM. */
function nextElements(cpu: Cpu, operand: Operand, limit: number, write: boolean): Uint8Array {
  const { slots, mode } = cpu;
  const isPlain =
    operand.kind === OperandKind.Memory &&
    operand.addressSize === (mode.long ? 8 : 4) &&
    isFlatIn(mode, operand.segment);
  if (!isPlain || slots[Slot.SystemFlags] & Flag.Direction) return NO_BYTES;
  const pointer = cpu.register(operand.register);
  if (mode.long && !isNear(pointer)) return NO_BYTES;
  const address = fold(pointer);
  const count = Math.min(limit, Math.floor((PAGE_SIZE - (address & PAGE_OFFSET_MASK)) / operand.size));
  return cpu.mmu.directBytes(address, count * operand.size, mode.user, write) ?? NO_BYTES;
}

/** `movs` and `stos`. */
export const moveRun: StringRun = (cpu, { first, second }, limit) => {
  const to = nextElements(cpu, first, limit, true);
  if (to.length === 0) return 0;
  if (second.kind === OperandKind.Register) {
    const words = [cpu.slots[Slot.Eax], cpu.slots[highSlotOf(Slot.Eax)]];
    for (let index = 0; index < first.size; index++) to[index] = words[index >> 2] >> (8 * index);
    for (let filled = first.size; filled < to.length; filled *= 2) to.copyWithin(filled, 0, filled);
    return to.length / first.size;
  }
  const from = nextElements(cpu, second, to.length / first.size, false);
  const lead = to.byteOffset - from.byteOffset;
  // A copy onto its own source repeats a pattern, which only one element at a time gets right.
  if (lead > 0 && lead < from.length) return 0;
  to.set(from);
  return from.length / first.size;
};

export const inputRun: StringRun = (cpu, { first, second }, limit) => {
  if (cpu.events.of.port.wanted) return 0;
  const to = nextElements(cpu, first, limit, true);
  return cpu.ports.readRun(read(cpu.ops, second) as number, first.size as PortSize, to) / first.size;
};

export const outputRun: StringRun = (cpu, { first, second }, limit) => {
  if (cpu.events.of.port.wanted) return 0;
  const from = nextElements(cpu, second, limit, false);
  return cpu.ports.writeRun(read(cpu.ops, first) as number, second.size as PortSize, from) / second.size;
};
