/** Instructions that move selectors and inspect descriptors. */
import { Slot } from '../../layout.js';
import { Seg } from '../architecture.js';
import type { Cpu } from '../cpu.js';
import {
  dataSegment,
  DESCRIPTOR_BYTES,
  LOCAL_TABLE,
  descriptorAddress,
  isNull,
  isVisible,
  readDescriptor,
  RPL_MASK,
} from '../descriptors.js';
import { invalidOpcode } from '../faults.js';
import { setZero } from '../flags.js';
import { type Instruction, type Meaning, type Operand, OperandKind, type Procedure } from '../instruction.js';
import { Access, type MicroOps, type Value } from '../micro-ops.js';
import {
  loadFromStack,
  locate,
  moveStackPointer,
  push,
  read,
  readAt,
  truncate,
  write,
  writeAt,
} from '../operands.js';
import { Attribute, type Segment, SystemType } from '../segments.js';

/** A selector fills a whole register, but only two bytes of memory. */
export function storeSelector(ops: MicroOps, operand: Operand, selector: Value): void {
  if (operand.kind === OperandKind.Register) write(ops, operand, selector);
  else ops.store(operand.segment, locate(ops, operand), 2, selector, Access.Write);
}

/** The offset and the selector of a far pointer in memory. */
export function readFarPointer(
  { operandOps: ops }: Cpu,
  operand: Operand,
): [offset: Value, selector: number] {
  const place = locate(ops, operand);
  const selectorPlace = truncate(ops, ops.add(place, operand.size), operand.addressSize);
  return [
    ops.load(operand.segment, place, operand.size, Access.Read),
    ops.load(operand.segment, selectorPlace, 2, Access.Read) as number,
  ];
}

export function requireProtection(cpu: Cpu): void {
  if (!cpu.mode.protection) throw invalidOpcode();
}

function install(cpu: Cpu, register: Seg, segment: Segment): void {
  const old = cpu.segments[register];
  if (segment === old) return;
  cpu.setSegment(register, segment);
  if (register === Seg.Ss || segment.isFlat !== old.isFlat) cpu.updateMode(cpu.mode.ring);
}

/** A `mov` or `pop` to SS holds off interrupts until the next instruction has loaded ESP. */
function shadowIfStack(cpu: Cpu, register: Seg): void {
  if (register === Seg.Ss && !cpu.inShadow) cpu.slots[Slot.ShadowTime] = cpu.ops.time() + 1;
}

export const movFromSegment: Meaning = (ops, { first, second }) => {
  storeSelector(ops, first, ops.get(Slot.SegmentSelector + second.value));
};

export const movToSegment: Procedure = (cpu, { first, second }) => {
  if (first.value === Seg.Cs) throw invalidOpcode();
  install(cpu, first.value, dataSegment(cpu, first.value, read(cpu.operandOps, second) as number));
  shadowIfStack(cpu, first.value);
};

export const pushSegment: Meaning = (ops, { first, mode, operandSize }) => {
  push(ops, mode, operandSize, ops.get(Slot.SegmentSelector + first.value));
};

export const popSegment: Procedure = (cpu, { first, mode, operandSize }) => {
  const segment = dataSegment(cpu, first.value, loadFromStack(cpu.operandOps, mode, 0, 2) as number);
  moveStackPointer(cpu.operandOps, mode, operandSize);
  install(cpu, first.value, segment);
  shadowIfStack(cpu, first.value);
};

/**
 * Whether loading `selector` would change nothing, as on every interrupt of kernel code: the register holds it
 * already, from a descriptor in the GDT that is still the same. If not, the instruction's procedure has now run.
 */
function isReload(ops: MicroOps, instruction: Instruction, readSelector: () => Value): boolean {
  const {
    mode,
    first: { value: register },
  } = instruction;
  const isPlain =
    mode.protection &&
    mode.ring === 0 &&
    mode.flat &&
    !mode.long &&
    register !== Seg.Cs &&
    register !== Seg.Ss;
  if (ops.delegateIf(isPlain ? 0 : 1, instruction) || !isPlain) return false;
  const selector = readSelector();
  const high = ops.get(Slot.SegmentHigh + register);
  const other = ops.or(
    ops.xor(selector, ops.get(Slot.SegmentSelector + register)),
    ops.and(selector, LOCAL_TABLE),
  );
  const unmarked = ops.equal(ops.and(high, Attribute.Accessed << 8), 0);
  const beyond = ops.below(ops.get(Slot.GdtLimit), ops.or(selector, DESCRIPTOR_BYTES - 1));
  if (ops.delegateIf(ops.or(other, ops.or(unmarked, beyond)), instruction)) return false;
  const address = ops.add(ops.get(Slot.GdtBase), ops.and(selector, -DESCRIPTOR_BYTES));
  const lowChange = ops.xor(ops.load(Seg.Ds, address, 4, Access.Read), ops.get(Slot.SegmentLow + register));
  const highChange = ops.xor(ops.load(Seg.Ds, ops.add(address, 4), 4, Access.Read), high);
  return !ops.delegateIf(ops.or(lowChange, highChange), instruction);
}

export const movToSameSegment: Meaning = (ops, instruction) => {
  isReload(ops, instruction, () => read(ops, instruction.second));
};

export const popSameSegment: Meaning = (ops, instruction) => {
  const { mode, operandSize } = instruction;
  if (isReload(ops, instruction, () => loadFromStack(ops, mode, 0, 2)))
    moveStackPointer(ops, mode, operandSize);
};

/** `lds`, `les`, `lfs`, `lgs` and `lss`. */
export const loadFarPointer: Procedure = (cpu, { first, second, third }) => {
  const [offset, selector] = readFarPointer(cpu, second);
  install(cpu, third.value, dataSegment(cpu, third.value, selector));
  write(cpu.operandOps, first, offset);
};

export const arpl: Procedure = (cpu, { first, second }) => {
  requireProtection(cpu);
  const place = locate(cpu.operandOps, first);
  const selector = readAt(cpu.operandOps, first, place, Access.Read) as number;
  const floor = (read(cpu.operandOps, second) as number) & RPL_MASK;
  const raised = (selector & RPL_MASK) < floor;
  if (raised) writeAt(cpu.ops, first, place, (selector & ~RPL_MASK) | floor);
  setZero(cpu.ops, Number(raised));
};

/** Sets ZF, and gives the descriptor, if `operand` selects one that the current ring may see and `accepts` takes. */
function inspect(cpu: Cpu, operand: Operand, accepts: (segment: Segment) => boolean): Segment | undefined {
  requireProtection(cpu);
  const selector = read(cpu.operandOps, operand) as number;
  const exists = !isNull(selector) && descriptorAddress(cpu, selector) !== undefined;
  const segment = exists ? readDescriptor(cpu, selector) : undefined;
  const valid = segment !== undefined && isVisible(segment, cpu.mode.ring) && accepts(segment);
  setZero(cpu.ops, Number(valid));
  return valid ? segment : undefined;
}

const TYPES_WITH_LIMITS = [
  SystemType.Tss16,
  SystemType.Ldt,
  SystemType.BusyTss16,
  SystemType.Tss,
  SystemType.BusyTss,
];
export const CALLABLE_GATES = [SystemType.CallGate16, SystemType.TaskGate, SystemType.CallGate];

function hasLimit(segment: Segment): boolean {
  return (segment.attributes & Attribute.CodeOrData) !== 0 || TYPES_WITH_LIMITS.includes(segment.type);
}

export const lar: Procedure = (cpu, { first, second }) => {
  const segment = inspect(cpu, second, (found) => hasLimit(found) || CALLABLE_GATES.includes(found.type));
  if (segment) write(cpu.operandOps, first, segment.attributes << 8);
};

export const lsl: Procedure = (cpu, { first, second }) => {
  const segment = inspect(cpu, second, hasLimit);
  if (segment) write(cpu.operandOps, first, segment.limit | 0);
};

export const verr: Procedure = (cpu, { first }) => void inspect(cpu, first, (segment) => segment.readable);
export const verw: Procedure = (cpu, { first }) => void inspect(cpu, first, (segment) => segment.writable);
