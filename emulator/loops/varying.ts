/**
 * Values that may differ from one round of a loop to the next, and the arithmetic on them.
 *
 * Round 0 is the one that is being run, so every value is known for it. What a value adds is a proof of how long some of
 * its bits stay as they are in round 0. Every answer errs on the short side.
 */
import { Integers } from '../cpu/integers.js';
import type { PureOps, Symbolic, Value } from '../cpu/micro-ops.js';

const ALL_BITS = -1;
const SIGN_BIT = 1 << 31;
const WORD_VALUES = 2 ** 32;
/** Nothing is claimed of a value with a longer formula, such as a hash, since asking would take exponential time. */
const MOST_TERMS = 1000;

export class Varying implements Symbolic {
  readonly symbolic = true;
  private readonly terms: number = 1;

  constructor(
    /** Its value in round 0. */
    readonly now: number,
    /** The last round up to which the bits of a mask, which is never 0, stay as they are. */
    private readonly lasting: (mask: number) => number,
    /** The values that `lasting` asks in turn. */
    operands: readonly Value[] = [],
    /** What each round adds to it, if it is a counter. */
    readonly step?: number,
  ) {
    for (const operand of operands)
      this.terms += typeof operand === 'number' ? 0 : (operand as Varying).terms;
  }

  lasts(mask: number): number {
    if (mask === 0) return Infinity;
    return this.terms > MOST_TERMS ? 0 : this.lasting(mask);
  }
}

export function valueNow(value: Value): number {
  return typeof value === 'number' ? value : (value as Varying).now;
}

/** The last round up to which the bits of `mask` stay as they are in round 0. */
export function lasts(value: Value, mask = ALL_BITS): number {
  return typeof value === 'number' ? Infinity : (value as Varying).lasts(mask);
}

/** What each round adds to `value`, or nothing if it is no counter. */
export function stepOf(value: Value): number | undefined {
  return typeof value === 'number' ? 0 : (value as Varying).step;
}

/** The last round in which an unsigned counter is still from `least` to `most`. */
function lastRoundWithin(now: number, step: number, least: number, most: number): number {
  return Math.floor(step > 0 ? (most - (now >>> 0)) / step : ((now >>> 0) - least) / -step);
}

/** The value that is `now + step * round`, modulo 2^32. */
export function counter(now: number, step: number): Value {
  if (step === 0) return now;
  const lasting = (mask: number): number => {
    // The bits below the step's lowest never change, and the higher ones stay while the counter is in one aligned block.
    const moving = mask & (step | -step);
    if (moving === 0) return Infinity;
    const block = (moving & -moving) >>> 0;
    const start = (now >>> 0) - ((now >>> 0) % block);
    return lastRoundWithin(now, step, start, start + block - 1);
  };
  return new Varying(now, lasting, [], step);
}

/** The last round up to which `value` stays zero, or stays other than zero. */
function truthLasts(value: Value): number {
  const now = valueNow(value);
  const step = stepOf(value);
  if (now === 0 || step === 0) return lasts(value);
  if (step !== undefined) return lastRoundWithin(now, step, 1, WORD_VALUES - 1);
  return lasts(value, SIGN_BIT >>> Math.clz32(now));
}

/** A value that is 0 or 1. */
function truthValue(now: number, lasting: () => number, operands: Value[]): Value {
  return new Varying(now, (mask) => (mask & 1 ? lasting() : Infinity), operands);
}

/** A result of which nothing is known but that it stays while its operands do. */
function dependingOn(now: number, ...operands: Value[]): Value {
  if (operands.every((operand) => typeof operand === 'number')) return now;
  return new Varying(now, () => Math.min(...operands.map((operand) => lasts(operand))), operands);
}

const integers = new Integers();

/** The pure micro-operations, for all rounds of a loop at once. */
export class VaryingOps implements PureOps {
  readonly wordSize = 4;
  /** Everything that has been relied on so far holds up to this round. */
  lastRound = Infinity;

  /** A proof that ends before round `fewestRounds` is of no use. */
  constructor(private readonly fewestRounds: number) {}

  /** Relies on `value` being the same in every round, and gives it. */
  fix(value: Value): number {
    if (typeof value === 'number') return value;
    this.limit(lasts(value));
    return valueNow(value);
  }

  /** Relies on `value` being zero in every round or in none, and gives whether it is other than zero. */
  decide(value: Value): boolean {
    if (typeof value !== 'number') this.limit(truthLasts(value));
    return valueNow(value) !== 0;
  }

  limit(round: number): void {
    this.lastRound = Math.min(this.lastRound, round);
  }

  add(a: Value, b: Value): Value {
    return this.sum(a, b, 1);
  }

  sub(a: Value, b: Value): Value {
    return this.sum(a, b, -1);
  }

  mul(a: Value, b: Value): Value {
    const now = Math.imul(valueNow(a), valueNow(b));
    const [value, factor] = typeof b === 'number' ? [a, b] : [b, a];
    if (typeof factor !== 'number' || typeof value === 'number') return dependingOn(now, a, b);
    const step = stepOf(value);
    if (step !== undefined) return counter(now, Math.imul(step, factor));
    const isPowerOfTwo = factor !== 0 && (factor & (factor - 1)) === 0;
    return isPowerOfTwo ? this.shl(value, 31 - Math.clz32(factor)) : dependingOn(now, value);
  }

  and(a: Value, b: Value): Value {
    if (a === 0 || b === ALL_BITS || a === b) return a;
    if (b === 0 || a === ALL_BITS) return b;
    const open = (typeof a === 'number' ? a : ALL_BITS) & (typeof b === 'number' ? b : ALL_BITS);
    return this.bitwise(valueNow(a) & valueNow(b), a, b, open);
  }

  or(a: Value, b: Value): Value {
    if (a === ALL_BITS || b === 0 || a === b) return a;
    if (b === ALL_BITS || a === 0) return b;
    const open = ~((typeof a === 'number' ? a : 0) | (typeof b === 'number' ? b : 0));
    return this.bitwise(valueNow(a) | valueNow(b), a, b, open);
  }

  xor(a: Value, b: Value): Value {
    if (a === b) return 0;
    if (a === 0 || b === 0) return a === 0 ? b : a;
    return this.bitwise(valueNow(a) ^ valueNow(b), a, b, ALL_BITS);
  }

  shl(a: Value, count: Value): Value {
    const now = valueNow(a) << valueNow(count);
    if (typeof count !== 'number') return dependingOn(now, a, count);
    const step = stepOf(a);
    if (step !== undefined) return counter(now, step << count);
    return new Varying(now, (mask) => lasts(a, (mask >>> count) | 0), [a]);
  }

  shr(a: Value, count: Value): Value {
    const now = integers.shr(valueNow(a), valueNow(count));
    if (typeof count !== 'number' || typeof a === 'number') return dependingOn(now, a, count);
    return new Varying(now, (mask) => lasts(a, mask << count), [a]);
  }

  sar(a: Value, count: Value): Value {
    const now = valueNow(a) >> valueNow(count);
    if (typeof count !== 'number' || typeof a === 'number') return dependingOn(now, a, count);
    const signCopies = SIGN_BIT >> count;
    return new Varying(now, (mask) => lasts(a, (mask << count) | (mask & signCopies ? SIGN_BIT : 0)), [a]);
  }

  equal(a: Value, b: Value): Value {
    const areCounters = stepOf(a) !== undefined && stepOf(b) !== undefined;
    const difference = areCounters ? this.sub(a, b) : this.xor(a, b);
    const now = integers.equal(valueNow(a), valueNow(b));
    return typeof difference === 'number' ? now : truthValue(now, () => truthLasts(difference), [difference]);
  }

  below(a: Value, b: Value): Value {
    const now = integers.below(valueNow(a), valueNow(b));
    if (typeof a === 'number' && typeof b === 'number') return now;
    // The highest bit in which they differ decides, together with those above it.
    const deciding = SIGN_BIT >> Math.min(31, Math.clz32(valueNow(a) ^ valueNow(b)));
    return truthValue(now, () => Math.min(lasts(a, deciding), lasts(b, deciding)), [a, b]);
  }

  /** It follows from the top bits alone, which a counter keeps for long. */
  carryOut(a: Value, b: Value, sum: Value): Value {
    return this.shr(this.xor(sum, this.or(this.xor(a, sum), this.xor(b, sum))), 31);
  }

  leadingZeros(a: Value): Value {
    return dependingOn(Math.clz32(valueNow(a)), a);
  }

  select(condition: Value, ifNonZero: Value, ifZero: Value): Value {
    const chosen = valueNow(condition) !== 0 ? ifNonZero : ifZero;
    if (typeof condition === 'number') return chosen;
    return new Varying(valueNow(chosen), (mask) => Math.min(truthLasts(condition), lasts(chosen, mask)), [
      condition,
      chosen,
    ]);
  }

  mulHigh(a: Value, b: Value): Value {
    return dependingOn(integers.mulHigh(valueNow(a), valueNow(b)), a, b);
  }

  divide(high: Value, low: Value, divisor: Value): Value {
    const now = integers.divide(valueNow(high), valueNow(low), valueNow(divisor));
    return dependingOn(now, high, low, divisor);
  }

  /** Each bit of the result that is in `open` follows from the same bit of the operands. The rest are constant. */
  private bitwise(now: number, a: Value, b: Value, open: number): Value {
    if (typeof a === 'number' && typeof b === 'number') return now;
    return new Varying(now, (mask) => Math.min(lasts(a, mask & open), lasts(b, mask & open)), [a, b]);
  }

  private sum(a: Value, b: Value, sign: 1 | -1): Value {
    const now = (valueNow(a) + sign * valueNow(b)) | 0;
    const [first, second] = [this.stepInSum(a), this.stepInSum(b)];
    if (first === undefined || second === undefined) return dependingOn(now, a, b);
    return counter(now, (first + sign * second) | 0);
  }

  /** A term that stays for long, such as the carry into the upper half of a 64-bit counter, is taken as a constant. */
  private stepInSum(term: Value): number | undefined {
    const step = stepOf(term);
    if (step !== undefined) return step;
    const lastRound = lasts(term);
    if (lastRound < this.fewestRounds) return undefined;
    this.limit(lastRound);
    return 0;
  }
}
