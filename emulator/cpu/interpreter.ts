import { PAGE_BITS, PAGE_OFFSET_MASK, PAGE_SIZE, Slot } from '../layout.js';
import type { Mmu } from '../memory/mmu.js';
import { type Seg, type Size } from './architecture.js';
import type { Cpu } from './cpu.js';
import type { Instruction } from './instruction.js';
import { Integers } from './integers.js';
import { Access, type NarrowOps } from './micro-ops.js';
import { isFlatIn } from './mode.js';
import { linearAddress } from './segments.js';
import type { WideOps } from './wide-ops.js';

/** Carries out micro-operations at once, on the CPU's state. */
export class Interpreter extends Integers implements NarrowOps {
  readonly narrow = this;
  wide: WideOps | undefined = undefined;

  constructor(
    private readonly cpu: Cpu,
    private readonly slots: Int32Array,
    private readonly mmu: Mmu,
  ) {
    super();
  }

  get(slot: Slot): number {
    return this.slots[slot];
  }

  set(slot: Slot, value: number): void {
    this.slots[slot] = value;
  }

  load(segment: Seg, offset: number, size: Size, access: Access): number {
    const write = access !== Access.Read;
    return this.mmu.read(this.linear(segment, offset, size, write), size, this.cpu.mode.user, write);
  }

  store(segment: Seg, offset: number, size: Size, value: number, access: Access): void {
    const address = this.linear(segment, offset, size, true);
    this.mmu.write(address, size, value, this.cpu.mode.user);
    if (access === Access.Push && this.cpu.mode.ring === 0) this.cpu.checkStackLimit(address);
  }

  checkAccess(_segment: Seg, offset: number, size: Size, access: Access): void {
    const inFirst = PAGE_SIZE - (offset & PAGE_OFFSET_MASK);
    if (inFirst >= size && access === Access.Read) return;
    const { user } = this.cpu.mode;
    if (this.mmu.locate(offset, 0, user, true) === 0)
      this.mmu.translate(offset, user, access !== Access.Read);
    if (inFirst < size) this.mmu.translate((offset + inFirst) | 0, user, access !== Access.Read);
  }

  fix(value: number): number {
    return value;
  }

  loadFar(address: number, size: Size, access: Access): number {
    return this.mmu.readFar(address, size, this.cpu.mode.user, access !== Access.Read);
  }

  storeFar(address: number, size: Size, value: number): void {
    this.mmu.writeFar(address, size, value, this.cpu.mode.user);
  }

  /** The linear address of an access, after the segment's checks. */
  linear(segment: Seg, offset: number, size: Size, write: boolean): number {
    if (isFlatIn(this.cpu.mode, segment)) return offset;
    return linearAddress(this.cpu.segments[segment], segment, offset, size, write);
  }

  rarely(condition: number): boolean {
    return condition !== 0;
  }

  delegateIf(condition: number, instruction: Instruction): boolean {
    if (condition !== 0) this.cpu.perform(instruction);
    return condition !== 0;
  }

  jump(target: number): void {
    this.cpu.nextEip = target;
  }

  jumpIf(condition: number, target: number): void {
    if (condition !== 0) this.cpu.nextEip = target;
  }

  time(): number {
    return (this.slots[Slot.SliceEnd] - this.slots[Slot.Budget]) | 0;
  }

  announceInterruptsOn(): void {
    this.cpu.announceInterruptsOn();
  }

  switchStack(address: number, high = this.slots[Slot.EspHigh]): void {
    const { cpu, slots } = this;
    const isOtherPage = (slots[Slot.Esp] ^ address) >>> PAGE_BITS !== 0 || slots[Slot.EspHigh] !== high;
    const from = isOtherPage ? cpu.stackPointer : 0;
    slots[Slot.Esp] = address;
    slots[Slot.EspHigh] = high;
    if (isOtherPage) cpu.announceStackSwitch(from);
  }
}
