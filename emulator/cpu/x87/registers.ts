/**
 * The x87's stack of registers and its control, status and tag words, all of which live in the CPU's slots.
 *
 * As in QEMU, the stack never overflows or underflows: a register that is tagged empty still gives its last value.
 * Berkeley's `fp-syscall` test needs that, since it pops its values after an `fsave` has emptied the stack.
 */
import { Slot } from '../../layout.js';
import { Exception } from './formats.js';

export const enum Status {
  /** An exception has been raised that the control word does not mask. */
  ErrorSummary = 1 << 7,
  C0 = 1 << 8,
  C1 = 1 << 9,
  C2 = 1 << 10,
  C3 = 1 << 14,
  Conditions = C0 | C1 | C2 | C3,
  Busy = 1 << 15,
}

const enum Tag {
  Valid,
  Zero,
  Special,
  Empty,
}

export const STACK_DEPTH = 8;
const LAST = STACK_DEPTH - 1;
const TOP_SHIFT = 11;
/** All exceptions are masked, with 64 bits of precision and rounding to nearest. */
const INITIAL_CONTROL = 0x37f;
const EXPONENT_MASK = 0x7fff;
const SLOTS_PER_REGISTER = 3;
const REGISTER_BYTES = 10;
/** The control, status and tag words, then four fields that point to the last instruction and its operand. */
export const ENVIRONMENT_FIELDS = 7;
export const STACK_BYTES = STACK_DEPTH * REGISTER_BYTES;

/** The number of the physical register that is ST(`index`). */
function physical(slots: Int32Array, index: number): number {
  return (slots[Slot.FpuTop] + index) & LAST;
}

function slotOf(slots: Int32Array, index: number): number {
  return Slot.FpuRegisters + SLOTS_PER_REGISTER * physical(slots, index);
}

/** The 80 bits of ST(`index`). */
export function readSt(slots: Int32Array, index: number): bigint {
  const at = slotOf(slots, index);
  return (BigInt(slots[at + 2]) << 64n) | (BigInt(slots[at + 1] >>> 0) << 32n) | BigInt(slots[at] >>> 0);
}

export function writeSt(slots: Int32Array, index: number, bits: bigint): void {
  const at = slotOf(slots, index);
  slots[at] = Number(BigInt.asIntN(32, bits));
  slots[at + 1] = Number(BigInt.asIntN(32, bits >> 32n));
  slots[at + 2] = Number(bits >> 64n);
}

export function isEmpty(slots: Int32Array, index: number): boolean {
  return (slots[Slot.FpuInUse] & (1 << physical(slots, index))) === 0;
}

export function free(slots: Int32Array, index: number): void {
  slots[Slot.FpuInUse] &= ~(1 << physical(slots, index));
}

export function moveTop(slots: Int32Array, distance: number): void {
  slots[Slot.FpuTop] = physical(slots, distance);
}

export function push(slots: Int32Array, bits: bigint): void {
  moveTop(slots, -1);
  slots[Slot.FpuInUse] |= 1 << slots[Slot.FpuTop];
  writeSt(slots, 0, bits);
}

export function pop(slots: Int32Array): void {
  free(slots, 0);
  moveTop(slots, 1);
}

/** What `fninit` does. The registers keep their bits. */
export function initializeFpu(slots: Int32Array): void {
  slots[Slot.FpuControl] = INITIAL_CONTROL;
  slots[Slot.FpuStatus] = slots[Slot.FpuTop] = slots[Slot.FpuInUse] = 0;
}

export function statusWord(slots: Int32Array): number {
  return slots[Slot.FpuStatus] | (slots[Slot.FpuTop] << TOP_SHIFT);
}

export function setConditions(slots: Int32Array, conditions: number, changed = Status.Conditions): void {
  slots[Slot.FpuStatus] = (slots[Slot.FpuStatus] & ~changed) | conditions;
}

export function raiseExceptions(slots: Int32Array, exceptions: number): void {
  if (exceptions === 0) return;
  slots[Slot.FpuStatus] |= exceptions;
  if (slots[Slot.FpuStatus] & ~slots[Slot.FpuControl] & Exception.All)
    slots[Slot.FpuStatus] |= Status.ErrorSummary | Status.Busy;
}

export function clearExceptions(slots: Int32Array): void {
  slots[Slot.FpuStatus] &= Status.Conditions;
}

function tagOf(slots: Int32Array, register: number): Tag {
  if ((slots[Slot.FpuInUse] & (1 << register)) === 0) return Tag.Empty;
  const at = Slot.FpuRegisters + SLOTS_PER_REGISTER * register;
  const exponent = slots[at + 2] & EXPONENT_MASK;
  if ((exponent | slots[at] | slots[at + 1]) === 0) return Tag.Zero;
  const hasIntegerBit = slots[at + 1] < 0;
  return exponent !== 0 && exponent !== EXPONENT_MASK && hasIntegerBit ? Tag.Valid : Tag.Special;
}

function tagWord(slots: Int32Array): number {
  let word = 0;
  for (let register = LAST; register >= 0; register--) word = (word << 2) | tagOf(slots, register);
  return word;
}

/**
 * Writes the environment at `at`, in fields of `fieldBytes`. The pointers are zeros, as they were in the QEMU that
 * Berkeley's tests were written on: its `fp-syscall` of 2022 expects them to be the same in two images.
 */
export function storeEnvironment(slots: Int32Array, view: DataView, at: number, fieldBytes: number): void {
  for (let offset = 0; offset < ENVIRONMENT_FIELDS * fieldBytes; offset += 2) view.setUint16(at + offset, 0);
  view.setUint16(at, slots[Slot.FpuControl], true);
  view.setUint16(at + fieldBytes, statusWord(slots), true);
  view.setUint16(at + 2 * fieldBytes, tagWord(slots), true);
}

export function loadEnvironment(slots: Int32Array, view: DataView, at: number, fieldBytes: number): void {
  const status = view.getUint16(at + fieldBytes, true);
  const tags = view.getUint16(at + 2 * fieldBytes, true);
  const busy = status & Status.ErrorSummary ? Status.Busy : 0;
  let inUse = 0;
  for (let register = 0; register < STACK_DEPTH; register++)
    if (((tags >> (2 * register)) & Tag.Empty) !== Tag.Empty) inUse |= 1 << register;
  slots[Slot.FpuControl] = view.getUint16(at, true);
  slots[Slot.FpuStatus] = (status & ~(LAST << TOP_SHIFT) & ~Status.Busy) | busy;
  slots[Slot.FpuTop] = (status >> TOP_SHIFT) & LAST;
  slots[Slot.FpuInUse] = inUse;
}

/** Writes ST(0) to ST(7) from `start` on. Kernels do this at every interrupt, so it only copies words. */
export function storeStack(slots: Int32Array, view: DataView, start: number): void {
  for (let index = 0, at = start; index < STACK_DEPTH; index++, at += REGISTER_BYTES) {
    const slot = slotOf(slots, index);
    view.setInt32(at, slots[slot], true);
    view.setInt32(at + 4, slots[slot + 1], true);
    view.setUint16(at + 8, slots[slot + 2], true);
  }
}

export function loadStack(slots: Int32Array, view: DataView, start: number): void {
  for (let index = 0, at = start; index < STACK_DEPTH; index++, at += REGISTER_BYTES) {
    const slot = slotOf(slots, index);
    slots[slot] = view.getInt32(at, true);
    slots[slot + 1] = view.getInt32(at + 4, true);
    slots[slot + 2] = view.getUint16(at + 8, true);
  }
}

/** The bits of each register in hexadecimal, by the name that debuggers give it. */
export function describeFpu(slots: Int32Array): Record<string, string> {
  const stack = Array.from(
    { length: STACK_DEPTH },
    (_, index) => [`st${index}`, readSt(slots, index)] as const,
  );
  const words = { fctrl: slots[Slot.FpuControl], fstat: statusWord(slots), ftag: tagWord(slots) };
  return Object.fromEntries(
    [...stack, ...Object.entries(words)].map(([name, bits]) => [name, bits.toString(16)]),
  );
}
