import type { Size } from '../cpu/architecture.js';
import { Access, type Value } from '../cpu/micro-ops.js';
import type { Mode } from '../cpu/mode.js';
import { PAGE_BITS, PAGE_OFFSET_MASK, PAGE_SIZE, Slot, Tlb, tlbAddress } from '../layout.js';
import { Handover } from './dispatcher.js';
import { type ExitStatement, type Expression, splitConstant } from './expressions.js';
import type { TraceRecorder } from './recorder.js';
import { Wasm } from './wasm.js';

/** Stack accesses further than this from their base register get a check of their own. */
const MAX_SHARED_DISTANCE = 512;

/** One TLB look-up that vouches for the bytes from `base + low` up to `base + high`. */
interface Check {
  base: Value;
  low: number;
  high: number;
  lowestPush: number;
  writes: boolean;
  /** Whether later accesses may widen this check and share it. */
  shared: boolean;
  /** `base + origin` in the WebAssembly memory. No access lies below it. */
  address: Value;
  origin: number;
  distance: Expression;
  straddleExit: ExitStatement;
  stackLimitExit: ExitStatement;
  words: MemoryOperand['words'];
}

/** Some bytes in the WebAssembly memory. */
export interface MemoryOperand {
  address: Value;
  offset: number;
  /** What the words at offsets from `address` are known to hold, which spares loading them again. */
  words: Map<number, Value>;
}

/**
 * The checks that stand between a linear address and memory in translated code.
 *
 * Most accesses in compiled C are to the stack or to globals. Those with the same base share one check, made at
 * the first of them, which removes most of a trace's code. A trace whose shared checks keep failing, because its
 * frame crosses a page boundary, is translated again without sharing.
 */
export class AccessChecks {
  private checks: Check[] = [];

  constructor(
    private readonly ops: TraceRecorder,
    private readonly mode: Mode,
    private readonly sharing: boolean,
  ) {}

  /** Where the bytes at `linear` are in the WebAssembly memory, once the checks have passed. */
  reach(linear: Value, size: Size, access: Access, onStack: boolean): MemoryOperand {
    const isConstant = typeof linear === 'number';
    const [base, offset] = isConstant
      ? [linear & ~PAGE_OFFSET_MASK, linear & PAGE_OFFSET_MASK]
      : splitConstant(linear);
    const shared = this.sharing && (isConstant || (onStack && Math.abs(offset) < MAX_SHARED_DISTANCE));
    const writes = access !== Access.Read;
    const check =
      this.checks.findLast(
        (each) =>
          each.base === base &&
          ((shared && each.shared) || (each.low <= offset && offset + size <= each.high)) &&
          // Only on the stack is it safe to assume that what can be read can be written.
          (each.writes || !writes || (shared && onStack)),
      ) ?? this.create(base, offset, shared);
    this.extend(check, offset, size, access);
    return { address: check.address, offset: offset - check.origin, words: check.words };
  }

  /** A store may overlap anything reached through another check, since two addresses can share a frame. */
  noteStore({ offset, words }: MemoryOperand, size: Size, value: Value): void {
    for (const check of this.checks) if (check.words !== words) check.words.clear();
    for (const known of words.keys()) if (known < offset + size && offset < known + 4) words.delete(known);
    if (size === 4) words.set(offset, value);
  }

  /** Drops the checks made so far. Call it when the TLBs may have changed. */
  forget(): void {
    this.checks = [];
  }

  private create(base: Value, offset: number, shared: boolean): Check {
    const { ops } = this;
    const page = ops.shr(ops.add(base, offset), PAGE_BITS);
    const distance = ops.loadNow(Wasm.Load32, ops.shl(page, 2), tlbAddress(Tlb.Read, this.mode.user));
    // Loaded ahead of the exits, in case a later push makes one of them depend on it.
    ops.get(Slot.StackLimit);
    ops.stopIf(ops.equal(distance, 0), Handover.Rare);
    const origin = shared ? offset - PAGE_SIZE : offset;
    const check: Check = {
      base,
      low: offset,
      high: offset,
      lowestPush: Infinity,
      writes: false,
      shared,
      address: ops.add(ops.add(base, origin), distance),
      origin,
      distance,
      words: new Map(),
      straddleExit: ops.stopIf(0, shared ? Handover.Straddle : Handover.Rare),
      stackLimitExit: ops.stopIf(0, Handover.Rare),
    };
    this.checks.push(check);
    return check;
  }

  private extend(check: Check, offset: number, size: Size, access: Access): void {
    const { ops, mode } = this;
    if (access !== Access.Read) {
      check.writes = true;
      check.distance.offset = tlbAddress(Tlb.Write, mode.user);
    }
    if (offset < check.low || offset + size > check.high) {
      check.low = Math.min(check.low, offset);
      check.high = Math.max(check.high, offset + size);
      const span = check.high - check.low;
      const start = ops.and(ops.add(check.base, check.low), PAGE_OFFSET_MASK);
      check.straddleExit.condition =
        span === 1 ? 0 : span > PAGE_SIZE ? 1 : ops.below(PAGE_SIZE - span, start);
    }
    if (access === Access.Push && mode.ring === 0 && offset < check.lowestPush) {
      check.lowestPush = offset;
      check.stackLimitExit.condition = ops.below(ops.add(check.base, offset), ops.get(Slot.StackLimit));
    }
  }
}
