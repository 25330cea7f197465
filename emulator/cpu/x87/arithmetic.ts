/** IEEE 754 arithmetic. A result is exact, or so nearly exact that `pack` rounds it as it would the exact one. */
import {
  bitLength,
  type Context,
  Exception,
  finite,
  infinity,
  inUnits,
  invalid,
  isNumber,
  isZero,
  Kind,
  quieted,
  type Real,
  Rounding,
} from './formats.js';

export type Operation = (a: Real, b: Real, context: Context) => Real;

export const enum Order {
  Greater,
  Less,
  Equal,
  Unordered,
}

/** A quotient or a root is worked out to at least this many bits, which is more than any format keeps. */
const WORKING_BITS = 68;

const isInfinite = ({ kind }: Real): boolean => kind === Kind.Infinite;
const negated = (real: Real): Real => ({ ...real, negative: !real.negative });

/** Of two NaNs, the x87 keeps the one with the larger payload, and of two such the positive one. */
function propagateNan(a: Real, b: Real, context: Context): Real {
  if (a.kind === Kind.Malformed || b.kind === Kind.Malformed) return invalid(context);
  const [quietA, quietB] = [quieted(a, context), quieted(b, context)];
  if (isNumber(a) || isNumber(b)) return isNumber(a) ? quietB : quietA;
  return a.significand > b.significand || (a.significand === b.significand && !a.negative) ? quietA : quietB;
}

function onNumbers(operation: Operation): Operation {
  return (a, b, context) => (isNumber(a) && isNumber(b) ? operation : propagateNan)(a, b, context);
}

/** A result that was cut short gets one more bit, which is set, so that it cannot pass for exact or for a tie. */
function truncated(negative: boolean, significand: bigint, exponent: number, isExact: boolean): Real {
  return finite(negative, (significand << 1n) | (isExact ? 0n : 1n), exponent - 1);
}

function signedAt({ negative, significand, exponent }: Real, unit: number): bigint {
  return (negative ? -significand : significand) << BigInt(exponent - unit);
}

export const add = onNumbers((a, b, context) => {
  if (isInfinite(a)) return isInfinite(b) && a.negative !== b.negative ? invalid(context) : a;
  if (isInfinite(b)) return b;
  // Zero has the least exponent, and lining the other operand up with that would be slow.
  if (isZero(a) !== isZero(b)) return isZero(a) ? b : a;
  const unit = Math.min(a.exponent, b.exponent);
  const sum = signedAt(a, unit) + signedAt(b, unit);
  if (sum !== 0n) return finite(sum < 0n, sum < 0n ? -sum : sum, unit);
  return finite(a.negative === b.negative ? a.negative : context.rounding === Rounding.Down, 0n);
});

export const subtract = onNumbers((a, b, context) => add(a, negated(b), context));

export const multiply = onNumbers((a, b, context) => {
  const negative = a.negative !== b.negative;
  if (isInfinite(a) || isInfinite(b)) return isZero(a) || isZero(b) ? invalid(context) : infinity(negative);
  return finite(negative, a.significand * b.significand, a.exponent + b.exponent);
});

export const divide = onNumbers((a, b, context) => {
  const negative = a.negative !== b.negative;
  if (isInfinite(a)) return isInfinite(b) ? invalid(context) : infinity(negative);
  if (isInfinite(b)) return finite(negative, 0n);
  if (isZero(b)) {
    if (isZero(a)) return invalid(context);
    context.exceptions |= Exception.ZeroDivide;
    return infinity(negative);
  }
  const shift = WORKING_BITS + bitLength(b.significand);
  const dividend = a.significand << BigInt(shift);
  const quotient = dividend / b.significand;
  return truncated(
    negative,
    quotient,
    a.exponent - shift - b.exponent,
    quotient * b.significand === dividend,
  );
});

export function squareRoot(real: Real, context: Context): Real {
  if (!isNumber(real) || isZero(real)) return real;
  if (real.negative) return invalid(context);
  if (isInfinite(real)) return real;
  const shift = 2 * WORKING_BITS + (real.exponent & 1);
  const square = real.significand << BigInt(shift);
  // Newton's method, from above.
  let root = 1n << BigInt((bitLength(square) + 1) >> 1);
  for (let next; (next = (root + square / root) >> 1n) < root;) root = next;
  return truncated(false, root, (real.exponent - shift) / 2, root * root === square);
}

export function roundToInteger(real: Real, context: Context): Real {
  if (real.kind !== Kind.Finite || real.exponent >= 0) return real;
  return finite(real.negative, inUnits(real, 0, context));
}

/** What does not fit in `bytes` becomes the most negative integer, which Intel calls the integer indefinite. */
export function toInteger(real: Real, bytes: number, context: Context): bigint {
  const own = { rounding: context.rounding, exceptions: 0 };
  const value = inUnits(real, 0, own) * (real.negative ? -1n : 1n);
  const fits = real.kind === Kind.Finite && BigInt.asIntN(8 * bytes, value) === value;
  context.exceptions |= fits ? own.exceptions : Exception.Invalid;
  return fits ? value : -1n << BigInt(8 * bytes - 1);
}

/** A quiet comparison lets a quiet NaN pass without an exception. */
export function compare(a: Real, b: Real, isQuiet: boolean, context: Context): Order {
  if (!isNumber(a) || !isNumber(b)) {
    if (!isQuiet || Math.max(a.kind, b.kind) > Kind.QuietNan) context.exceptions |= Exception.Invalid;
    return Order.Unordered;
  }
  if (isInfinite(a) && isInfinite(b) && a.negative === b.negative) return Order.Equal;
  const difference = subtract(a, b, context);
  return isZero(difference) ? Order.Equal : difference.negative ? Order.Less : Order.Greater;
}
