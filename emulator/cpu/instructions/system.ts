/** Control registers, descriptor tables, and the instructions that identify or stop the processor. */
import { highSlotOf, Slot } from '../../layout.js';
import { fold, highWordOf, isNear, joinWords, unfold } from '../../memory/addresses.js';
import { Cr0, Cr4, Efer, Vector } from '../architecture.js';
import type { Cpu } from '../cpu.js';
import {
  DESCRIPTOR_BYTES,
  descriptorAddress,
  isNull,
  LOCAL_TABLE,
  markDescriptor,
  readDescriptor,
  selectorFault,
} from '../descriptors.js';
import { generalProtection, invalidOpcode, Unsupported } from '../faults.js';
import type { Procedure } from '../instruction.js';
import { Access } from '../micro-ops.js';
import { locate, read, write, writeRegister } from '../operands.js';
import { Segment, SystemType } from '../segments.js';
import { isWide } from '../wide-ops.js';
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
  const ops = cpu.operandOps;
  const place = locate(ops, first);
  const address = isWide(ops)
    ? ops.numberOf(place)
    : (cpu.segments[first.segment].base + (place as number)) >>> 0;
  // A far address is never in the TLB.
  if (!isWide(ops) || isNear(address)) cpu.mmu.tlb.invalidate(fold(address));
});

const CONTROL_REGISTERS = [Slot.Cr0, undefined, Slot.Cr2, Slot.Cr3, Slot.Cr4];
const PLAIN_PAE = 'physical address extension (PAE) outside long mode';
const MACHINE_STATUS_BITS = 0xf;

function controlRegister(cpu: Cpu, number: number): Slot {
  const slot = CONTROL_REGISTERS[number];
  if (slot === undefined) throw invalidOpcode();
  if (cpu.mode.ring !== 0) throw generalProtection();
  return slot;
}

/** Paging turns long mode on with it, if EFER asks for that. */
function switchPaging({ slots, mode }: Cpu, on: boolean): void {
  const isExtended = (slots[Slot.Cr4] & Cr4.AddressExtension) !== 0;
  const wantsLongMode = (slots[Slot.Efer] & Efer.LongModeEnable) !== 0;
  if (mode.long || (on && wantsLongMode && !isExtended)) throw generalProtection();
  if (on && isExtended && !wantsLongMode) throw new Unsupported(PLAIN_PAE);
  if (on && wantsLongMode) slots[Slot.Efer] |= Efer.LongModeActive;
  else slots[Slot.Efer] &= ~Efer.LongModeActive;
}

function checkCr4(cpu: Cpu, value: number): void {
  if (!(cpu.slots[Slot.Cr0] & Cr0.Paging) || !((value ^ cpu.slots[Slot.Cr4]) & Cr4.AddressExtension)) return;
  throw cpu.isInLongMode ? generalProtection() : new Unsupported(PLAIN_PAE);
}

function writeCr0(cpu: Cpu, value: number): void {
  if (value & Cr0.Paging && !(value & Cr0.Protection)) throw generalProtection();
  const changed = value ^ cpu.slots[Slot.Cr0];
  if (changed & Cr0.Paging) switchPaging(cpu, (value & Cr0.Paging) !== 0);
  cpu.slots[Slot.Cr0] = value | Cr0.ExtensionType;
  if (changed & (Cr0.Paging | Cr0.WriteProtect)) cpu.mmu.tlb.flush();
  cpu.updateMode(0);
}

export const movFromControl: Procedure = (cpu, { first, second }) => {
  const slot = controlRegister(cpu, second.value);
  const { slots, operandOps: ops } = cpu;
  write(
    ops,
    first,
    isWide(ops) ? ops.join(slot === Slot.Cr2 ? slots[Slot.Cr2High] : 0, slots[slot]) : slots[slot],
  );
};

export const movToControl: Procedure = (cpu, { first, second }) => {
  const slot = controlRegister(cpu, first.value);
  const value = cpu.slots[second.register];
  const high = cpu.mode.long ? cpu.slots[highSlotOf(second.register)] : 0;
  if (slot === Slot.Cr2) cpu.slots[Slot.Cr2High] = high;
  else if (high !== 0) throw generalProtection();
  if (slot === Slot.Cr0) return writeCr0(cpu, value);
  if (slot === Slot.Cr4) checkCr4(cpu, value);
  cpu.slots[slot] = value;
  if (slot === Slot.Cr3) cpu.mmu.tlb.switchDirectory();
  if (slot === Slot.Cr4) cpu.mmu.tlb.flush();
};

export const clts = privileged((cpu) => writeCr0(cpu, cpu.slots[Slot.Cr0] & ~Cr0.TaskSwitched));
export const smsw: Procedure = (cpu, { first }) => storeSelector(cpu.operandOps, first, cpu.slots[Slot.Cr0]);

export const lmsw = privileged((cpu, { first }) => {
  const kept = cpu.slots[Slot.Cr0] & (~MACHINE_STATUS_BITS | Cr0.Protection);
  writeCr0(cpu, kept | ((read(cpu.operandOps, first) as number) & MACHINE_STATUS_BITS));
});

const DEBUG_CONTROL = 7;
const BREAKPOINT_ENABLES = 0xff;

export const movFromDebug = privileged((cpu, { first, second }) => {
  write(cpu.operandOps, first, cpu.slots[Slot.Dr0 + second.value]);
});

export const movToDebug = privileged((cpu, { first, second }) => {
  const value = cpu.slots[second.register];
  if (first.value === DEBUG_CONTROL && value & BREAKPOINT_ENABLES)
    throw new Unsupported('hardware breakpoints');
  cpu.slots[Slot.Dr0 + first.value] = value;
});

/** The folded form of the address of a descriptor table or a TSS. */
function tableAddress(address: number): number {
  if (!isNear(address)) throw new Unsupported('system tables outside the first 2 GB at 0 and at 512 GB');
  return fold(address);
}

function loadTable(baseSlot: Slot, limitSlot: Slot): Procedure {
  return privileged(({ operandOps: ops, slots }, { first, operandSize }) => {
    const place = locate(ops, first);
    const limit = ops.load(first.segment, place, 2, Access.Read) as number;
    const base = ops.load(first.segment, ops.add(place, 2), ops.wordSize, Access.Read);
    slots[baseSlot] = isWide(ops)
      ? tableAddress(ops.numberOf(base))
      : (base as number) & (operandSize === 4 ? -1 : 0xffffff);
    slots[limitSlot] = limit;
  });
}

function storeTable(baseSlot: Slot, limitSlot: Slot): Procedure {
  return ({ operandOps: ops, slots }, { first }) => {
    const place = locate(ops, first);
    const base = isWide(ops) ? ops.constant(unfold(slots[baseSlot])) : slots[baseSlot];
    ops.store(first.segment, place, 2, slots[limitSlot], Access.Write);
    ops.store(first.segment, ops.add(place, 2), ops.wordSize, base, Access.Write);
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
  if (!cpu.isInLongMode) return segment;
  // In long mode, the next entry of the table holds the upper word of the base.
  const rest = descriptorAddress(cpu, selector + DESCRIPTOR_BYTES);
  if (rest === undefined) throw selectorFault(Vector.GeneralProtection, selector);
  const base = tableAddress(joinWords(cpu.readSystem(rest, 4), segment.base));
  return new Segment(selector, base, segment.limit, segment.attributes);
}

export const lldt = privileged((cpu, { first }) => {
  requireProtection(cpu);
  const selector = read(cpu.operandOps, first) as number;
  cpu.ldt = isNull(selector) ? Segment.unusable(selector) : systemSegment(cpu, selector, SystemType.Ldt);
});

export const ltr = privileged((cpu, { first }) => {
  requireProtection(cpu);
  const tss = systemSegment(cpu, read(cpu.operandOps, first) as number, SystemType.Tss);
  markDescriptor(cpu, tss, SystemType.BusyTss);
  cpu.tss = tss;
});

export const sldt: Procedure = (cpu, { first }) => {
  requireProtection(cpu);
  storeSelector(cpu.operandOps, first, cpu.ldt.selector);
};

export const str: Procedure = (cpu, { first }) => {
  requireProtection(cpu);
  storeSelector(cpu.operandOps, first, cpu.tss.selector);
};

export const rdtsc: Procedure = (cpu) => {
  const { slots, mode, now } = cpu;
  cpu.excursions++;
  if (mode.ring !== 0 && slots[Slot.Cr4] & Cr4.TimeStampDisable) throw generalProtection();
  writeRegister(cpu.operandOps, Slot.Eax, 4, now | 0);
  writeRegister(cpu.operandOps, Slot.Edx, 4, highWordOf(now));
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

export const cpuid: Procedure = ({ slots, operandOps }) =>
  CPUID_LEAVES[slots[Slot.Eax] === 0 ? 0 : 1].forEach((value, index) =>
    writeRegister(operandOps, Slot.Eax + index, 4, value),
  );

const MODEL_SPECIFIC = new Map([
  [0xc0000080, Slot.Efer],
  [0xc0000081, Slot.Star],
  [0xc0000082, Slot.Lstar],
  [0xc0000083, Slot.Cstar],
  [0xc0000084, Slot.FlagMask],
]);

function modelSpecificSlot({ slots }: Cpu): Slot {
  const slot = MODEL_SPECIFIC.get(slots[Slot.Ecx] >>> 0);
  if (slot === undefined) throw new Unsupported('model-specific registers other than those of long mode');
  return slot;
}

export const rdmsr = privileged((cpu) => {
  const slot = modelSpecificSlot(cpu);
  writeRegister(cpu.operandOps, Slot.Eax, 4, cpu.slots[slot]);
  writeRegister(cpu.operandOps, Slot.Edx, 4, cpu.slots[slot + 1]);
});

export const wrmsr = privileged((cpu) => {
  const { slots } = cpu;
  const slot = modelSpecificSlot(cpu);
  let low = slots[Slot.Eax];
  if (slot === Slot.Efer) {
    const known = Efer.SystemCalls | Efer.LongModeEnable | Efer.LongModeActive;
    if (low & ~known) throw new Unsupported('the no-execute bit and other extended features');
    low = (low & ~Efer.LongModeActive) | (slots[slot] & Efer.LongModeActive);
  }
  slots.set([low, slots[Slot.Edx]], slot);
});

// The rest are instructions that we lack. Where a real CPU would fault anyway, so do we.

export function lacking(feature: string): Procedure {
  return () => {
    throw new Unsupported(feature);
  };
}

export const performanceCounter = privileged(lacking('performance counters'));

/** Without the model-specific registers that enable them, these always fault. */
export const fastSystemCall: Procedure = () => {
  throw generalProtection();
};

export const multimedia: Procedure = (cpu) => {
  if (cpu.slots[Slot.Cr0] & Cr0.Emulation) throw invalidOpcode();
  throw new Unsupported('MMX and SSE');
};
