/** The x87's three formats of real number, and rounding to them. Integers do all the work, so every host agrees. */

/** The flags of the status word, which are also the masks of the control word. */
export const enum Exception {
  Invalid = 1 << 0,
  ZeroDivide = 1 << 2,
  Overflow = 1 << 3,
  Underflow = 1 << 4,
  Inexact = 1 << 5,
  All = 0x3f,
}

/** In the order of the control word's field. */
export const enum Rounding {
  Nearest,
  Down,
  Up,
  TowardZero,
}

/** How one instruction rounds, and the exceptions that it has raised so far. */
export interface Context {
  readonly rounding: Rounding;
  exceptions: number;
}

export const enum Kind {
  /** Zero is finite too. */
  Finite,
  Infinite,
  QuietNan,
  SignalingNan,
  /** An extended real that lacks its integer bit, which no FPU since the 387 accepts. */
  Malformed,
}

/** A finite one is `significand * 2 ** exponent`. The significand of a NaN is its payload, in 64 bits. */
export interface Real {
  readonly kind: Kind;
  readonly negative: boolean;
  readonly significand: bigint;
  readonly exponent: number;
}

export interface Format {
  readonly bytes: number;
  /** The bits of the significand, with the integer bit. */
  readonly precision: number;
  /** The bits below the exponent. Only the extended format stores its integer bit. */
  readonly storedBits: number;
  readonly bias: number;
}

export const SINGLE: Format = { bytes: 4, precision: 24, storedBits: 23, bias: 127 };
export const DOUBLE: Format = { bytes: 8, precision: 53, storedBits: 52, bias: 1023 };
export const EXTENDED: Format = { bytes: 10, precision: 64, storedBits: 64, bias: 16383 };

const INTEGER_BIT = 1n << 63n;
const QUIET_BIT = 1n << 62n;

export function finite(negative: boolean, significand: bigint, exponent = 0): Real {
  return { kind: Kind.Finite, negative, significand, exponent };
}

export function infinity(negative: boolean): Real {
  return { kind: Kind.Infinite, negative, significand: INTEGER_BIT, exponent: 0 };
}

export function fromInteger(value: bigint): Real {
  return finite(value < 0n, value < 0n ? -value : value);
}

/** Raises the invalid-operation exception, and gives the NaN that Intel calls the real indefinite. */
export function invalid(context: Context): Real {
  context.exceptions |= Exception.Invalid;
  return { kind: Kind.QuietNan, negative: true, significand: INTEGER_BIT | QUIET_BIT, exponent: 0 };
}

export const isNumber = ({ kind }: Real): boolean => kind <= Kind.Infinite;
export const isZero = ({ significand, kind }: Real): boolean => kind === Kind.Finite && significand === 0n;

/** What an operand becomes as a result: the same, unless it is one that raises an exception when it is used. */
export function quieted(real: Real, context: Context): Real {
  if (real.kind === Kind.Malformed) return invalid(context);
  if (real.kind !== Kind.SignalingNan) return real;
  context.exceptions |= Exception.Invalid;
  return { ...real, kind: Kind.QuietNan, significand: real.significand | QUIET_BIT };
}

export function bitLength(value: bigint): number {
  const digits = value.toString(16);
  return 4 * (digits.length - 1) + 32 - Math.clz32(parseInt(digits[0], 16));
}

export function unpack(bits: bigint, { bytes, precision, storedBits, bias }: Format): Real {
  const negative = bits >> BigInt(8 * bytes - 1) !== 0n;
  const allOnes = 2 * bias + 1;
  const biased = Number(bits >> BigInt(storedBits)) & allOnes;
  const integerBit = 1n << BigInt(precision - 1);
  const implied = storedBits < precision && biased !== 0 ? integerBit : 0n;
  const significand = BigInt.asUintN(storedBits, bits) | implied;
  if (biased !== 0 && significand < integerBit)
    return { kind: Kind.Malformed, negative, significand, exponent: 0 };
  if (biased !== allOnes) return finite(negative, significand, Math.max(biased, 1) - bias - (precision - 1));
  if (significand === integerBit) return infinity(negative);
  const payload = significand << BigInt(EXTENDED.precision - precision);
  const kind = payload & QUIET_BIT ? Kind.QuietNan : Kind.SignalingNan;
  return { kind, negative, significand: payload, exponent: 0 };
}

function roundsOutward(rounding: Rounding, negative: boolean): boolean {
  return rounding === (negative ? Rounding.Down : Rounding.Up);
}

/** The magnitude of a finite real, as a whole number of units of `2 ** unit`. */
export function inUnits({ negative, significand, exponent }: Real, unit: number, context: Context): bigint {
  if (exponent >= unit) return significand << BigInt(exponent - unit);
  const shift = BigInt(unit - exponent);
  const whole = significand >> shift;
  const rest = significand - (whole << shift);
  if (rest === 0n) return whole;
  context.exceptions |= Exception.Inexact;
  const half = 1n << (shift - 1n);
  const goesUp =
    context.rounding === Rounding.Nearest
      ? rest > half || (rest === half && (whole & 1n) === 1n)
      : roundsOutward(context.rounding, negative);
  return goesUp ? whole + 1n : whole;
}

/** Rounds a finite real other than zero to `precision` bits, within the range of `format`. */
function round(real: Real, { bias }: Format, precision: number, context: Context): Real {
  const { rounding } = context;
  const leastUnit = 1 - bias - (precision - 1);
  const fullUnit = real.exponent + bitLength(real.significand) - precision;
  const unit = Math.max(fullUnit, leastUnit);
  const own = { rounding, exceptions: 0 };
  const units = inUnits(real, unit, own);
  context.exceptions |= own.exceptions;
  // A result is tiny if it would be below the least normal even when rounded with no limit on the exponent.
  if (own.exceptions !== 0 && fullUnit < leastUnit)
    if (fullUnit + bitLength(inUnits(real, fullUnit, own)) < leastUnit + precision)
      context.exceptions |= Exception.Underflow;
  if (unit + bitLength(units) - 1 <= bias) return finite(real.negative, units, unit);
  context.exceptions |= Exception.Overflow | Exception.Inexact;
  return rounding === Rounding.Nearest || roundsOutward(rounding, real.negative)
    ? infinity(real.negative)
    : finite(real.negative, (1n << BigInt(precision)) - 1n, bias - (precision - 1));
}

/** The bits of `given` in `format`, rounded to `precision` bits. */
export function pack(given: Real, format: Format, context: Context, precision = format.precision): bigint {
  const { bytes, storedBits, bias } = format;
  const needsRounding = given.kind === Kind.Finite && !isZero(given);
  const real = needsRounding ? round(given, format, precision, context) : quieted(given, context);
  let biased = 0;
  let significand = 0n;
  if (real.kind !== Kind.Finite) {
    biased = 2 * bias + 1;
    significand = real.significand >> BigInt(EXTENDED.precision - format.precision);
  } else if (!isZero(real)) {
    biased = Math.max(0, real.exponent + bitLength(real.significand) - 1 + bias);
    significand = inUnits(real, Math.max(biased, 1) - bias - (format.precision - 1), context);
  }
  const sign = real.negative ? 1n << BigInt(8 * bytes - 1) : 0n;
  return sign | (BigInt(biased) << BigInt(storedBits)) | BigInt.asUintN(storedBits, significand);
}
