/**
 * Short cuts for most interrupts and returns: those within a plain kernel, which load no new segment and cannot fault.
 * Each gives false, having changed nothing, unless it is sure. Only the fast tier takes them, so the interpreter checks them.
 */
import { Slot } from '../layout.js';
import { Flag, Seg } from './architecture.js';
import type { Cpu } from './cpu.js';
import { DESCRIPTOR_BYTES, LOCAL_TABLE } from './descriptors.js';
import { Attribute, SystemType } from './segments.js';

/** Offsets in an interrupt frame. An error code lies below it. */
const enum Frame {
  Eip = 0,
  Cs = 4,
  Eflags = 8,
  Size = 12,
}
const ERROR_CODE_BYTES = 4;
const GATE_KIND = Attribute.Present | Attribute.Type;
const INTERRUPT_GATE = Attribute.Present | SystemType.InterruptGate;
const TRAP_GATE = Attribute.Present | SystemType.TrapGate;

/** Whether loading `selector` into CS would find the descriptor that is there already, and mark nothing. */
function isCurrentCode({ slots, mmu }: Cpu, selector: number): boolean {
  if (selector !== slots[Slot.SegmentSelector + Seg.Cs] || selector & LOCAL_TABLE) return false;
  if (selector + DESCRIPTOR_BYTES - 1 > slots[Slot.GdtLimit]) return false;
  const at = mmu.locate(slots[Slot.GdtBase] + selector, DESCRIPTOR_BYTES, false, false);
  const high = slots[Slot.SegmentHigh + Seg.Cs];
  return (
    at !== 0 &&
    (high & (Attribute.Accessed << 8)) !== 0 &&
    mmu.view.getInt32(at, true) === slots[Slot.SegmentLow + Seg.Cs] &&
    mmu.view.getInt32(at + 4, true) === high
  );
}

/** Pushes the frame, and sets `nextEip` to the handler. */
export function enterWithinKernel(
  cpu: Cpu,
  vector: number,
  errorCode: number | undefined,
  returnEip: number,
): boolean {
  const { slots, mmu } = cpu;
  const { view } = mmu;
  const offset = vector * DESCRIPTOR_BYTES;
  if (!cpu.takesShortCuts || !cpu.mode.isPlainKernel || offset + DESCRIPTOR_BYTES - 1 > slots[Slot.IdtLimit])
    return false;
  const pushed = errorCode === undefined ? Frame.Size : Frame.Size + ERROR_CODE_BYTES;
  const gate = mmu.locate(slots[Slot.IdtBase] + offset, DESCRIPTOR_BYTES, false, false);
  const top = mmu.locate(slots[Slot.Esp] - pushed, pushed, false, true);
  if (gate === 0 || top === 0) return false;
  const low = view.getInt32(gate, true);
  const high = view.getInt32(gate + 4, true);
  const kind = (high >> 8) & GATE_KIND;
  if ((kind !== INTERRUPT_GATE && kind !== TRAP_GATE) || !isCurrentCode(cpu, low >>> 16)) return false;

  const frame = top + pushed - Frame.Size;
  view.setInt32(frame + Frame.Eflags, cpu.eflags, true);
  view.setInt32(frame + Frame.Cs, low >>> 16, true);
  view.setInt32(frame + Frame.Eip, returnEip, true);
  if (errorCode !== undefined) view.setInt32(top, errorCode, true);
  slots[Slot.Esp] -= pushed;
  slots[Slot.SystemFlags] &= ~(Flag.Trap | Flag.NestedTask | (kind === TRAP_GATE ? 0 : Flag.Interrupt));
  cpu.nextEip = (high & 0xffff0000) | (low & 0xffff);
  return true;
}

/** A 32-bit `iret` with NT clear. */
export function returnWithinKernel(cpu: Cpu): boolean {
  const { slots, mmu } = cpu;
  const { view } = mmu;
  if (!cpu.takesShortCuts || !cpu.mode.isPlainKernel) return false;
  const frame = mmu.locate(slots[Slot.Esp], Frame.Size, false, false);
  if (frame === 0) return false;
  const flags = view.getInt32(frame + Frame.Eflags, true);
  if (flags & Flag.Virtual8086 || !isCurrentCode(cpu, view.getUint16(frame + Frame.Cs, true))) return false;

  cpu.loadEflags(flags, 4);
  slots[Slot.Esp] += Frame.Size;
  cpu.nextEip = view.getInt32(frame + Frame.Eip, true);
  return true;
}

/** The address of the saved EIP, given ESP as it was before `enterWithinKernel`. */
export function frameBelow(esp: number): number {
  return (esp - Frame.Size) >>> 0;
}
