import type { TimeSource } from '../clock.js';
import type { EventBus } from '../events.js';
import { highSlotOf, Slot } from '../layout.js';
import type { Mmu } from '../memory/mmu.js';
import { isInLongMode } from '../memory/page-tables.js';
import type { PortBus, PortSize } from '../ports.js';
import { highWordOf, joinWords, unfold } from '../memory/addresses.js';
import { Cr0, Flag, IO_PRIVILEGE_SHIFT, Seg, type Size, USER_RING } from './architecture.js';
import { isLongCode, NULL_SEGMENT } from './descriptors.js';
import { eflagsIn, setArithmeticFlagsIn } from './flags.js';
import type { Instruction } from './instruction.js';
import { Interpreter } from './interpreter.js';
import type { MicroOps } from './micro-ops.js';
import { internMode, isMode, type Mode, type ModeFields } from './mode.js';
import { DATA_ATTRIBUTES, NO_LIMIT, REAL_MODE_LIMIT, Segment } from './segments.js';
import { widen } from './wide-ops.js';
import { initializeFpu } from './x87/registers.js';

export interface CpuState {
  slots: Int32Array;
  segments: Segment[];
  ldt: Segment;
  tss: Segment;
  ring: number;
  sliceEnd: number;
}

const REAL_MODE_IDT_LIMIT = 0x3ff;
const RESET_SEGMENT = new Segment(0, 0, REAL_MODE_LIMIT, DATA_ATTRIBUTES);
/** 64-bit code has no bases and no limits. */
const LONG_MODES = [0, 1, 2, USER_RING].map((ring): ModeFields => ({
  protection: true,
  long: true,
  ring,
  codeBase: 0,
  codeLimit: NO_LIMIT,
  codeSize: 4,
  stackSize: 8,
  flat: true,
}));
const ALWAYS_WRITABLE_FLAGS =
  Flag.Trap | Flag.Direction | Flag.NestedTask | Flag.AlignmentCheck | Flag.Identification;

/** The processor's state and its count of time. What instructions do to it is in `instructions/`. */
export class Cpu implements TimeSource {
  readonly ops: Interpreter;
  readonly segments: Segment[] = Array.from({ length: Seg.Gs + 1 }, () => RESET_SEGMENT);
  ldt = NULL_SEGMENT;
  tss = NULL_SEGMENT;
  mode: Mode;
  /** Where the instruction in progress will leave EIP. */
  nextEip = 0;
  /** External interrupts delivered so far. */
  interruptsTaken = 0;
  /** Interrupts and exceptions of every kind delivered so far. */
  handlersEntered = 0;
  /** Counts steps that may read or change more than the slots, RAM and the TLB: most port I/O, the time, a halt, host code. */
  excursions = 0;
  /** Raises the FERR pin, by which a PC hears of an x87 exception while `CR0.NE` is clear. */
  signalFpuError = (): void => {};
  private sliceEnd = 0;
  /** The last mode of the kernel and of user code, which nearly every change of mode returns to. */
  private readonly recentModes: Mode[] = [];

  constructor(
    /** The engine's whole memory, which begins with the slots. */
    readonly slots: Int32Array,
    readonly mmu: Mmu,
    readonly ports: PortBus,
    readonly events: EventBus,
    /** Whether interrupts within the kernel may take the quick paths of kernel-interrupts.ts. */
    readonly takesShortCuts: boolean,
  ) {
    this.ops = new Interpreter(this, slots, mmu);
    slots.fill(0, 0, Slot.Count);
    slots[Slot.SystemFlags] = Flag.AlwaysSet;
    slots[Slot.Cr0] = Cr0.ExtensionType;
    slots[Slot.IdtLimit] = REAL_MODE_IDT_LIMIT;
    slots[Slot.ShadowTime] = -1;
    setArithmeticFlagsIn(slots, 0);
    initializeFpu(slots);
    this.segments.forEach((segment, register) => this.setSegment(register, segment));
    this.mode = this.updateMode(0);
  }

  get now(): number {
    return this.sliceEnd - this.slots[Slot.Budget];
  }

  /** Allows instructions to run until time `end`, which must be less than 2^31 away. */
  beginSlice(end: number): void {
    this.slots[Slot.Budget] = end - this.now;
    this.sliceEnd = end;
    this.slots[Slot.SliceEnd] = end;
  }

  stopBy(at: number): void {
    if (at < this.sliceEnd) this.beginSlice(Math.max(at, this.now));
  }

  /** Lets time pass with no instruction executed. */
  idleUntil(time: number): void {
    this.slots[Slot.Budget] = 0;
    this.sliceEnd = time;
    this.slots[Slot.SliceEnd] = time;
  }

  /** The operations by which a procedure reaches its operands, at the width of the code that is running. */
  get operandOps(): MicroOps {
    return this.mode.long ? widen(this.ops) : this.ops;
  }

  /** Whether long mode is active, even if the code that is running is 32-bit code. */
  get isInLongMode(): boolean {
    return isInLongMode(this.slots);
  }

  /** The address that observers are told, for one as the machine holds it. */
  addressOf(folded: number): number {
    return this.isInLongMode ? unfold(folded) : folded >>> 0;
  }

  /** A general register: unsigned, or in 64-bit code all of it, signed. */
  register(slot: Slot): number {
    const { slots } = this;
    return this.mode.long ? joinWords(slots[highSlotOf(slot)], slots[slot]) : slots[slot] >>> 0;
  }

  setRegister(slot: Slot, value: number): void {
    this.slots[slot] = value;
    if (this.mode.long) this.slots[highSlotOf(slot)] = highWordOf(value);
  }

  get stackPointer(): number {
    return this.register(Slot.Esp);
  }

  /** The address of an instruction within its segment, given what EIP holds for it. */
  pcOf(eip: number): number {
    if (!this.isInLongMode) return eip >>> 0;
    const ops = widen(this.ops);
    return ops.numberOf(ops.instructionPointer(eip));
  }

  get interruptsEnabled(): boolean {
    return (this.slots[Slot.SystemFlags] & Flag.Interrupt) !== 0;
  }

  /** An external interrupt is waiting and IF allows it, though a shadow may hold it for one instruction. */
  get interruptPending(): boolean {
    return this.slots[Slot.InterruptRequest] !== 0 && this.interruptsEnabled;
  }

  get inShadow(): boolean {
    return this.slots[Slot.ShadowTime] === this.ops.time();
  }

  get ioPrivilege(): number {
    return (this.slots[Slot.SystemFlags] & Flag.IoPrivilege) >> IO_PRIVILEGE_SHIFT;
  }

  get eflags(): number {
    return eflagsIn(this.slots);
  }

  /** Loads the flags that `popf` and `iret` may change in the current ring; the rest stay. */
  loadEflags(flags: number, size: Size): void {
    let writable = ALWAYS_WRITABLE_FLAGS;
    if (this.mode.ring <= this.ioPrivilege) writable |= Flag.Interrupt;
    if (this.mode.ring === 0) writable |= Flag.IoPrivilege;
    if (size === 2) writable &= 0xffff;
    this.slots[Slot.SystemFlags] = (this.slots[Slot.SystemFlags] & ~writable) | (flags & writable);
    setArithmeticFlagsIn(this.slots, flags);
  }

  /** Call `updateMode` when all of an instruction's segments are in place. */
  setSegment(register: Seg, segment: Segment): void {
    this.segments[register] = segment;
    this.slots[Slot.SegmentSelector + register] = segment.selector;
    this.slots[Slot.SegmentBase + register] = segment.base;
    this.slots[Slot.SegmentFastEnd + register] = segment.fastEnd;
    this.slots[Slot.SegmentLow + register] = segment.low;
    this.slots[Slot.SegmentHigh + register] = segment.high;
  }

  /** Brings `mode` up to date with CR0 and the segment registers. */
  updateMode(ring: number): Mode {
    const { segments } = this;
    const { base: codeBase, limit: codeLimit, size: codeSize } = segments[Seg.Cs];
    const stackSize = segments[Seg.Ss].size;
    const protection = (this.slots[Slot.Cr0] & Cr0.Protection) !== 0;
    const flat = segments[Seg.Ds].isFlat && segments[Seg.Es].isFlat && segments[Seg.Ss].isFlat;
    const side = ring === USER_RING ? 1 : 0;
    const recent = this.recentModes[side] as Mode | undefined;
    const long = isLongCode(this, segments[Seg.Cs]);
    const fields = long
      ? LONG_MODES[ring]
      : { protection, long, ring, codeBase, codeLimit, codeSize, stackSize, flat };
    if (recent === undefined || !isMode(recent, fields)) {
      this.recentModes[side] = internMode(fields);
      this.mmu.tlb.forgetCode(side === 1);
    }
    return (this.mode = this.recentModes[side]);
  }

  perform(instruction: Instruction): void {
    // Real mode keeps parts of a segment that no slot shows.
    if (!this.mode.protection) this.excursions++;
    instruction.procedure?.(this, instruction);
  }

  /** Reads a system table, which is a supervisor access in any ring. */
  readSystem(address: number, size: Size): number {
    return this.mmu.read(address | 0, size, false, false);
  }

  /** `address` is folded. */
  checkStackLimit(address: number): void {
    if (address >>> 0 >= this.slots[Slot.StackLimit] >>> 0) return;
    this.slots[Slot.StackLimit] = 0;
    this.events.of.stackLimit.emit({ address: this.addressOf(address) });
  }

  announceStackSwitch(from: number): void {
    if (this.events.of.stackSwitch.wanted) this.events.of.stackSwitch.emit({ from, to: this.stackPointer });
  }

  announceInterruptsOn(): void {
    if (this.slots[Slot.Alert] !== 0) this.events.of.interruptsOn.emit(undefined);
  }

  portIn(port: number, size: Size): number {
    if (!this.ports.isSteady(port, size as PortSize)) this.excursions++;
    const value = this.ports.read(port, size as PortSize);
    if (this.events.of.port.wanted) this.events.of.port.emit({ port, size, value, write: false });
    return value | 0;
  }

  portOut(port: number, value: number, size: Size): void {
    this.excursions++;
    if (this.events.of.port.wanted) this.events.of.port.emit({ port, size, value: value >>> 0, write: true });
    this.ports.write(port, value, size as PortSize);
  }

  halt(): void {
    this.excursions++;
    this.slots[Slot.Halted] = 1;
    this.stopBy(this.now);
    if (this.events.of.halt.wanted) this.events.of.halt.emit({ interruptsEnabled: this.interruptsEnabled });
  }

  save(): CpuState {
    const { ldt, tss, sliceEnd } = this;
    const slots = this.slots.slice(0, Slot.Count);
    return { slots, segments: [...this.segments], ldt, tss, ring: this.mode.ring, sliceEnd };
  }

  restore(state: CpuState): void {
    this.slots.set(state.slots);
    state.segments.forEach((segment, register) => this.setSegment(register, segment));
    this.ldt = state.ldt;
    this.tss = state.tss;
    this.sliceEnd = state.sliceEnd;
    this.updateMode(state.ring);
  }
}
