/**
 * The loop that runs one trace after another without returning to JavaScript.
 *
 * A trace returns how many instructions it has run and not yet taken off the budget, with EIP set for the next
 * trace; or it returns a negative `stopCode`. Only this module imports the table of traces, because V8 copies a table into
 * every instance that imports it.
 */
import { ENTRY_TABLES, EXACT_ENTRIES, PAGE_BITS, PAGE_OFFSET_MASK, Slot } from '../layout.js';
import { pageCompare } from './page-compare.js';
import {
  ByteWriter,
  CALL_OUT,
  compile,
  type WasmFunction,
  type FunctionBody,
  type Imports,
  NO_RESULT,
  FunctionType,
  Wasm,
} from './wasm.js';

/** Why translated code handed control back. */
export const enum Handover {
  /** The interpreter has run an instruction on its behalf, after which the trace no longer holds. */
  CalledOut,
  /** The next instruction needs the interpreter. */
  Rare,
  /** The same, because accesses that share a check were not all in one page. */
  Straddle,
  /** The budget does not reach the end of the next stretch of the trace. EIP is up to date. */
  OutOfBudget,
  /** Between two traces: none starts at EIP, or the caller asked for a pause. */
  NoTrace,
}

/** What translated code asks of the host, in the low bit of a call-out's second argument. */
export const enum HostRequest {
  Interpret,
  /** Tell listeners that the CPU has reached the instruction. */
  Announce,
}

const HANDOVER_BITS = 3;
const HANDOVER_MASK = (1 << HANDOVER_BITS) - 1;

/** What a trace returns to stop before its instruction number `index`. */
export function stopCode(handover: Handover, index: number): number {
  return ~((index << HANDOVER_BITS) | handover);
}

export const CALLED_OUT = stopCode(Handover.CalledOut, 0);
const OUT_OF_BUDGET = stopCode(Handover.OutOfBudget, 0);

export function handoverOf(code: number): Handover {
  return ~code & HANDOVER_MASK;
}

export function indexOf(code: number): number {
  return ~code >> HANDOVER_BITS;
}

export interface Dispatcher {
  /** Takes the address of the code TLB and the base of CS. Gives a `stopCode`. */
  run: WasmFunction;
  /** The host's `callOut` as a WebAssembly function, which other modules import at no cost in compilation. */
  callOut: WasmFunction;
  /** See page-compare.ts. It rides in this module because another would cost start-up time. */
  comparePages: WasmFunction;
}

const enum Local {
  CodeTlb,
  CodeBase,
  Budget,
  Address,
  Trace,
  Result,
}

/** The body of `Dispatcher.run`. */
function dispatchLoop(): FunctionBody {
  const out = new ByteWriter();
  const get = (local: Local): ByteWriter => out.indexed(Wasm.LocalGet, local);
  const loadSlot = (slot: Slot): ByteWriter => out.constant(0).access(Wasm.Load32, slot * 4);
  const begin = (block: Wasm): ByteWriter => out.byte(block).byte(NO_RESULT);
  const findTrace = (entries: number): void => {
    loadSlot(Slot.Eip);
    get(Local.CodeBase).byte(Wasm.Add).indexed(Wasm.LocalTee, Local.Address);
    out.constant(PAGE_BITS).byte(Wasm.Shr).constant(2).byte(Wasm.Shl);
    get(Local.CodeTlb).byte(Wasm.Add).access(Wasm.Load32, 0);
    get(Local.Address).constant(PAGE_OFFSET_MASK).byte(Wasm.And).constant(1).byte(Wasm.Shl).byte(Wasm.Add);
    out.access(Wasm.Load16, entries).indexed(Wasm.LocalSet, Local.Trace);
  };
  /** Takes what `pushCount` pushes off the budget, and pushes whether more is left than the caller asked to pause at. */
  const spend = (pushCount: () => void): void => {
    out.constant(0);
    loadSlot(Slot.Budget);
    pushCount();
    out
      .byte(Wasm.Sub)
      .indexed(Wasm.LocalTee, Local.Budget)
      .access(Wasm.Store32, Slot.Budget * 4);
    get(Local.Budget);
    loadSlot(Slot.PauseBudget).byte(Wasm.Greater);
  };

  findTrace(ENTRY_TABLES);
  begin(Wasm.Loop);
  get(Local.Trace)
    .indexed(Wasm.CallIndirect, FunctionType.Nullary)
    .byte(0)
    .indexed(Wasm.LocalTee, Local.Result);
  out.constant(0).byte(Wasm.Less);
  begin(Wasm.If);
  {
    get(Local.Result)
      .constant(HANDOVER_MASK)
      .byte(Wasm.And)
      .constant(OUT_OF_BUDGET & HANDOVER_MASK)
      .byte(Wasm.Xor);
    begin(Wasm.If).constant(0);
    get(Local.Trace).access(Wasm.Store32, Slot.StoppedTrace * 4);
    get(Local.Result).byte(Wasm.Return).byte(Wasm.End);

    // An exact trace may know the last few instructions of the slice.
    spend(() => get(Local.Result).constant(-1).byte(Wasm.Xor).constant(HANDOVER_BITS).byte(Wasm.Shr));
    begin(Wasm.If);
    findTrace(ENTRY_TABLES + EXACT_ENTRIES);
    get(Local.Trace).indexed(Wasm.BranchIf, 2).byte(Wasm.End);
    out.constant(OUT_OF_BUDGET).byte(Wasm.Return);
  }
  out.byte(Wasm.End);

  spend(() => get(Local.Result));
  begin(Wasm.If);
  findTrace(ENTRY_TABLES);
  loadSlot(Slot.Eip);
  loadSlot(Slot.PauseEip).byte(Wasm.Xor).indexed(Wasm.BranchIf, 1).byte(Wasm.End).byte(Wasm.End);
  out.constant(stopCode(Handover.NoTrace, 0));
  return { signature: FunctionType.Binary, locals: Local.Result - Local.CodeBase, code: out.bytes };
}

export function buildDispatcher(imports: Required<Imports>): Dispatcher {
  const forward = new ByteWriter()
    .indexed(Wasm.LocalGet, 0)
    .indexed(Wasm.LocalGet, 1)
    .indexed(Wasm.Call, CALL_OUT);
  const missing = new ByteWriter().constant(stopCode(Handover.NoTrace, 0));
  const [run, callOut, noTrace, comparePages] = compile(
    [
      dispatchLoop(),
      { signature: FunctionType.Binary, locals: 0, code: forward.bytes },
      { signature: FunctionType.Nullary, locals: 0, code: missing.bytes },
      pageCompare(),
    ],
    imports,
  );
  imports.table.set(0, noTrace);
  return { run, callOut, comparePages };
}
