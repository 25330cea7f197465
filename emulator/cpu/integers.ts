import type { PureOps } from './micro-ops.js';

const HALF_WORD = 0x10000;

/** The pure micro-operations on known values: what the interpreter runs and the translator folds with. */
export class Integers implements PureOps {
  readonly wordSize = 4;

  add(a: number, b: number): number {
    return (a + b) | 0;
  }
  sub(a: number, b: number): number {
    return (a - b) | 0;
  }
  mul(a: number, b: number): number {
    return Math.imul(a, b);
  }
  and(a: number, b: number): number {
    return a & b;
  }
  or(a: number, b: number): number {
    return a | b;
  }
  xor(a: number, b: number): number {
    return a ^ b;
  }
  shl(a: number, count: number): number {
    return a << count;
  }
  shr(a: number, count: number): number {
    return (a >>> count) | 0;
  }
  sar(a: number, count: number): number {
    return a >> count;
  }
  equal(a: number, b: number): number {
    return a === b ? 1 : 0;
  }
  below(a: number, b: number): number {
    return a >>> 0 < b >>> 0 ? 1 : 0;
  }
  carryOut(_a: number, b: number, sum: number): number {
    return this.below(sum, b);
  }
  leadingZeros(a: number): number {
    return Math.clz32(a);
  }
  select(condition: number, ifNonZero: number, ifZero: number): number {
    return condition !== 0 ? ifNonZero : ifZero;
  }

  // These two work in 16-bit digits, so that every intermediate is exact in a double.
  mulHigh(a: number, b: number): number {
    const low = Math.floor(((a >>> 0) * (b & 0xffff)) / HALF_WORD);
    return (((a >>> 0) * (b >>> 16) + low) / HALF_WORD) | 0;
  }
  divide(high: number, low: number, divisor: number): number {
    const by = divisor >>> 0;
    const upper = (high >>> 0) * HALF_WORD + (low >>> 16);
    const lower = (upper % by) * HALF_WORD + (low & 0xffff);
    return ((upper / by) << 16) | (lower / by);
  }
}
