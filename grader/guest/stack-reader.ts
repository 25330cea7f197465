import { type GuestMemory, PAGE_SIZE, pageOf } from '../../emulator/index.js';
import { hex } from '../core/wording.js';
import { type ElfSymbol, plainName, type SymbolTable } from './symbols.js';

const WORD = 4;
const CALL_OPCODE = 0xe8;
const CALL_BYTES = 5;
const MOST_CALLERS = 3;
/** The entry code says nothing about a handler, and below it lies the thread that was interrupted. */
const ENTRY_CODE = /^intr(_handler|_entry|[0-9a-f]{2}_stub)$/;

/** A place in the code, with the stack that led there. */
export interface Position {
  eip: number;
  esp: number;
}

/** Reads a kernel stack without frame pointers, which optimised code does not keep. For the rare path only. */
export class StackReader {
  constructor(
    private readonly memory: GuestMemory,
    private readonly symbols: SymbolTable,
  ) {}

  /** The word at `address`, or 0 where nothing is mapped. */
  word(address: number): number {
    const { memory } = this;
    const isMapped =
      memory.isMapped(address) && (address % WORD === 0 || memory.isMapped(address + WORD - 1));
    return isMapped ? memory.read32(address) : 0;
  }

  /** Where the function whose first instruction is next was called from. */
  caller(esp: number): Position {
    return { eip: this.word(esp) - 1, esp: esp + WORD };
  }

  /** `f`, or `f (from g, from h)`. A caller is named only if the stack holds a direct call of its callee. */
  describe({ eip, esp }: Position): string {
    const first = this.symbols.functionAt(eip);
    if (!first) return `the code at ${hex(eip)}`;
    const chain = [first];
    for (const word of this.wordsFrom(esp)) {
      const caller = this.callerAt(word, chain[chain.length - 1]);
      if (!caller) continue;
      if (ENTRY_CODE.test(caller.name) || chain.length > MOST_CALLERS) break;
      chain.push(caller);
    }
    const [name, ...callers] = new Set(chain.map((symbol) => plainName(symbol.name)));
    return callers.length === 0 ? name : `${name} (from ${callers.join(', from ')})`;
  }

  /** Whether one of the functions `names` may be in progress. A stale word can make this true, but never false. */
  mayBeInside(names: readonly string[], { eip, esp }: Position): boolean {
    return [eip, ...this.wordsFrom(esp)].some((word) =>
      names.includes(this.symbols.functionAt(word)?.name ?? ''),
    );
  }

  private wordsFrom(esp: number): Uint32Array {
    if (!this.memory.isMapped(esp)) return new Uint32Array();
    const length = (pageOf(esp) + PAGE_SIZE - esp) & -WORD;
    return new Uint32Array(this.memory.readBytes(esp, length).buffer);
  }

  private callerAt(returnAddress: number, callee: ElfSymbol): ElfSymbol | undefined {
    const call = returnAddress - CALL_BYTES;
    const caller = this.symbols.functionAt(call);
    if (!caller || (this.word(call) & 0xff) !== CALL_OPCODE) return undefined;
    return (returnAddress + this.word(call + 1)) >>> 0 === callee.address ? caller : undefined;
  }
}
