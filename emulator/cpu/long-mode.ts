/** The transfers of control that differ in long mode: interrupts, far returns and system calls. */
import { Slot } from '../layout.js';
import { Efer, Flag, Seg, type Size, USER_RING, Vector } from './architecture.js';
import type { Cpu } from './cpu.js';
import { RPL_MASK, selectorFault } from './descriptors.js';
import { generalProtection, invalidOpcode } from './faults.js';
import type { Procedure } from './instruction.js';
import { Access, type Value } from './micro-ops.js';
import { Attribute, DATA_ATTRIBUTES, NO_LIMIT, Segment } from './segments.js';
import { lowOf } from './wide-integers.js';
import { widen } from './wide-ops.js';

const WORD = 4;
const QUAD = 8;
const STACK_ALIGNMENT = 16;
/** Offsets in the 64-bit TSS of RSP0 and of the first interrupt stack. */
const TSS_RING_STACKS = 0x04;
const TSS_INTERRUPT_STACKS = 0x24;

/** Makes `target`, which may be far, the next instruction. */
export function jumpTo(cpu: Cpu, target: Value): void {
  const ops = widen(cpu.ops);
  ops.checkJump(target);
  ops.jump(target);
}

/** The stack that the TSS gives a handler in `ring`, or entry `interruptStack` of its table if that is not 0. */
function stackFromTss(cpu: Cpu, ring: number, interruptStack: number): number {
  const { tss } = cpu;
  const offset =
    interruptStack === 0 ? TSS_RING_STACKS + QUAD * ring : TSS_INTERRUPT_STACKS + QUAD * (interruptStack - 1);
  if (offset + QUAD - 1 > tss.limit) throw selectorFault(Vector.InvalidTss, tss.selector);
  const ops = widen(cpu.ops);
  return ops.numberOf(
    ops.join(cpu.readSystem(tss.base + offset + WORD, WORD), cpu.readSystem(tss.base + offset, WORD)),
  );
}

/**
 * Pushes the frame of an interrupt for a handler in `ring`, and moves to its stack. On a fault the registers are
 * unchanged. Gives the address of the saved RIP.
 */
export function pushLongFrame(
  cpu: Cpu,
  ring: number,
  interruptStack: number,
  returnEip: number,
  errorCode: number | undefined,
): number {
  const ops = widen(cpu.ops);
  const changesRing = ring !== cpu.mode.ring;
  const top =
    changesRing || interruptStack !== 0 ? stackFromTss(cpu, ring, interruptStack) : cpu.stackPointer;
  let pointer = top - (top & (STACK_ALIGNMENT - 1));
  const push = (value: Value): void => {
    pointer -= QUAD;
    cpu.mmu.writeFar(pointer, WORD, lowOf(value) as number, ring === USER_RING);
    cpu.mmu.writeFar(pointer + WORD, WORD, ops.highOf(value) as number, ring === USER_RING);
  };
  push(cpu.segments[Seg.Ss].selector);
  push(ops.get(Slot.Esp));
  push(cpu.eflags);
  push(cpu.segments[Seg.Cs].selector);
  push(ops.instructionPointer(returnEip));
  const frame = pointer;
  if (errorCode !== undefined) push(errorCode);
  if (changesRing) cpu.setSegment(Seg.Ss, Segment.unusable(ring));
  ops.set(Slot.Esp, ops.constant(pointer));
  return frame;
}

/** Reads item number `index` of a frame whose items have `size` bytes, after `skipped` bytes of arguments. */
export function frameItem(cpu: Cpu, index: number, size: Size, skipped = 0): Value {
  const ops = widen(cpu.ops);
  return ops.load(Seg.Ss, ops.add(ops.get(Slot.Esp), index * size + skipped), size, Access.Read);
}

/** `syscall` and `sysret` read no descriptor, and load these in its place. */
function enterRing(cpu: Cpu, ring: number, code: number, stack: number): void {
  const flat = DATA_ATTRIBUTES | Attribute.Granular | (ring * Attribute.FirstRing);
  cpu.setSegment(Seg.Cs, new Segment(code, 0, NO_LIMIT, flat | Attribute.Code | Attribute.Long));
  cpu.setSegment(Seg.Ss, new Segment(stack, 0, NO_LIMIT, flat | Attribute.Big));
  cpu.updateMode(ring);
}

function requireSystemCalls({ mode, slots }: Cpu): void {
  if (!mode.long || !(slots[Slot.Efer] & Efer.SystemCalls)) throw invalidOpcode();
}

export const syscall: Procedure = (cpu, { next }) => {
  requireSystemCalls(cpu);
  const { slots, events } = cpu;
  const ops = widen(cpu.ops);
  const from = { pc: cpu.addressOf(next), stackPointer: cpu.stackPointer, ring: cpu.mode.ring };
  const { eflags } = cpu;
  const selector = slots[Slot.Star + 1] & 0xffff & ~RPL_MASK;
  ops.set(Slot.Ecx, ops.instructionPointer(next));
  ops.set(Slot.R11, eflags);
  enterRing(cpu, 0, selector, selector + QUAD);
  cpu.loadEflags(eflags & ~slots[Slot.FlagMask], WORD);
  jumpTo(cpu, ops.join(slots[Slot.Lstar + 1], slots[Slot.Lstar]));
  if (!events.of.systemCall.wanted) return;
  slots[Slot.Eip] = cpu.nextEip;
  events.of.systemCall.emit({ from });
};

const SYSRETQ = [0x48, 0x0f, 0x07];

/**
 * Whether the kernel's next instruction is `sysretq`, before which no interrupt may come. 64-bit Pintos gets there with
 * interrupts on and the user's stack loaded. QEMU hides that fault, since it takes interrupts only between blocks of code.
 */
export function isAtSystemReturn(cpu: Cpu): boolean {
  if (cpu.mode.ring !== 0) return false;
  const pc = cpu.pcOf(cpu.slots[Slot.Eip]);
  return SYSRETQ.every((byte, index) => {
    const physical = cpu.mmu.peek(pc + index);
    return physical !== undefined && cpu.mmu.physical.read8(physical) === byte;
  });
}

export const sysret: Procedure = (cpu, { operandSize }) => {
  requireSystemCalls(cpu);
  // Without REX.W it would return to 32-bit code, for which no 64-bit Pintos has a segment.
  if (cpu.mode.ring !== 0 || operandSize !== QUAD) throw generalProtection();
  const { slots, events } = cpu;
  const selector = slots[Slot.Star + 1] >>> 16;
  cpu.loadEflags(slots[Slot.R11] & ~Flag.Virtual8086, WORD);
  enterRing(cpu, USER_RING, (selector + 2 * QUAD) | USER_RING, (selector + QUAD) | USER_RING);
  jumpTo(cpu, widen(cpu.ops).get(Slot.Ecx));
  if (!events.of.systemReturn.wanted) return;
  slots[Slot.Eip] = cpu.nextEip;
  events.of.systemReturn.emit(undefined);
};
