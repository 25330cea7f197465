/**
 * The pure micro-operations on 64-bit values, made of those on 32-bit values.
 *
 * A 64-bit value is a `Pair` of words, or one word that stands for its sign extension. So the interpreter, the translator
 * and the proofs about loops all serve long mode as they are.
 */
import { joinWords, WINDOW_MARGIN } from '../memory/addresses.js';
import type { NarrowOps, PureOps, Symbolic, Value } from './micro-ops.js';

const WORD_BITS = 32;
const SIGN_POSITION = 31;

export class Pair implements Symbolic {
  readonly symbolic = true;
  /** Its folded form, once it has been checked to be a safe base for an address. */
  folded: Value | undefined = undefined;

  /** With `base`, it is known to be that plus `offset`, which is less than `WINDOW_MARGIN` either way. */
  constructor(
    readonly high: Value,
    readonly low: Value,
    readonly base?: Pair,
    readonly offset = 0,
  ) {}
}

/** The lower word of a value of either width. */
export function lowOf(value: Value): Value {
  return value instanceof Pair ? value.low : value;
}

export class WideIntegers implements PureOps {
  readonly wordSize = 8;

  constructor(readonly narrow: NarrowOps) {}

  highOf(value: Value): Value {
    return value instanceof Pair ? value.high : this.narrow.sar(value, SIGN_POSITION);
  }

  join(high: Value, low: Value): Value {
    return typeof low === 'number' && high === low >> SIGN_POSITION ? low : new Pair(high, low);
  }

  /** A word that is zero exactly when `value` is. */
  truthOf(value: Value): Value {
    return value instanceof Pair ? this.narrow.or(value.high, value.low) : value;
  }

  /** `value` as a signed number. Like `NarrowOps.fix`, it is only for code that the translator never records. */
  numberOf(value: Value): number {
    return joinWords(this.narrow.fix(this.highOf(value)), this.narrow.fix(lowOf(value)));
  }

  add(a: Value, b: Value): Value {
    if (b === 0 || a === 0) return b === 0 ? a : b;
    if (typeof a === 'number' && b instanceof Pair) return this.add(b, a);
    if (a instanceof Pair && typeof b === 'number' && typeof a.low !== 'number') {
      const [base, offset] = [a.base ?? a, a.offset + b];
      if (offset === 0) return base;
      if (Math.abs(offset) < WINDOW_MARGIN) {
        const low = this.narrow.add(base.low, offset);
        return new Pair(this.highOfSum(base, offset, low), low, base, offset);
      }
    }
    const low = this.narrow.add(lowOf(a), lowOf(b));
    return this.join(this.highOfSum(a, b, low), low);
  }

  sub(a: Value, b: Value): Value {
    if (typeof b === 'number' && (-b | 0) === -b) return this.add(a, -b | 0);
    const { narrow } = this;
    const low = narrow.sub(lowOf(a), lowOf(b));
    const borrow = narrow.carryOut(low, lowOf(b), lowOf(a));
    return this.join(narrow.sub(narrow.sub(this.highOf(a), this.highOf(b)), borrow), low);
  }

  mul(a: Value, b: Value): Value {
    const { narrow } = this;
    const [first, second] = [lowOf(a), lowOf(b)];
    const across = narrow.add(narrow.mul(first, this.highOf(b)), narrow.mul(this.highOf(a), second));
    return this.join(narrow.add(narrow.mulHigh(first, second), across), narrow.mul(first, second));
  }

  and(a: Value, b: Value): Value {
    const low = this.narrow.and(lowOf(a), lowOf(b));
    // A mask that is a positive word leaves a positive word.
    if (!this.isEitherPair(a, b) || (typeof b === 'number' && b >= 0)) return low;
    return this.join(this.narrow.and(this.highOf(a), this.highOf(b)), low);
  }

  or(a: Value, b: Value): Value {
    const low = this.narrow.or(lowOf(a), lowOf(b));
    return this.isEitherPair(a, b) ? this.join(this.narrow.or(this.highOf(a), this.highOf(b)), low) : low;
  }

  xor(a: Value, b: Value): Value {
    const low = this.narrow.xor(lowOf(a), lowOf(b));
    return this.isEitherPair(a, b) ? this.join(this.narrow.xor(this.highOf(a), this.highOf(b)), low) : low;
  }

  shl(a: Value, count: Value): Value {
    const { narrow } = this;
    const [bits, isLong] = this.splitCount(count);
    if (bits === 0 && isLong === 0) return a;
    const moved = narrow.shl(lowOf(a), bits);
    const crossing = bits === 0 ? 0 : narrow.shr(narrow.shr(lowOf(a), 1), narrow.xor(bits, SIGN_POSITION));
    const high = narrow.or(narrow.shl(this.highOf(a), bits), crossing);
    return this.join(narrow.select(isLong, moved, high), narrow.select(isLong, 0, moved));
  }

  shr(a: Value, count: Value): Value {
    return this.shiftRight(a, count, false);
  }

  sar(a: Value, count: Value): Value {
    const isOneWord = !(a instanceof Pair) && typeof count === 'number';
    return isOneWord
      ? this.narrow.sar(a, Math.min(count & 63, SIGN_POSITION))
      : this.shiftRight(a, count, true);
  }

  equal(a: Value, b: Value): Value {
    return this.isEitherPair(a, b)
      ? this.narrow.equal(this.truthOf(this.xor(a, b)), 0)
      : this.narrow.equal(a, b);
  }

  below(a: Value, b: Value): Value {
    const { narrow } = this;
    const byLow = narrow.below(lowOf(a), lowOf(b));
    if (!this.isEitherPair(a, b)) return byLow;
    const [first, second] = [this.highOf(a), this.highOf(b)];
    return narrow.select(narrow.xor(first, second), narrow.below(first, second), byLow);
  }

  leadingZeros(a: Value): Value {
    const { narrow } = this;
    const high = this.highOf(a);
    return narrow.select(
      high,
      narrow.leadingZeros(high),
      narrow.add(narrow.leadingZeros(lowOf(a)), WORD_BITS),
    );
  }

  select(condition: Value, ifNonZero: Value, ifZero: Value): Value {
    const { narrow } = this;
    const truth = this.truthOf(condition);
    if (typeof truth === 'number') return truth !== 0 ? ifNonZero : ifZero;
    const low = narrow.select(truth, lowOf(ifNonZero), lowOf(ifZero));
    if (!this.isEitherPair(ifNonZero, ifZero)) return low;
    return this.join(narrow.select(truth, this.highOf(ifNonZero), this.highOf(ifZero)), low);
  }

  mulHigh(a: Value, b: Value): Value {
    const { narrow } = this;
    const product = (x: Value, y: Value): Value => this.join(narrow.mulHigh(x, y), narrow.mul(x, y));
    const upper = (value: Value): Value => this.join(0, this.highOf(value));
    const first = this.add(product(this.highOf(a), lowOf(b)), upper(product(lowOf(a), lowOf(b))));
    const second = this.add(product(lowOf(a), this.highOf(b)), this.join(0, lowOf(first)));
    return this.add(this.add(product(this.highOf(a), this.highOf(b)), upper(first)), upper(second));
  }

  /** Translated code divides 64 bits by 32, in two steps, and leaves anything longer to the interpreter. */
  divide(high: Value, low: Value, divisor: Value): Value {
    const { narrow } = this;
    if (narrow.rarely(narrow.or(this.truthOf(high), this.highOf(divisor)))) {
      return this.fromBig(((this.bigOf(high) << 64n) | this.bigOf(low)) / this.bigOf(divisor));
    }
    const [upper, by] = [this.highOf(low), lowOf(divisor)];
    const first = narrow.divide(0, upper, by);
    return this.join(first, narrow.divide(narrow.sub(upper, narrow.mul(first, by)), lowOf(low), by));
  }

  fromBig(value: bigint): Value {
    return this.join(Number(BigInt.asIntN(WORD_BITS, value >> 32n)), Number(BigInt.asIntN(WORD_BITS, value)));
  }

  /** As `numberOf`, but unsigned and exact. */
  bigOf(value: Value): bigint {
    const [high, low] = [this.highOf(value), lowOf(value)].map((word) => BigInt(this.narrow.fix(word) >>> 0));
    return (high << 32n) | low;
  }

  private isEitherPair(a: Value, b: Value): boolean {
    return a instanceof Pair || b instanceof Pair;
  }

  private highOfSum(a: Value, b: Value, low: Value): Value {
    const { narrow } = this;
    return narrow.add(narrow.add(this.highOf(a), this.highOf(b)), narrow.carryOut(lowOf(a), lowOf(b), low));
  }

  /** A count modulo 32, and whether it is 32 or more modulo 64. */
  private splitCount(count: Value): [bits: Value, isLong: Value] {
    return [this.narrow.and(lowOf(count), SIGN_POSITION), this.narrow.and(lowOf(count), WORD_BITS)];
  }

  private shiftRight(a: Value, count: Value, signed: boolean): Value {
    const { narrow } = this;
    const [bits, isLong] = this.splitCount(count);
    if (bits === 0 && isLong === 0) return a;
    const high = this.highOf(a);
    const moved = signed ? narrow.sar(high, bits) : narrow.shr(high, bits);
    const crossing = bits === 0 ? 0 : narrow.shl(narrow.shl(high, 1), narrow.xor(bits, SIGN_POSITION));
    const low = narrow.or(narrow.shr(lowOf(a), bits), crossing);
    const fill = signed ? narrow.sar(high, SIGN_POSITION) : 0;
    return this.join(narrow.select(isLong, fill, moved), narrow.select(isLong, moved, low));
  }
}
