/** The registers of 64-bit code as a debugger sees them: unsigned, and exact in all their bits. */
import type { Cpu } from './cpu/cpu.js';
import { jumpTo } from './cpu/long-mode.js';
import type { Value } from './cpu/micro-ops.js';
import { widen } from './cpu/wide-ops.js';
import { WIDE_REGISTER_SLOTS } from './host/host-guest.js';
import { highSlotOf, Slot } from './layout.js';
import type { WideRegisterName } from './machine-types.js';

export type WideRegisters = Record<WideRegisterName | 'rip' | 'cr2', bigint>;

export function readWideRegisters({ ops: narrow, slots }: Cpu): WideRegisters {
  const ops = widen(narrow);
  const values: [string, Value][] = [
    ...[...WIDE_REGISTER_SLOTS].map(([name, slot]): [string, Value] => [name, ops.get(slot)]),
    ['rip', ops.instructionPointer(slots[Slot.Eip])],
    ['cr2', ops.join(slots[Slot.Cr2High], slots[Slot.Cr2])],
  ];
  return Object.fromEntries(values.map(([name, value]) => [name, ops.bigOf(value)])) as WideRegisters;
}

const WORD_SLOTS = [...WIDE_REGISTER_SLOTS.values()].flatMap((slot) => [slot, highSlotOf(slot)]);

export function copyWideRegisters({ slots }: Cpu, into: Int32Array): void {
  for (let at = 0; at < WORD_SLOTS.length; at++) into[at] = slots[WORD_SLOTS[at]];
}

export function writeWideRegisters(cpu: Cpu, registers: Partial<Omit<WideRegisters, 'cr2'>>): void {
  const ops = widen(cpu.ops);
  for (const [name, value] of Object.entries(registers)) {
    const slot = WIDE_REGISTER_SLOTS.get(name);
    if (slot !== undefined) ops.set(slot, ops.fromBig(value));
  }
  if (registers.rip === undefined) return;
  jumpTo(cpu, ops.fromBig(registers.rip));
  cpu.slots[Slot.Eip] = cpu.nextEip;
}
