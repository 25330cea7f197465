/** Reading descriptors, and the checks that come before one is loaded into a segment register. */
import { Slot } from '../layout.js';
import { Seg, USER_RING, Vector } from './architecture.js';
import type { Cpu } from './cpu.js';
import { CpuFault, generalProtection } from './faults.js';
import { Attribute, DATA_ATTRIBUTES, Segment } from './segments.js';

export const RPL_MASK = 3;
export const LOCAL_TABLE = 4;
export const DESCRIPTOR_BYTES = 8;
const TYPE_BYTE = 5;

export function isNull(selector: number): boolean {
  return selector <= RPL_MASK;
}

/** A fault whose error code names `selector`. */
export function selectorFault(vector: Vector, selector: number): CpuFault {
  return new CpuFault(vector, selector & ~RPL_MASK);
}

/** The linear address of a selector's descriptor, if that lies within its table. */
export function descriptorAddress(cpu: Cpu, selector: number): number | undefined {
  const local = (selector & LOCAL_TABLE) !== 0;
  const offset = selector & -DESCRIPTOR_BYTES;
  if (offset + DESCRIPTOR_BYTES - 1 > (local ? cpu.ldt.limit : cpu.slots[Slot.GdtLimit])) return undefined;
  return ((local ? cpu.ldt.base : cpu.slots[Slot.GdtBase]) + offset) | 0;
}

/** The last descriptor seen for each value of a selector's low byte, since every interrupt reloads the same few. */
const decoded = new Array<Segment>(0x100).fill(Segment.unusable());

/** Raises `vector` if the selector is null or beyond its table. */
export function readDescriptor(cpu: Cpu, selector: number, vector = Vector.GeneralProtection): Segment {
  const address = descriptorAddress(cpu, selector);
  if (address === undefined || isNull(selector)) throw selectorFault(vector, selector);
  const low = cpu.readSystem(address, 4);
  const high = cpu.readSystem(address + 4, 4);
  const known = decoded[selector & 0xff];
  if (known.selector === selector && known.low === low && known.high === high) return known;
  return (decoded[selector & 0xff] = Segment.fromDescriptor(selector, low, high));
}

/** Sets `bits` in the type of the descriptor that `segment` was read from. */
export function markDescriptor(cpu: Cpu, segment: Segment, bits: number): void {
  if ((segment.attributes & bits) === bits) return;
  const address = descriptorAddress(cpu, segment.selector);
  if (address !== undefined) cpu.mmu.write((address + TYPE_BYTE) | 0, 1, segment.attributes | bits, false);
}

/** The last step of every load: the segment must be present, and is marked accessed. */
export function admit(cpu: Cpu, segment: Segment, ifAbsent = Vector.SegmentNotPresent): Segment {
  if (!segment.present) throw selectorFault(ifAbsent, segment.selector);
  markDescriptor(cpu, segment, Attribute.Accessed);
  return segment;
}

/** The stack segment that `selector` gives code in `ring`. A bad one raises `vector`. */
export function stackSegment(cpu: Cpu, selector: number, ring: number, vector: Vector): Segment {
  // 64-bit code needs no stack segment, except in ring 3.
  if (cpu.mode.long && selector === ring && ring !== USER_RING) return Segment.unusable(selector);
  const segment = readDescriptor(cpu, selector, vector);
  if ((selector & RPL_MASK) !== ring || segment.dpl !== ring || !segment.writable) {
    throw selectorFault(vector, selector);
  }
  return admit(cpu, segment, Vector.StackFault);
}

/** Whether code in `ring` may look at `segment` through its selector. */
export function isVisible(segment: Segment, ring: number): boolean {
  return segment.conforming || segment.dpl >= Math.max(ring, segment.selector & RPL_MASK);
}

/** In real mode a load keeps the register's limit and size. */
export function realModeSegment(cpu: Cpu, register: Seg, selector: number): Segment {
  const { limit, attributes } = cpu.segments[register];
  return new Segment(selector, selector << 4, limit, DATA_ATTRIBUTES | (attributes & Attribute.Big));
}

/** What loading `selector` puts in a register other than CS. */
export function dataSegment(cpu: Cpu, register: Seg, selector: number): Segment {
  if (!cpu.mode.protection) return realModeSegment(cpu, register, selector);
  if (register === Seg.Ss) return stackSegment(cpu, selector, cpu.mode.ring, Vector.GeneralProtection);
  if (isNull(selector)) return selector === 0 ? NULL_SEGMENT : Segment.unusable(selector);
  const segment = readDescriptor(cpu, selector);
  if (!segment.readable || !isVisible(segment, cpu.mode.ring)) {
    throw selectorFault(Vector.GeneralProtection, selector);
  }
  return admit(cpu, segment);
}

export const NULL_SEGMENT = Segment.unusable();

export function isLongCode(cpu: Cpu, { attributes }: Segment): boolean {
  return cpu.isInLongMode && (attributes & Attribute.Long) !== 0;
}

export function requireWithinCode(cpu: Cpu, code: Segment, eip: number): void {
  if (eip >>> 0 > code.limit && !isLongCode(cpu, code)) throw generalProtection();
}
