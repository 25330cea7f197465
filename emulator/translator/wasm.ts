/** The few parts of the WebAssembly binary format that translated code needs. */

export const enum Wasm {
  Loop = 0x03,
  If = 0x04,
  End = 0x0b,
  BranchIf = 0x0d,
  Return = 0x0f,
  Call = 0x10,
  CallIndirect = 0x11,
  Select = 0x1b,
  LocalGet = 0x20,
  LocalSet = 0x21,
  LocalTee = 0x22,
  Load32 = 0x28,
  Load64 = 0x29,
  Load8 = 0x2d,
  Load16 = 0x2f,
  Store32 = 0x36,
  Store8 = 0x3a,
  Store16 = 0x3b,
  Const = 0x41,
  Const64 = 0x42,
  Equal = 0x46,
  Less = 0x48,
  Below = 0x49,
  Greater = 0x4a,
  NotEqual64 = 0x52,
  LeadingZeros = 0x67,
  Add = 0x6a,
  Sub = 0x6b,
  Mul = 0x6c,
  And = 0x71,
  Or = 0x72,
  Xor = 0x73,
  Shl = 0x74,
  Sar = 0x75,
  Shr = 0x76,
  Mul64 = 0x7e,
  Divide64 = 0x80,
  Or64 = 0x84,
  Shl64 = 0x86,
  Shr64 = 0x88,
  Wrap64 = 0xa7,
  Extend64 = 0xad,
}

export const NO_RESULT = 0x40;
const I32 = 0x7f;
const FUNCTION_TYPE = 0x60;
const FUNCTION_REFERENCE = 0x70;
const HEADER = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];

const enum Section {
  Type = 1,
  Import = 2,
  Function = 3,
  Export = 7,
  Code = 10,
}
const enum External {
  Function = 0,
  Table = 1,
  Memory = 2,
}

/** Every module declares the same two function types, from no integer or from two, to one. */
export const enum FunctionType {
  Nullary,
  Binary,
}

/** The index of the one function that every module imports. */
export const CALL_OUT = 0;

export class ByteWriter {
  private buffer = new Uint8Array(1024);
  length = 0;

  get bytes(): Uint8Array<ArrayBuffer> {
    return this.buffer.subarray(0, this.length);
  }

  byte(value: number): this {
    if (this.length === this.buffer.length) this.reserve(1);
    this.buffer[this.length++] = value;
    return this;
  }

  append(bytes: ArrayLike<number>): this {
    this.reserve(bytes.length);
    this.buffer.set(bytes, this.length);
    this.length += bytes.length;
    return this;
  }

  /** Appends an unsigned number in WebAssembly's LEB128 encoding. */
  unsigned(value: number): this {
    let rest = value;
    for (; rest > 0x7f; rest >>>= 7) this.byte(rest | 0x80);
    return this.byte(rest);
  }

  /** Pushes a constant. */
  constant(value: number): this {
    this.byte(Wasm.Const);
    let rest = value | 0;
    for (; rest < -0x40 || rest > 0x3f; rest >>= 7) this.byte(rest | 0x80);
    return this.byte(rest & 0x7f);
  }

  /** An instruction with an index, such as `local.get`. */
  indexed(opcode: Wasm, index: number): this {
    return this.byte(opcode).unsigned(index);
  }

  /** A load or store, with no promise of alignment. */
  access(opcode: Wasm, offset: number): this {
    return this.byte(opcode).byte(0).unsigned(offset);
  }

  /** Bytes preceded by their number. */
  sized(bytes: ArrayLike<number>): this {
    return this.unsigned(bytes.length).append(bytes);
  }

  name(text: string): this {
    this.unsigned(text.length);
    for (let index = 0; index < text.length; index++) this.byte(text.charCodeAt(index));
    return this;
  }

  private reserve(extra: number): void {
    if (this.length + extra <= this.buffer.length) return;
    const larger = new Uint8Array(2 * (this.length + extra));
    larger.set(this.buffer);
    this.buffer = larger;
  }
}

export interface FunctionBody {
  signature: FunctionType;
  /** 32-bit locals beyond the parameters. */
  locals: number;
  /** The function's instructions, without the closing `end`. */
  code: Uint8Array;
}

export type WasmFunction = (a: number, b: number) => number;

export interface Imports {
  memory: WebAssembly.Memory;
  callOut: WasmFunction;
  table?: WebAssembly.Table;
}

/** Compiles `functions` as one module. */
export function compile(functions: readonly FunctionBody[], imports: Imports): WasmFunction[] {
  const module = new ByteWriter().append(HEADER);
  const section = (id: Section, count: number, writeItem: (out: ByteWriter, index: number) => void): void => {
    const out = new ByteWriter().unsigned(count);
    for (let index = 0; index < count; index++) writeItem(out, index);
    module.byte(id).sized(out.bytes);
  };
  const imported = [
    { name: 'callOut', type: [External.Function, FunctionType.Binary] },
    { name: 'memory', type: [External.Memory, 0, 0] },
    ...(imports.table ? [{ name: 'table', type: [External.Table, FUNCTION_REFERENCE, 0, 0] }] : []),
  ];
  section(Section.Type, 2, (out, index) => {
    out
      .byte(FUNCTION_TYPE)
      .sized(index === FunctionType.Nullary ? [] : [I32, I32])
      .sized([I32]);
  });
  section(Section.Import, imported.length, (out, index) =>
    out.name('host').name(imported[index].name).append(imported[index].type),
  );
  section(Section.Function, functions.length, (out, index) => out.byte(functions[index].signature));
  section(Section.Export, functions.length, (out, index) => {
    out
      .name(`${index}`)
      .byte(External.Function)
      .unsigned(CALL_OUT + 1 + index);
  });
  const body = new ByteWriter();
  section(Section.Code, functions.length, (out, index) => {
    const { locals, code } = functions[index];
    body.length = 0;
    out.sized(body.byte(1).unsigned(locals).byte(I32).append(code).byte(Wasm.End).bytes);
  });
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(module.bytes), {
    host: { ...imports },
  });
  return functions.map((_, index) => exports[index] as WasmFunction);
}
