/** Control registers, descriptor tables, and the instructions that identify or stop the processor. */
import { Slot } from '../../layout.js';
import { Cr0, Cr4, Vector } from '../architecture.js';
import type { Cpu } from '../cpu.js';
import { isNull, LOCAL_TABLE, markDescriptor, readDescriptor, selectorFault } from '../descriptors.js';
import { CpuFault, generalProtection, invalidOpcode, Unsupported } from '../faults.js';
import type { Procedure } from '../instruction.js';
import { Access } from '../micro-ops.js';
import { locate, read, write } from '../operands.js';
import { Segment, SystemType } from '../segments.js';
import { requireProtection, storeSelector } from './segment-registers.js';

function privileged(procedure: Procedure): Procedure {
  return (cpu, instruction) => {
    if (cpu.mode.ring !== 0) throw generalProtection();
    procedure(cpu, instruction);
  };
}

export const hlt = privileged((cpu) => cpu.halt());
export const invalidateCaches = privileged(() => {});

export const invlpg = privileged((cpu, { first }) => {
  cpu.mmu.tlb.invalidate(cpu.segments[first.segment].base + (locate(cpu.ops, first) as number));
});

const CONTROL_REGISTERS = [Slot.Cr0, undefined, Slot.Cr2, Slot.Cr3, Slot.Cr4];
const MACHINE_STATUS_BITS = 0xf;

function controlRegister(cpu: Cpu, number: number): Slot {
  const slot = CONTROL_REGISTERS[number];
  if (slot === undefined) throw invalidOpcode();
  if (cpu.mode.ring !== 0) throw generalProtection();
  return slot;
}

function writeCr0(cpu: Cpu, value: number): void {
  if (value & Cr0.Paging && !(value & Cr0.Protection)) throw generalProtection();
  const changed = value ^ cpu.slots[Slot.Cr0];
  cpu.slots[Slot.Cr0] = value | Cr0.ExtensionType;
  if (changed & (Cr0.Paging | Cr0.WriteProtect)) cpu.mmu.tlb.flush();
  cpu.updateMode(0);
}

export const movFromControl: Procedure = (cpu, { first, second }) => {
  write(cpu.ops, first, cpu.slots[controlRegister(cpu, second.value)]);
};

export const movToControl: Procedure = (cpu, { first, second }) => {
  const slot = controlRegister(cpu, first.value);
  const value = read(cpu.ops, second) as number;
  if (slot === Slot.Cr0) return writeCr0(cpu, value);
  if (slot === Slot.Cr4 && value & Cr4.AddressExtension)
    throw new Unsupported('physical address extension (PAE)');
  cpu.slots[slot] = value;
  if (slot === Slot.Cr3) cpu.mmu.tlb.switchDirectory(value);
  if (slot === Slot.Cr4) cpu.mmu.tlb.flush();
};

export const clts = privileged((cpu) => writeCr0(cpu, cpu.slots[Slot.Cr0] & ~Cr0.TaskSwitched));
export const smsw: Procedure = (cpu, { first }) => storeSelector(cpu.ops, first, cpu.slots[Slot.Cr0]);

export const lmsw = privileged((cpu, { first }) => {
  const kept = cpu.slots[Slot.Cr0] & (~MACHINE_STATUS_BITS | Cr0.Protection);
  writeCr0(cpu, kept | ((read(cpu.ops, first) as number) & MACHINE_STATUS_BITS));
});

const DEBUG_CONTROL = 7;
const BREAKPOINT_ENABLES = 0xff;

export const movFromDebug = privileged((cpu, { first, second }) => {
  write(cpu.ops, first, cpu.slots[Slot.Dr0 + second.value]);
});

export const movToDebug = privileged((cpu, { first, second }) => {
  const value = read(cpu.ops, second) as number;
  if (first.value === DEBUG_CONTROL && value & BREAKPOINT_ENABLES)
    throw new Unsupported('hardware breakpoints');
  cpu.slots[Slot.Dr0 + first.value] = value;
});

function loadTable(baseSlot: Slot, limitSlot: Slot): Procedure {
  return privileged(({ ops, slots }, { first, operandSize }) => {
    const place = locate(ops, first) as number;
    const limit = ops.load(first.segment, place, 2, Access.Read);
    const base = ops.load(first.segment, ops.add(place, 2), 4, Access.Read);
    slots[limitSlot] = limit;
    slots[baseSlot] = operandSize === 4 ? base : base & 0xffffff;
  });
}

function storeTable(baseSlot: Slot, limitSlot: Slot): Procedure {
  return ({ ops, slots }, { first }) => {
    const place = locate(ops, first) as number;
    ops.store(first.segment, place, 2, slots[limitSlot], Access.Write);
    ops.store(first.segment, ops.add(place, 2), 4, slots[baseSlot], Access.Write);
  };
}

export const lgdt = loadTable(Slot.GdtBase, Slot.GdtLimit);
export const lidt = loadTable(Slot.IdtBase, Slot.IdtLimit);
export const sgdt = storeTable(Slot.GdtBase, Slot.GdtLimit);
export const sidt = storeTable(Slot.IdtBase, Slot.IdtLimit);

function systemSegment(cpu: Cpu, selector: number, type: SystemType): Segment {
  if (selector & LOCAL_TABLE) throw selectorFault(Vector.GeneralProtection, selector);
  const segment = readDescriptor(cpu, selector);
  if (type === SystemType.Tss && segment.type === SystemType.Tss16) throw new Unsupported('a 16-bit TSS');
  if (segment.type !== type) throw selectorFault(Vector.GeneralProtection, selector);
  if (!segment.present) throw selectorFault(Vector.SegmentNotPresent, selector);
  return segment;
}

export const lldt = privileged((cpu, { first }) => {
  requireProtection(cpu);
  const selector = read(cpu.ops, first) as number;
  cpu.ldt = isNull(selector) ? Segment.unusable(selector) : systemSegment(cpu, selector, SystemType.Ldt);
});

export const ltr = privileged((cpu, { first }) => {
  requireProtection(cpu);
  const tss = systemSegment(cpu, read(cpu.ops, first) as number, SystemType.Tss);
  markDescriptor(cpu, tss, SystemType.BusyTss);
  cpu.tss = tss;
});

export const sldt: Procedure = (cpu, { first }) => {
  requireProtection(cpu);
  storeSelector(cpu.ops, first, cpu.ldt.selector);
};

export const str: Procedure = (cpu, { first }) => {
  requireProtection(cpu);
  storeSelector(cpu.ops, first, cpu.tss.selector);
};

export const rdtsc: Procedure = (cpu) => {
  const { slots, mode, now } = cpu;
  cpu.excursions++;
  if (mode.ring !== 0 && slots[Slot.Cr4] & Cr4.TimeStampDisable) throw generalProtection();
  slots[Slot.Eax] = now;
  slots[Slot.Edx] = now / 2 ** 32;
};

const enum Feature {
  LargePages = 1 << 3,
  TimeStampCounter = 1 << 4,
  Cmpxchg8b = 1 << 8,
  Cmov = 1 << 15,
}
const PENTIUM_PRO = 0x611;
/** EAX, ECX, EDX and EBX for each leaf. Leaf 0 spells "GenuineIntel". */
const CPUID_LEAVES = [
  [1, 0x6c65746e, 0x49656e69, 0x756e6547],
  [PENTIUM_PRO, 0, Feature.LargePages | Feature.TimeStampCounter | Feature.Cmpxchg8b | Feature.Cmov, 0],
];

export const cpuid: Procedure = ({ slots }) =>
  slots.set(CPUID_LEAVES[slots[Slot.Eax] === 0 ? 0 : 1], Slot.Eax);

// The rest are instructions that we lack. Where a real CPU would fault anyway, so do we.

export function lacking(feature: string): Procedure {
  return () => {
    throw new Unsupported(feature);
  };
}

export const modelSpecific = privileged(lacking('model-specific registers'));

/** Without the model-specific registers that enable them, these always fault. */
export const fastSystemCall: Procedure = () => {
  throw generalProtection();
};

export const floatingPoint: Procedure = (cpu) => {
  if (cpu.slots[Slot.Cr0] & (Cr0.Emulation | Cr0.TaskSwitched)) throw new CpuFault(Vector.NoCoprocessor);
  throw new Unsupported('x87 floating point');
};

export const fwait: Procedure = (cpu) => {
  const traps = Cr0.MonitorCoprocessor | Cr0.TaskSwitched;
  if ((cpu.slots[Slot.Cr0] & traps) === traps) throw new CpuFault(Vector.NoCoprocessor);
};

export const multimedia: Procedure = (cpu) => {
  if (cpu.slots[Slot.Cr0] & Cr0.Emulation) throw invalidOpcode();
  throw new Unsupported('MMX and SSE');
};
