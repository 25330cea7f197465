import { Slot } from '../../layout.js';
import { type Size, Vector } from '../architecture.js';
import { CpuFault } from '../faults.js';
import { carriesFor, carriesOf, carryFlag, keepingCarry, setFlags, signExtend } from '../flags.js';
import { type Meaning, OperandKind } from '../instruction.js';
import { Access, type MicroOps, type Value } from '../micro-ops.js';
import { AH, locate, read, readAt, readRegister, truncate, writeAt, writeRegister } from '../operands.js';

/** Sets the flags as `a - b` does. */
export function compare(ops: MicroOps, a: Value, b: Value, size: Size): void {
  const difference = ops.sub(a, b);
  setFlags(ops, difference, size, carriesOf(ops, difference, b, a, size));
}

function addition(withCarry: boolean): Meaning {
  return (ops, { first, second }) => {
    const place = locate(ops, first);
    const a = readAt(ops, first, place, Access.Write);
    const b = read(ops, second);
    const sum = withCarry ? ops.add(ops.add(a, b), carryFlag(ops)) : ops.add(a, b);
    writeAt(ops, first, place, sum);
    setFlags(ops, sum, first.size, carriesOf(ops, a, b, sum, first.size));
  };
}

function subtraction(withBorrow: boolean): Meaning {
  return (ops, { first, second }) => {
    const place = locate(ops, first);
    const a = readAt(ops, first, place, Access.Write);
    const b = read(ops, second);
    const difference = withBorrow ? ops.sub(ops.sub(a, b), carryFlag(ops)) : ops.sub(a, b);
    writeAt(ops, first, place, difference);
    setFlags(ops, difference, first.size, carriesOf(ops, difference, b, a, first.size));
  };
}

function logic(combine: (ops: MicroOps, a: Value, b: Value) => Value): Meaning {
  return (ops, { first, second }) => {
    const place = locate(ops, first);
    const result = combine(ops, readAt(ops, first, place, Access.Write), read(ops, second));
    writeAt(ops, first, place, result);
    setFlags(ops, result, first.size, 0);
  };
}

export const add = addition(false);
export const adc = addition(true);
export const sub = subtraction(false);
export const sbb = subtraction(true);
export const and = logic((ops, a, b) => ops.and(a, b));
export const or = logic((ops, a, b) => ops.or(a, b));
export const xor = logic((ops, a, b) => ops.xor(a, b));

export const cmp: Meaning = (ops, { first, second }) => {
  compare(ops, read(ops, first), read(ops, second), first.size);
};

export const test: Meaning = (ops, { first, second }) => {
  setFlags(ops, ops.and(read(ops, first), read(ops, second)), first.size, 0);
};

function step(by: 1 | -1): Meaning {
  return (ops, { first }) => {
    const place = locate(ops, first);
    const before = readAt(ops, first, place, Access.Write);
    const after = ops.add(before, by);
    writeAt(ops, first, place, after);
    const carries =
      by === 1 ? carriesOf(ops, before, 1, after, first.size) : carriesOf(ops, after, 1, before, first.size);
    setFlags(ops, after, first.size, keepingCarry(ops, carries));
  };
}

export const inc = step(1);
export const dec = step(-1);

export const not: Meaning = (ops, { first }) => {
  const place = locate(ops, first);
  writeAt(ops, first, place, ops.xor(readAt(ops, first, place, Access.Write), -1));
};

export const neg: Meaning = (ops, { first }) => {
  const place = locate(ops, first);
  const value = readAt(ops, first, place, Access.Write);
  writeAt(ops, first, place, ops.sub(0, value));
  compare(ops, 0, value, first.size);
};

export const xadd: Meaning = (ops, { first, second }) => {
  const place = locate(ops, first);
  const a = readAt(ops, first, place, Access.Write);
  const b = read(ops, second);
  const sum = ops.add(a, b);
  writeAt(ops, first, place, sum);
  if (first.kind !== OperandKind.Register || first.register !== second.register) writeAt(ops, second, 0, a);
  setFlags(ops, sum, first.size, carriesOf(ops, a, b, sum, first.size));
};

/** The register that holds the upper half of a double-size product or dividend. */
function upperRegister(size: Size): number {
  return size === 1 ? AH : Slot.Edx;
}

/** All ones if `value`, a whole word, is negative, and otherwise zero. */
export function signOf(ops: MicroOps, value: Value): Value {
  return ops.sar(value, 8 * ops.wordSize - 1);
}

/** The upper half of `a * b`, whose lower word is `product`. Signed operands come sign-extended. */
function upperHalf(ops: MicroOps, a: Value, b: Value, product: Value, size: Size, signed: boolean): Value {
  if (size !== ops.wordSize) return signed ? ops.sar(product, 8 * size) : ops.shr(product, 8 * size);
  if (!signed) return ops.mulHigh(a, b);
  return ops.sub(ops.mulHigh(a, b), ops.add(ops.and(signOf(ops, a), b), ops.and(signOf(ops, b), a)));
}

/** Multiplies into `destination`, sets the flags, and gives the upper half. */
function multiply(
  ops: MicroOps,
  destination: number,
  x: Value,
  y: Value,
  size: Size,
  signed: boolean,
): Value {
  const a = signed ? signExtend(ops, x, size) : x;
  const b = signed ? signExtend(ops, y, size) : y;
  const product = ops.mul(a, b);
  const upper = upperHalf(ops, a, b, product, size, signed);
  const fitting = signed ? signOf(ops, signExtend(ops, product, size)) : 0;
  const overflow = ops.below(0, ops.xor(upper, fitting));
  writeRegister(ops, destination, size, product);
  setFlags(ops, product, size, carriesFor(ops, overflow, overflow));
  return upper;
}

function wideningMultiply(signed: boolean): Meaning {
  return (ops, { first }) => {
    const { size } = first;
    const upper = multiply(ops, Slot.Eax, readRegister(ops, Slot.Eax, size), read(ops, first), size, signed);
    writeRegister(ops, upperRegister(size), size, upper);
  };
}

export const mul = wideningMultiply(false);
export const imulWide = wideningMultiply(true);

export const imul: Meaning = (ops, { first, second, third }) => {
  const factor = third.kind === OperandKind.None ? first : third;
  multiply(ops, first.register, read(ops, second), read(ops, factor), first.size, true);
};

function divideErrorIf(ops: MicroOps, condition: Value): void {
  if (ops.rarely(condition)) throw new CpuFault(Vector.DivideError);
}

/** The lower word of the dividend. */
function lowerDividend(ops: MicroOps, size: Size): Value {
  if (size === 1 || size === ops.wordSize) return readRegister(ops, Slot.Eax, size === 1 ? 2 : size);
  return ops.or(ops.shl(readRegister(ops, Slot.Edx, size), 8 * size), readRegister(ops, Slot.Eax, size));
}

function storeDivision(ops: MicroOps, size: Size, dividend: Value, divisor: Value, quotient: Value): void {
  writeRegister(ops, Slot.Eax, size, quotient);
  writeRegister(ops, upperRegister(size), size, ops.sub(dividend, ops.mul(quotient, divisor)));
}

export const div: Meaning = (ops, { first }) => {
  const { size } = first;
  const divisor = read(ops, first);
  const upper = readRegister(ops, upperRegister(size), size);
  divideErrorIf(ops, ops.equal(ops.below(upper, divisor), 0));
  const low = lowerDividend(ops, size);
  storeDivision(ops, size, low, divisor, ops.divide(size === ops.wordSize ? upper : 0, low, divisor));
};

/** `-value` when `sign` is all ones, `value` when it is zero. */
function negateIf(ops: MicroOps, value: Value, sign: Value): Value {
  return ops.sub(ops.xor(value, sign), sign);
}

export const idiv: Meaning = (ops, { first }) => {
  const { size } = first;
  const divisor = signExtend(ops, read(ops, first), size);
  const low = signExtend(ops, lowerDividend(ops, size), Math.min(2 * size, ops.wordSize) as Size);
  const high = size === ops.wordSize ? ops.get(Slot.Edx) : signOf(ops, low);
  const dividendSign = signOf(ops, high);
  const divisorSign = signOf(ops, divisor);
  const absoluteHigh = ops.add(ops.xor(high, dividendSign), ops.and(dividendSign, ops.equal(low, 0)));
  const absoluteDivisor = negateIf(ops, divisor, divisorSign);
  divideErrorIf(ops, ops.equal(ops.below(absoluteHigh, absoluteDivisor), 0));
  const magnitude = ops.divide(absoluteHigh, negateIf(ops, low, dividendSign), absoluteDivisor);
  const sign = ops.xor(dividendSign, divisorSign);
  const largest = ops.sub(ops.shr(truncate(ops, -1, size), 1), sign);
  divideErrorIf(ops, ops.below(largest, magnitude));
  storeDivision(ops, size, low, divisor, negateIf(ops, magnitude, sign));
};
