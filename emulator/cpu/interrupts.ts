/** Delivery of interrupts and exceptions through the IDT, up to the double and triple fault. */
import type { Fault, InterruptEvent } from '../events.js';
import { Slot } from '../layout.js';
import { fold, highWordOf } from '../memory/addresses.js';
import { Flag, maskOf, Seg, type Size, Vector } from './architecture.js';
import type { Cpu } from './cpu.js';
import {
  admit,
  DESCRIPTOR_BYTES,
  isLongCode,
  readDescriptor,
  realModeSegment,
  requireWithinCode,
  RPL_MASK,
  selectorFault,
  stackSegment,
} from './descriptors.js';
import { CpuFault, generalProtection, Unsupported } from './faults.js';
import { enterWithinKernel, frameBelow } from './kernel-interrupts.js';
import { jumpTo, pushLongFrame } from './long-mode.js';
import { Attribute, type Segment, SystemType } from './segments.js';
import { StackCursor } from './stack-cursor.js';
import { widen } from './wide-ops.js';

export type InterruptCause = Omit<InterruptEvent, 'frame' | 'from'>;

/** Thrown when the CPU shuts down. */
export class TripleFault extends Error {
  constructor(readonly chain: Fault[]) {
    super('Triple fault');
  }
}

/** Error-code bits: the fault came from delivering an event that the program did not ask for; the index is a vector. */
const EXTERNAL_EVENT = 1;
const IDT_INDEX = 2;
const GATE_IS_32_BIT = 8;
const GATE_IS_TRAP = 1;
const INTERRUPT_STACK_MASK = 7;
const REAL_MODE_VECTOR_BYTES = 4;

/** Enters the handler for `cause`, which will return to `returnEip`. On a fault the registers are unchanged. */
export function enterInterrupt(cpu: Cpu, cause: InterruptCause, returnEip: number): void {
  const { slots, events } = cpu;
  const { stackPointer, isInLongMode } = cpu;
  const { ring, protection } = cpu.mode;
  let frame = frameBelow(stackPointer);
  if (!protection) enterRealMode(cpu, cause.vector, returnEip);
  else if (isInLongMode) frame = enterThroughLongGate(cpu, cause, returnEip);
  else if (!enterWithinKernel(cpu, cause.vector, cause.errorCode, returnEip))
    frame = enterThroughGate(cpu, cause, returnEip);
  slots[Slot.Eip] = cpu.nextEip;
  slots[Slot.Halted] = 0;
  cpu.handlersEntered++;
  if (!protection) return;
  if (cpu.mode.ring !== ring) cpu.announceStackSwitch(stackPointer);
  if (events.of.interrupt.wanted) {
    const { vector, source, irq, spurious, errorCode } = cause;
    const from = { pc: cpu.pcOf(returnEip), stackPointer, ring };
    events.of.interrupt.emit({ vector, source, irq, spurious, errorCode, frame, from });
  }
  if (cpu.mode.ring === 0) cpu.checkStackLimit(isInLongMode ? fold(cpu.stackPointer) : slots[Slot.Esp]);
}

function enterRealMode(cpu: Cpu, vector: number, returnEip: number): void {
  const offset = vector * REAL_MODE_VECTOR_BYTES;
  if (offset + REAL_MODE_VECTOR_BYTES - 1 > cpu.slots[Slot.IdtLimit]) throw generalProtection();
  const handler = cpu.readSystem(cpu.slots[Slot.IdtBase] + offset, 4);
  const stack = new StackCursor(cpu);
  stack.push(cpu.eflags, 2);
  stack.push(cpu.segments[Seg.Cs].selector, 2);
  stack.push(returnEip, 2);
  stack.commit();
  cpu.slots[Slot.SystemFlags] &= ~(Flag.Interrupt | Flag.Trap | Flag.AlignmentCheck);
  cpu.setSegment(Seg.Cs, realModeSegment(cpu, Seg.Cs, handler >>> 16));
  cpu.updateMode(0);
  cpu.nextEip = handler & 0xffff;
}

interface Gate {
  selector: number;
  eip: number;
  size: Size;
  isTrap: boolean;
  /** In long mode: the upper word of the handler's address, and its entry in the interrupt stack table, or 0. */
  upper: number;
  interruptStack: number;
}

function readGate(cpu: Cpu, { vector, source }: InterruptCause): Gate {
  const isLong = cpu.isInLongMode;
  const bytes = isLong ? 2 * DESCRIPTOR_BYTES : DESCRIPTOR_BYTES;
  const offset = vector * bytes;
  const errorCode = (vector * DESCRIPTOR_BYTES) | IDT_INDEX;
  if (offset + bytes - 1 > cpu.slots[Slot.IdtLimit]) throw generalProtection(errorCode);
  const low = cpu.readSystem(cpu.slots[Slot.IdtBase] + offset, 4);
  const high = cpu.readSystem(cpu.slots[Slot.IdtBase] + offset + 4, 4);
  const attributes = high >> 8;
  const type: SystemType = attributes & Attribute.Type;
  const isHandler = (type & ~(GATE_IS_32_BIT | GATE_IS_TRAP)) === SystemType.InterruptGate16;
  const dpl = (attributes >> 5) & 3;
  const isValid = isLong
    ? isHandler && (type & GATE_IS_32_BIT) !== 0
    : isHandler || type === SystemType.TaskGate;
  if (!isValid || (source === 'software' && dpl < cpu.mode.ring)) {
    throw generalProtection(errorCode);
  }
  if (!(attributes & Attribute.Present)) throw new CpuFault(Vector.SegmentNotPresent, errorCode);
  if (!isHandler) throw new Unsupported('hardware task switches');
  const size = type & GATE_IS_32_BIT ? 4 : 2;
  const eip = ((high & 0xffff0000) | (low & 0xffff)) & maskOf(size);
  const upper = isLong ? cpu.readSystem(cpu.slots[Slot.IdtBase] + offset + DESCRIPTOR_BYTES, 4) : 0;
  const isTrap = (type & GATE_IS_TRAP) !== 0;
  return { selector: low >>> 16, eip, size, isTrap, upper, interruptStack: high & INTERRUPT_STACK_MASK };
}

/** The stack that the TSS gives `ring`. */
function innerStack(cpu: Cpu, ring: number): StackCursor {
  const { tss } = cpu;
  const offset = 4 + ring * 8;
  if (offset + 5 > tss.limit) throw selectorFault(Vector.InvalidTss, tss.selector);
  const selector = cpu.readSystem(tss.base + offset + 4, 2);
  const segment = stackSegment(cpu, selector, ring, Vector.InvalidTss);
  return new StackCursor(cpu, segment, cpu.readSystem(tss.base + offset, 4), ring);
}

/** The handler's code segment, with the ring that it will run in as its RPL. */
function handlerSegment(cpu: Cpu, selector: number): Segment {
  const code = readDescriptor(cpu, selector);
  const isUsable = code.isCode && code.dpl <= cpu.mode.ring && isLongCode(cpu, code) === cpu.isInLongMode;
  if (!isUsable) throw selectorFault(Vector.GeneralProtection, selector);
  return admit(cpu, code).withSelector((selector & ~RPL_MASK) | (code.conforming ? cpu.mode.ring : code.dpl));
}

function enterHandler(cpu: Cpu, code: Segment, isTrap: boolean): void {
  cpu.setSegment(Seg.Cs, code);
  cpu.updateMode(code.selector & RPL_MASK);
  cpu.slots[Slot.SystemFlags] &= ~(Flag.Trap | Flag.NestedTask | (isTrap ? 0 : Flag.Interrupt));
}

/** Gives the address of the saved RIP. */
function enterThroughLongGate(cpu: Cpu, cause: InterruptCause, returnEip: number): number {
  const { selector, eip, upper, interruptStack, isTrap } = readGate(cpu, cause);
  const code = handlerSegment(cpu, selector);
  const frame = pushLongFrame(cpu, code.selector & RPL_MASK, interruptStack, returnEip, cause.errorCode);
  enterHandler(cpu, code, isTrap);
  jumpTo(cpu, widen(cpu.ops).join(upper, eip));
  return frame;
}

/** Gives the address of the saved EIP. */
function enterThroughGate(cpu: Cpu, cause: InterruptCause, returnEip: number): number {
  const { selector, eip, size, isTrap } = readGate(cpu, cause);
  const code = handlerSegment(cpu, selector);
  const ring = code.selector & RPL_MASK;
  const changesRing = ring !== cpu.mode.ring;
  const stack = changesRing ? innerStack(cpu, ring) : new StackCursor(cpu);
  if (changesRing) {
    stack.push(cpu.segments[Seg.Ss].selector, size);
    stack.push(cpu.slots[Slot.Esp], size);
  }
  stack.push(cpu.eflags, size);
  stack.push(cpu.segments[Seg.Cs].selector, size);
  stack.push(returnEip, size);
  const frame = stack.top;
  if (cause.errorCode !== undefined) stack.push(cause.errorCode, size);
  requireWithinCode(cpu, code, eip);

  stack.commit();
  enterHandler(cpu, code, isTrap);
  cpu.nextEip = eip;
  return frame;
}

/** Delivers an interrupt from the PIC, between instructions. */
export function takeExternalInterrupt(
  cpu: Cpu,
  request: { vector: number; irq: number; spurious: boolean },
): void {
  const { vector, irq, spurious } = request;
  cpu.interruptsTaken++;
  cpu.slots[Slot.Halted] = 0;
  const fault = tryToEnter(cpu, { vector, source: 'external', irq, spurious, errorCode: undefined });
  if (fault !== undefined) raiseException(cpu, fault);
  // Delivery takes no time, so a request that is never put in service could otherwise stop the clock for good.
  if (cpu.interruptPending) cpu.slots[Slot.ShadowTime] = cpu.ops.time();
}

/** Delivers `first` with EIP where it is, and whatever faults follow from trying. */
export function raiseException(cpu: Cpu, first: CpuFault): void {
  const chain: Fault[] = [];
  let fault = first;
  chain.push(announce(cpu, fault));
  for (;;) {
    const { vector, errorCode } = fault;
    const next = tryToEnter(cpu, {
      vector,
      source: 'exception',
      irq: undefined,
      spurious: undefined,
      errorCode,
    });
    if (next === undefined) return;
    chain.push(announce(cpu, next));
    if (vector === Vector.DoubleFault) throw new TripleFault(chain);
    fault = escalates(vector, next.vector) ? new CpuFault(Vector.DoubleFault, 0) : next;
    if (fault !== next) chain.push(announce(cpu, fault));
  }
}

/** Gives the fault that prevented entry, if any. */
function tryToEnter(cpu: Cpu, cause: InterruptCause): CpuFault | undefined {
  try {
    enterInterrupt(cpu, cause, cpu.slots[Slot.Eip]);
    return undefined;
  } catch (fault) {
    if (!(fault instanceof CpuFault)) throw fault;
    if (fault.vector === Vector.PageFault) return fault;
    return new CpuFault(fault.vector, (fault.errorCode ?? 0) | EXTERNAL_EVENT);
  }
}

function announce(cpu: Cpu, { vector, errorCode, address }: CpuFault): Fault {
  const { slots } = cpu;
  if (address !== undefined) {
    slots[Slot.Cr2] = address;
    slots[Slot.Cr2High] = highWordOf(address);
  }
  const fault: Fault = {
    vector,
    errorCode,
    pc: cpu.pcOf(slots[Slot.Eip]),
    stackPointer: cpu.stackPointer,
    framePointer: cpu.register(Slot.Ebp),
    address,
  };
  cpu.events.of.fault.emit(fault);
  return fault;
}

function isContributory(vector: Vector): boolean {
  return vector === Vector.DivideError || (vector >= Vector.InvalidTss && vector <= Vector.GeneralProtection);
}

/** Whether `second`, raised while delivering `first`, makes a double fault. */
function escalates(first: Vector, second: Vector): boolean {
  if (first === Vector.PageFault) return second === Vector.PageFault || isContributory(second);
  return isContributory(first) && isContributory(second);
}
