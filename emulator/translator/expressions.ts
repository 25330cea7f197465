import { Integers } from '../cpu/integers.js';
import type { PureOps, Symbolic, Value } from '../cpu/micro-ops.js';
import type { Slot } from '../layout.js';
import { Wasm } from './wasm.js';

export const NO_LOCAL = -1;

/** A value that translated code computes: `operation` applied to up to three others. */
export class Expression implements Symbolic {
  readonly symbolic = true;
  /** For a load: the constant part of its address. */
  offset = 0;
  /** The emitter's bookkeeping. */
  uses = 0;
  local = NO_LOCAL;

  constructor(
    readonly operation: Wasm,
    readonly a?: Value,
    readonly b?: Value,
    readonly c?: Value,
  ) {}
}

/** A straight line of these is a trace. Pure expressions are computed where first needed, or never. */
export type Statement =
  /** Pins a load to this point, before later stores. */
  | { kind: 'load'; expression: Expression }
  | { kind: 'store'; operation: Wasm; address: Value; offset: number; value: Value }
  /** Gives a slot a value, which memory sees only when the trace leaves, repeats or calls out. */
  | { kind: 'set'; slot: Slot; value: Value }
  /** Goes back to the first statement if `condition` holds. */
  | { kind: 'repeat'; condition: Value }
  | ExitStatement;

export interface ExitStatement {
  kind: 'exit';
  condition: Value;
  /** What the trace returns. An expression here is computed only on the way out, and must share no part. */
  code: Value;
  /** What it leaves in EIP, unless the host sees to that. */
  eip: Value | undefined;
}

/** A value as a base and a constant added to it. */
export function splitConstant(value: Value): [base: Value, constant: number] {
  const isSum = value instanceof Expression && value.operation === Wasm.Add && typeof value.b === 'number';
  return isSum ? [value.a as Value, value.b as number] : [value, 0];
}

const known = new Integers();

/** Builds expressions, folding what is known already. */
export class ExpressionBuilder implements PureOps {
  readonly wordSize = 4;

  add(a: Value, b: Value): Value {
    if (typeof a === 'number') return typeof b === 'number' ? known.add(a, b) : this.add(b, a);
    if (typeof b !== 'number') return new Expression(Wasm.Add, a, b);
    const [base, constant] = splitConstant(a);
    const sum = known.add(constant, b);
    return sum === 0 ? base : new Expression(Wasm.Add, base, sum);
  }

  sub(a: Value, b: Value): Value {
    if (typeof b === 'number') return this.add(a, -b | 0);
    return a === b ? 0 : new Expression(Wasm.Sub, a, b);
  }

  mul(a: Value, b: Value): Value {
    if (typeof a === 'number') return typeof b === 'number' ? known.mul(a, b) : this.mul(b, a);
    return b === 0 ? 0 : new Expression(Wasm.Mul, a, b);
  }

  and(a: Value, b: Value): Value {
    if (typeof a === 'number') return typeof b === 'number' ? known.and(a, b) : this.and(b, a);
    if (b === 0) return 0;
    return b === -1 || a === b ? a : new Expression(Wasm.And, a, b);
  }

  or(a: Value, b: Value): Value {
    if (typeof a === 'number') return typeof b === 'number' ? known.or(a, b) : this.or(b, a);
    return b === 0 || a === b ? a : new Expression(Wasm.Or, a, b);
  }

  xor(a: Value, b: Value): Value {
    if (typeof a === 'number') return typeof b === 'number' ? known.xor(a, b) : this.xor(b, a);
    if (a === b) return 0;
    return b === 0 ? a : new Expression(Wasm.Xor, a, b);
  }

  shl(a: Value, count: Value): Value {
    return typeof a === 'number' && typeof count === 'number'
      ? known.shl(a, count)
      : shift(Wasm.Shl, a, count);
  }

  shr(a: Value, count: Value): Value {
    return typeof a === 'number' && typeof count === 'number'
      ? known.shr(a, count)
      : shift(Wasm.Shr, a, count);
  }

  sar(a: Value, count: Value): Value {
    return typeof a === 'number' && typeof count === 'number'
      ? known.sar(a, count)
      : shift(Wasm.Sar, a, count);
  }

  equal(a: Value, b: Value): Value {
    if (typeof a === 'number' && typeof b === 'number') return known.equal(a, b);
    return a === b ? 1 : new Expression(Wasm.Equal, a, b);
  }

  /** A value that is non-zero exactly when `condition` is, in the form that V8 lays out as an unlikely branch. */
  unlikely(condition: Value): Value {
    if (!(condition instanceof Expression) || condition.operation !== Wasm.Equal) return condition;
    const { a = 0, b = 0 } = condition;
    if (b === 0 && a instanceof Expression && a.operation === Wasm.Equal) return this.xor(a.a ?? 0, a.b ?? 0);
    return this.below(this.xor(a, b), 1);
  }

  below(a: Value, b: Value): Value {
    return typeof a === 'number' && typeof b === 'number'
      ? known.below(a, b)
      : new Expression(Wasm.Below, a, b);
  }

  carryOut(_a: Value, b: Value, sum: Value): Value {
    return this.below(sum, b);
  }

  leadingZeros(a: Value): Value {
    return typeof a === 'number' ? known.leadingZeros(a) : new Expression(Wasm.LeadingZeros, a);
  }

  select(condition: Value, ifNonZero: Value, ifZero: Value): Value {
    if (typeof condition === 'number') return condition !== 0 ? ifNonZero : ifZero;
    return ifNonZero === ifZero ? ifZero : new Expression(Wasm.Select, ifNonZero, ifZero, condition);
  }

  mulHigh(a: Value, b: Value): Value {
    if (a === 0 || b === 0) return 0;
    return typeof a === 'number' && typeof b === 'number'
      ? known.mulHigh(a, b)
      : new Expression(Wasm.Mul64, a, b);
  }

  divide(high: Value, low: Value, divisor: Value): Value {
    return new Expression(Wasm.Divide64, high, low, divisor);
  }
}

function shift(operation: Wasm, a: Value, count: Value): Value {
  return count === 0 || a === 0 ? a : new Expression(operation, a, count);
}
