/** Transfers of control that load CS. */
import { pageOf, Slot } from '../../layout.js';
import { Flag, Seg, type Size, Vector } from '../architecture.js';
import type { Cpu } from '../cpu.js';
import {
  admit,
  isVisible,
  NULL_SEGMENT,
  readDescriptor,
  realModeSegment,
  requireWithinCode,
  RPL_MASK,
  selectorFault,
  stackSegment,
} from '../descriptors.js';
import { CpuFault, generalProtection, Unsupported } from '../faults.js';
import { overflowFlag, signExtend } from '../flags.js';
import { type Instruction, OperandKind, type Procedure } from '../instruction.js';
import { enterInterrupt } from '../interrupts.js';
import { returnWithinKernel } from '../kernel-interrupts.js';
import { frameItem, jumpTo } from '../long-mode.js';
import { Access, type Value } from '../micro-ops.js';
import { locate, moveStackPointer, read, readAt, storeOnStack, truncate } from '../operands.js';
import { type Segment, SystemType } from '../segments.js';
import { StackCursor } from '../stack-cursor.js';
import { lowOf } from '../wide-integers.js';
import { isWide, widen } from '../wide-ops.js';
import { CALLABLE_GATES, readFarPointer } from './segment-registers.js';

const DATA_REGISTERS = [Seg.Es, Seg.Ds, Seg.Fs, Seg.Gs];

/** The code segment that a far jump or call reaches. */
function targetSegment(cpu: Cpu, selector: number): Segment {
  const { protection, ring } = cpu.mode;
  if (!protection) return realModeSegment(cpu, Seg.Cs, selector);
  const code = readDescriptor(cpu, selector);
  const isGateOrTask = CALLABLE_GATES.includes(code.type) || code.type === SystemType.Tss;
  if (isGateOrTask && isVisible(code, ring)) throw new Unsupported('call gates and hardware task switches');
  const allowed = code.conforming ? code.dpl <= ring : code.dpl === ring && (selector & RPL_MASK) <= ring;
  if (!code.isCode || !allowed) throw selectorFault(Vector.GeneralProtection, selector);
  return admit(cpu, code).withSelector((selector & ~RPL_MASK) | ring);
}

/** Loads CS and the instruction pointer, of which only 64-bit code takes more than the lower word. */
function continueAt(cpu: Cpu, code: Segment, ring: number, target: Value): void {
  cpu.setSegment(Seg.Cs, code);
  if (cpu.updateMode(ring).long) jumpTo(cpu, target);
  else cpu.nextEip = lowOf(target) as number;
}

function transfer(
  cpu: Cpu,
  { first, second, mode, next, operandSize: size }: Instruction,
  isCall: boolean,
): void {
  const ops = cpu.operandOps;
  const [target, selector] =
    first.kind === OperandKind.Memory ? readFarPointer(cpu, first) : [first.value, second.value];
  const code = targetSegment(cpu, selector);
  requireWithinCode(cpu, code, lowOf(target) as number);
  if (isCall) {
    storeOnStack(ops, mode, -size, size, cpu.segments[Seg.Cs].selector);
    storeOnStack(ops, mode, -2 * size, size, isWide(ops) ? ops.instructionPointer(next) : next);
    moveStackPointer(ops, mode, -2 * size);
  }
  continueAt(cpu, code, mode.ring, truncate(widen(ops), target, size));
}

export const jmpFar: Procedure = (cpu, instruction) => transfer(cpu, instruction, false);
export const callFar: Procedure = (cpu, instruction) => transfer(cpu, instruction, true);

/** The code segment that a far return or `iret` reaches. */
function returnSegment(cpu: Cpu, selector: number): Segment {
  if (!cpu.mode.protection) return realModeSegment(cpu, Seg.Cs, selector);
  const code = readDescriptor(cpu, selector);
  const ring = selector & RPL_MASK;
  if (!code.isCode || ring < cpu.mode.ring || (code.conforming ? code.dpl > ring : code.dpl !== ring)) {
    throw selectorFault(Vector.GeneralProtection, selector);
  }
  return admit(cpu, code);
}

/** Pops a return address, then the flags or `argumentBytes`, then the outer ring's stack if the ring changes. */
function returnFar(cpu: Cpu, size: Size, popsFlags: boolean, argumentBytes: number): void {
  if (cpu.mode.long) return returnFromLongCode(cpu, size, popsFlags, argumentBytes);
  let stack = new StackCursor(cpu);
  const eip = stack.pop(size);
  const selector = stack.pop(size) & 0xffff;
  const flags = popsFlags ? stack.pop(size) : 0;
  const { protection, ring: fromRing } = cpu.mode;
  if (protection && fromRing === 0 && flags & Flag.Virtual8086) throw new Unsupported('virtual-8086 mode');
  stack.skip(argumentBytes);
  const code = returnSegment(cpu, selector);
  const ring = protection ? selector & RPL_MASK : 0;
  if (ring !== fromRing) {
    const esp = stack.pop(size);
    const segment = stackSegment(cpu, stack.pop(size) & 0xffff, ring, Vector.GeneralProtection);
    stack = new StackCursor(cpu, segment, esp, ring);
    stack.skip(argumentBytes);
  }
  requireWithinCode(cpu, code, eip);

  if (popsFlags) cpu.loadEflags(flags, size);
  stack.commit();
  if (ring !== fromRing) dropInnerSegments(cpu, ring);
  continueAt(cpu, code, ring, cpu.isInLongMode ? widen(cpu.ops).join(0, eip) : eip);
}

/** The same from 64-bit code, where `iret` pops the stack pointer even if the ring stays. */
function returnFromLongCode(cpu: Cpu, size: Size, popsFlags: boolean, argumentBytes: number): void {
  const ops = widen(cpu.ops);
  const word = (index: number, skipped = 0): number => lowOf(frameItem(cpu, index, size, skipped)) as number;
  const target = frameItem(cpu, 0, size);
  const selector = word(1) & 0xffff;
  const flags = popsFlags ? word(2) : 0;
  const items = popsFlags ? 3 : 2;
  const [ring, fromRing, from] = [selector & RPL_MASK, cpu.mode.ring, cpu.stackPointer];
  const popsStack = popsFlags || ring !== fromRing;
  const top = popsStack
    ? frameItem(cpu, items, size, argumentBytes)
    : ops.add(ops.get(Slot.Esp), items * size);
  const stackSelector = popsStack ? word(items + 1, argumentBytes) & 0xffff : undefined;
  const code = returnSegment(cpu, selector);
  const stack =
    stackSelector === undefined
      ? cpu.segments[Seg.Ss]
      : stackSegment(cpu, stackSelector, ring, Vector.GeneralProtection);
  requireWithinCode(cpu, code, lowOf(target) as number);

  if (popsFlags) cpu.loadEflags(flags, size);
  cpu.setSegment(Seg.Ss, stack);
  ops.set(Slot.Esp, ops.add(top, argumentBytes));
  if (ring !== fromRing) dropInnerSegments(cpu, ring);
  continueAt(cpu, code, ring, target);
  if (ring === fromRing && pageOf(from) !== pageOf(cpu.stackPointer)) cpu.announceStackSwitch(from);
}

function dropInnerSegments(cpu: Cpu, ring: number): void {
  for (const register of DATA_REGISTERS) {
    const segment = cpu.segments[register];
    if (!segment.conforming && segment.dpl < ring) cpu.setSegment(register, NULL_SEGMENT);
  }
}

export const retFar: Procedure = (cpu, { first, operandSize }) =>
  returnFar(cpu, operandSize, false, first.value);

export const iret: Procedure = (cpu, { mode, operandSize }) => {
  if (mode.protection && cpu.slots[Slot.SystemFlags] & Flag.NestedTask) throw returnFromTask(cpu);
  const frame = mode.long ? cpu.stackPointer : (cpu.segments[Seg.Ss].base + cpu.slots[Slot.Esp]) >>> 0;
  if (operandSize !== 4 || !returnWithinKernel(cpu)) returnFar(cpu, operandSize, true, 0);
  if (mode.protection && cpu.events.of.iret.wanted) {
    cpu.slots[Slot.Eip] = cpu.nextEip;
    cpu.events.of.iret.emit({ frame });
  }
};

/** Any ring can set NT. With no task to go back to, that is the guest's fault and not our limit. */
function returnFromTask(cpu: Cpu): CpuFault | Unsupported {
  if (cpu.isInLongMode) return generalProtection();
  const previous = cpu.tss.present ? cpu.readSystem(cpu.tss.base, 2) : 0;
  const isTask = readDescriptor(cpu, previous, Vector.InvalidTss).type === SystemType.BusyTss;
  return isTask ? new Unsupported('hardware task switches') : selectorFault(Vector.InvalidTss, previous);
}

export function softwareInterrupt(cpu: Cpu, vector: number, returnEip: number): void {
  enterInterrupt(
    cpu,
    { vector, source: 'software', irq: undefined, spurious: undefined, errorCode: undefined },
    returnEip,
  );
}

export const int: Procedure = (cpu, { first, next }) => softwareInterrupt(cpu, first.value, next);
export const int3: Procedure = (cpu, { next }) => softwareInterrupt(cpu, Vector.Breakpoint, next);
export const int1: Procedure = (cpu, { next }) =>
  enterInterrupt(cpu, { vector: Vector.Debug, source: 'exception' }, next);

export const into: Procedure = (cpu, { next }) => {
  if (overflowFlag(cpu.ops) !== 0) softwareInterrupt(cpu, Vector.Overflow, next);
};

export const bound: Procedure = ({ ops }, { first, second }) => {
  const { size } = first;
  const place = locate(ops, second) as number;
  const index = signExtend(ops, read(ops, first), size);
  const lower = signExtend(ops, readAt(ops, second, place, Access.Read), size);
  const upper = signExtend(ops, readAt(ops, second, ops.add(place, size), Access.Read), size);
  if (index < lower || index > upper) throw new CpuFault(Vector.BoundRange);
};
