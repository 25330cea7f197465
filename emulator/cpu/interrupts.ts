/** Delivery of interrupts and exceptions through the IDT, up to the double and triple fault. */
import type { Fault, InterruptEvent } from '../events.js';
import { Slot } from '../layout.js';
import { Flag, maskOf, Seg, type Size, Vector } from './architecture.js';
import type { Cpu } from './cpu.js';
import {
  admit,
  DESCRIPTOR_BYTES,
  readDescriptor,
  realModeSegment,
  requireWithinCode,
  RPL_MASK,
  selectorFault,
  stackSegment,
} from './descriptors.js';
import { CpuFault, generalProtection, Unsupported } from './faults.js';
import { enterWithinKernel, frameBelow } from './kernel-interrupts.js';
import { Attribute, SystemType } from './segments.js';
import { StackCursor } from './stack-cursor.js';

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
const REAL_MODE_VECTOR_BYTES = 4;

/** Enters the handler for `cause`, which will return to `returnEip`. On a fault the registers are unchanged. */
export function enterInterrupt(cpu: Cpu, cause: InterruptCause, returnEip: number): void {
  const { slots, events } = cpu;
  const esp = slots[Slot.Esp];
  const { ring, protection } = cpu.mode;
  let frame = frameBelow(esp);
  if (!protection) enterRealMode(cpu, cause.vector, returnEip);
  else if (!enterWithinKernel(cpu, cause.vector, cause.errorCode, returnEip))
    frame = enterThroughGate(cpu, cause, returnEip);
  slots[Slot.Eip] = cpu.nextEip;
  slots[Slot.Halted] = 0;
  cpu.handlersEntered++;
  if (!protection) return;
  if (cpu.mode.ring !== ring) cpu.announceStackSwitch(esp, slots[Slot.Esp]);
  if (events.of.interrupt.wanted) {
    const { vector, source, irq, spurious, errorCode } = cause;
    const from = { pc: returnEip >>> 0, stackPointer: esp >>> 0, ring };
    events.of.interrupt.emit({ vector, source, irq, spurious, errorCode, frame, from });
  }
  if (cpu.mode.ring === 0) cpu.checkStackLimit(slots[Slot.Esp]);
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
}

function readGate(cpu: Cpu, { vector, source }: InterruptCause): Gate {
  const offset = vector * DESCRIPTOR_BYTES;
  if (offset + DESCRIPTOR_BYTES - 1 > cpu.slots[Slot.IdtLimit]) throw generalProtection(offset | IDT_INDEX);
  const low = cpu.readSystem(cpu.slots[Slot.IdtBase] + offset, 4);
  const high = cpu.readSystem(cpu.slots[Slot.IdtBase] + offset + 4, 4);
  const attributes = high >> 8;
  const type: SystemType = attributes & Attribute.Type;
  const isHandler = (type & ~(GATE_IS_32_BIT | GATE_IS_TRAP)) === SystemType.InterruptGate16;
  const dpl = (attributes >> 5) & 3;
  if ((!isHandler && type !== SystemType.TaskGate) || (source === 'software' && dpl < cpu.mode.ring)) {
    throw generalProtection(offset | IDT_INDEX);
  }
  if (!(attributes & Attribute.Present)) throw new CpuFault(Vector.SegmentNotPresent, offset | IDT_INDEX);
  if (!isHandler) throw new Unsupported('hardware task switches');
  const size = type & GATE_IS_32_BIT ? 4 : 2;
  const eip = ((high & 0xffff0000) | (low & 0xffff)) & maskOf(size);
  return { selector: low >>> 16, eip, size, isTrap: (type & GATE_IS_TRAP) !== 0 };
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

/** Gives the address of the saved EIP. */
function enterThroughGate(cpu: Cpu, cause: InterruptCause, returnEip: number): number {
  const { selector, eip, size, isTrap } = readGate(cpu, cause);
  const code = readDescriptor(cpu, selector);
  if (!code.isCode || code.dpl > cpu.mode.ring) throw selectorFault(Vector.GeneralProtection, selector);
  admit(cpu, code);
  const ring = code.conforming ? cpu.mode.ring : code.dpl;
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
  requireWithinCode(code, eip);

  stack.commit();
  cpu.setSegment(Seg.Cs, code.withSelector((selector & ~RPL_MASK) | ring));
  cpu.updateMode(ring);
  cpu.slots[Slot.SystemFlags] &= ~(Flag.Trap | Flag.NestedTask | (isTrap ? 0 : Flag.Interrupt));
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
  if (address !== undefined) slots[Slot.Cr2] = address;
  const fault: Fault = {
    vector,
    errorCode,
    pc: slots[Slot.Eip] >>> 0,
    stackPointer: slots[Slot.Esp] >>> 0,
    framePointer: slots[Slot.Ebp] >>> 0,
    address: address === undefined ? undefined : address >>> 0,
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
