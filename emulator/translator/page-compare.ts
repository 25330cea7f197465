import { PAGE_SIZE } from '../layout.js';
import { ByteWriter, type FunctionBody, NO_RESULT, FunctionType, Wasm } from './wasm.js';

const enum Local {
  First,
  Second,
  Left,
}
const WIDE_BYTES = 8;
const WORDS_PER_ROUND = 8;

/** A function of two addresses that gives 1 if the pages there hold the same bytes. Many times JavaScript's speed. */
export function pageCompare(): FunctionBody {
  const out = new ByteWriter();
  out.constant(PAGE_SIZE).indexed(Wasm.LocalSet, Local.Left).byte(Wasm.Loop).byte(NO_RESULT);
  out
    .indexed(Wasm.LocalGet, Local.Left)
    .constant(WIDE_BYTES * WORDS_PER_ROUND)
    .byte(Wasm.Sub)
    .indexed(Wasm.LocalSet, Local.Left);
  for (let word = 0; word < WORDS_PER_ROUND; word++) {
    for (const page of [Local.First, Local.Second]) {
      out
        .indexed(Wasm.LocalGet, page)
        .indexed(Wasm.LocalGet, Local.Left)
        .byte(Wasm.Add)
        .access(Wasm.Load64, word * WIDE_BYTES);
    }
    out.byte(Wasm.NotEqual64).byte(Wasm.If).byte(NO_RESULT).constant(0).byte(Wasm.Return).byte(Wasm.End);
  }
  out.indexed(Wasm.LocalGet, Local.Left).indexed(Wasm.BranchIf, 0).byte(Wasm.End).constant(1);
  return { signature: FunctionType.Binary, locals: 1, code: out.bytes };
}
