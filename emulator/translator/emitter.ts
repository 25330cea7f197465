import type { Value } from '../cpu/micro-ops.js';
import { Slot } from '../layout.js';
import { type ExitStatement, Expression, NO_LOCAL, type Statement } from './expressions.js';
import { ByteWriter, CALL_OUT, type FunctionBody, NO_RESULT, FunctionType, Wasm } from './wasm.js';

/** The function for a trace. `statements` must end with an exit that is always taken. */
export function emit(statements: readonly Statement[]): FunctionBody {
  for (const statement of statements) {
    if (statement.kind === 'exit' || statement.kind === 'repeat') countUse(statement.condition);
    if (statement.kind === 'exit') countUse(statement.code);
    if (statement.kind === 'exit') countUse(statement.eip);
    if (statement.kind === 'set') countUse(statement.value);
    if (statement.kind === 'store') {
      countUse(statement.address);
      countUse(statement.value);
    }
  }
  const emitter = new Emitter();
  const repeats = statements.some((statement) => statement.kind === 'repeat');
  if (repeats) emitter.out.byte(Wasm.Loop).byte(NO_RESULT);
  for (const statement of statements) emitter.statement(statement);
  if (repeats) emitter.out.byte(Wasm.End).constant(0);
  return { signature: FunctionType.Nullary, locals: emitter.locals, code: emitter.out.bytes };
}

function countUse(value: Value | undefined): void {
  if (!(value instanceof Expression) || value.uses++ > 0) return;
  countUse(value.a);
  countUse(value.b);
  countUse(value.c);
}

/**
 * Holds a value in a local from its first use to its last, and then reuses the local. Slots are stored inside each exit,
 * so that V8 computes flags only on the way out.
 */
class Emitter {
  readonly out = new ByteWriter();
  locals = 0;
  private readonly freeLocals: number[] = [];
  private readonly slotLocals: (number | undefined)[] = [];
  private readonly unstored = new Set<Slot>();

  statement(statement: Statement): void {
    const { out } = this;
    if (statement.kind === 'set') {
      this.push(statement.value);
      out.indexed(Wasm.LocalSet, (this.slotLocals[statement.slot] ??= this.locals++));
      this.unstored.add(statement.slot);
    } else if (statement.kind === 'store') {
      this.push(statement.address);
      this.push(statement.value);
      out.access(statement.operation, statement.offset);
    } else if (statement.kind === 'load') {
      if (statement.expression.uses === 0) return;
      this.compute(statement.expression);
      out.indexed(Wasm.LocalSet, this.allocate(statement.expression));
    } else if (statement.kind === 'repeat') {
      this.storeSlots();
      this.unstored.clear();
      this.push(statement.condition);
      out.indexed(Wasm.BranchIf, 0);
    } else if (statement.condition !== 0) {
      this.exit(statement);
    }
  }

  private storeSlots(): void {
    for (const slot of this.unstored)
      this.out
        .constant(0)
        .indexed(Wasm.LocalGet, this.slotLocals[slot] as number)
        .access(Wasm.Store32, slot * 4);
  }

  private exit({ condition, code, eip }: ExitStatement): void {
    const isCertain = typeof condition === 'number';
    // What is computed inside an exit is not there for the code after it.
    if (eip instanceof Expression && eip.local === NO_LOCAL) {
      this.compute(eip);
      this.out.indexed(Wasm.LocalSet, this.allocate(eip));
    }
    if (!isCertain) {
      if (condition instanceof Expression && condition.operation === Wasm.Call) {
        this.storeSlots();
        this.unstored.clear();
      }
      this.push(condition);
      this.out.byte(Wasm.If).byte(NO_RESULT);
    }
    this.storeSlots();
    if (eip !== undefined) {
      this.out.constant(0);
      this.push(eip);
      this.out.access(Wasm.Store32, Slot.Eip * 4);
    }
    this.push(code);
    this.out.byte(Wasm.Return);
    if (!isCertain) this.out.byte(Wasm.End);
  }

  private push(value: Value | undefined): void {
    if (typeof value === 'number') this.out.constant(value);
    if (!(value instanceof Expression)) return;
    const isLastUse = --value.uses === 0;
    if (value.local !== NO_LOCAL) {
      this.out.indexed(Wasm.LocalGet, value.local);
      if (isLastUse) this.freeLocals.push(value.local);
    } else {
      this.compute(value);
      if (!isLastUse) this.out.indexed(Wasm.LocalTee, this.allocate(value));
    }
  }

  private allocate(expression: Expression): number {
    return (expression.local = this.freeLocals.pop() ?? this.locals++);
  }

  private compute({ operation, a, b, c, offset }: Expression): void {
    const { out } = this;
    if (operation === Wasm.Mul64) {
      this.pushWide(a);
      this.pushWide(b);
      out.append([Wasm.Mul64, Wasm.Const64, 32, Wasm.Shr64, Wasm.Wrap64]);
    } else if (operation === Wasm.Divide64) {
      this.pushWide(a);
      out.append([Wasm.Const64, 32, Wasm.Shl64]);
      this.pushWide(b);
      out.byte(Wasm.Or64);
      this.pushWide(c);
      out.byte(Wasm.Divide64).byte(Wasm.Wrap64);
    } else {
      this.push(a);
      this.push(b);
      this.push(c);
      if (operation === Wasm.Call) out.indexed(operation, CALL_OUT);
      else if (operation >= Wasm.Load32 && operation <= Wasm.Load16) out.access(operation, offset);
      else out.byte(operation);
    }
  }

  private pushWide(value: Value | undefined): void {
    this.push(value);
    this.out.byte(Wasm.Extend64);
  }
}
