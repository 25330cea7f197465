import { Seg, type Size, Vector } from './architecture.js';
import { CpuFault } from './faults.js';

/** Bits 8 to 23 of a descriptor's upper word, less the limit. */
export const enum Attribute {
  Accessed = 1 << 0,
  /** Writable, for data; readable, for code. */
  ReadWrite = 1 << 1,
  /** Expand-down, for data; conforming, for code. */
  DownOrConforming = 1 << 2,
  Code = 1 << 3,
  CodeOrData = 1 << 4,
  /** The lower bit of the DPL. */
  FirstRing = 1 << 5,
  Present = 1 << 7,
  /** 64-bit code, in long mode. */
  Long = 1 << 13,
  Big = 1 << 14,
  Granular = 1 << 15,
  /** With `CodeOrData` clear, these bits hold a `SystemType`. */
  Type = 0x1f,
}

export const enum SystemType {
  Tss16 = 1,
  Ldt = 2,
  BusyTss16 = 3,
  CallGate16 = 4,
  TaskGate = 5,
  InterruptGate16 = 6,
  TrapGate16 = 7,
  Tss = 9,
  BusyTss = 11,
  CallGate = 12,
  InterruptGate = 14,
  TrapGate = 15,
}

export const NO_LIMIT = 0xffffffff;
export const REAL_MODE_LIMIT = 0xffff;
export const DATA_ATTRIBUTES =
  Attribute.Present | Attribute.CodeOrData | Attribute.ReadWrite | Attribute.Accessed;
const DPL_SHIFT = 5;

/** A selector with the descriptor that the CPU read for it. */
export class Segment {
  readonly dpl: number;
  readonly isCode: boolean;
  readonly readable: boolean;
  readonly writable: boolean;
  readonly conforming: boolean;
  readonly expandsDown: boolean;
  /** The default operand size of code, or the width of a stack's pointer. */
  readonly size: Size;
  readonly isFlat: boolean;

  constructor(
    readonly selector: number,
    readonly base: number,
    /** In bytes, unsigned. */
    readonly limit: number,
    readonly attributes: number,
    /** The descriptor as it was read from a table. */
    readonly low = 0,
    readonly high = 0,
  ) {
    const kind = attributes & (Attribute.CodeOrData | Attribute.Code);
    const isData = kind === Attribute.CodeOrData;
    const readWrite = (attributes & Attribute.ReadWrite) !== 0;
    const downOrConforming = (attributes & Attribute.DownOrConforming) !== 0;
    this.dpl = (attributes >> DPL_SHIFT) & 3;
    this.isCode = kind === (Attribute.CodeOrData | Attribute.Code);
    this.readable = isData || (this.isCode && readWrite);
    this.writable = isData && readWrite;
    this.conforming = this.isCode && downOrConforming;
    this.expandsDown = isData && downOrConforming;
    this.size = attributes & Attribute.Big ? 4 : 2;
    this.isFlat = this.writable && !this.expandsDown && base === 0 && limit === NO_LIMIT;
  }

  static fromDescriptor(selector: number, low: number, high: number): Segment {
    const attributes = (high >>> 8) & 0xf0ff;
    const units = (low & 0xffff) | (high & 0xf0000);
    const limit = attributes & Attribute.Granular ? ((units << 12) | 0xfff) >>> 0 : units;
    return new Segment(
      selector,
      (low >>> 16) | ((high & 0xff) << 16) | (high & 0xff000000),
      limit,
      attributes,
      low,
      high,
    );
  }

  /** What a null selector loads: any access through it faults. */
  static unusable(selector = 0): Segment {
    return new Segment(selector, 0, 0, 0);
  }

  get present(): boolean {
    return (this.attributes & Attribute.Present) !== 0;
  }

  get type(): SystemType {
    return this.attributes & Attribute.Type;
  }

  /** Any access at an offset below this passes every check. */
  get fastEnd(): number {
    return this.writable && !this.expandsDown ? Math.max(0, this.limit - 2) : 0;
  }

  withSelector(selector: number): Segment {
    return selector === this.selector ? this : new Segment(selector, this.base, this.limit, this.attributes);
  }

  contains(offset: number, size: Size): boolean {
    const first = offset >>> 0;
    const last = first + size - 1;
    if (!this.expandsDown) return last <= this.limit || this.limit === NO_LIMIT;
    return first > this.limit && last <= (this.size === 4 ? NO_LIMIT : REAL_MODE_LIMIT);
  }
}

/** The linear address of an access through `segment`, which is in `register`. Faults if it is not allowed. */
export function linearAddress(
  segment: Segment,
  register: Seg,
  offset: number,
  size: Size,
  write: boolean,
): number {
  if (!(write ? segment.writable : segment.readable) || !segment.contains(offset, size)) {
    throw new CpuFault(register === Seg.Ss ? Vector.StackFault : Vector.GeneralProtection, 0);
  }
  return (segment.base + offset) | 0;
}
