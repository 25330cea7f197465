/** A kernel's symbols, by name and by address. Those of a TypeScript kernel take the same form. */
import { countUpTo } from '../core/timeline.js';
import { X86_64 } from './abi-64.js';
import { type Abi, I386 } from './abi.js';

export interface ElfSymbol {
  name: string;
  address: number;
  /** In bytes. 0 for a label of the assembler or the linker. */
  size: number;
  /** False for a `static` one. */
  global: boolean;
  /** A function, or a label in a section of code. */
  code: boolean;
}

export class SymbolTable {
  private readonly byName = new Map<string, ElfSymbol>();
  /** The code symbols by address. Of several at one address, the longest is last. */
  private readonly code: ElfSymbol[];

  /** `priorityOf` takes a thread's page. It is for a kernel that keeps priorities outside guest memory. */
  constructor(
    readonly symbols: readonly ElfSymbol[],
    readonly priorityOf?: (page: number) => number | undefined,
    /** The conventions by which the functions are called. A 64-bit kernel is linked above 4 GB. */
    readonly abi: Abi = symbols.some(({ address }) => address >= I386.addressLimit) ? X86_64 : I386,
  ) {
    for (const symbol of symbols) {
      if (symbol.global || !this.byName.has(symbol.name)) this.byName.set(symbol.name, symbol);
    }
    this.code = symbols.filter(({ code }) => code).sort((a, b) => a.address - b.address || a.size - b.size);
  }

  /** The global symbol of that name, or else the first `static` one. */
  find(name: string): ElfSymbol | undefined {
    return this.byName.get(name);
  }

  /** The function that holds `address`. A label with no size reaches as far as the next code symbol. */
  functionAt(address: number): ElfSymbol | undefined {
    const after = countUpTo(this.code, address, (symbol) => symbol.address);
    if (after === 0) return undefined;
    const symbol = this.code[after - 1];
    const end =
      symbol.size > 0 ? symbol.address + symbol.size : (this.code[after]?.address ?? symbol.address + 1);
    return address < end ? symbol : undefined;
  }
}

/** A table from the JSON of its `symbols`, which is how a job carries it. */
export function parseSymbols(json = '[]'): SymbolTable {
  return new SymbolTable(JSON.parse(json) as ElfSymbol[]);
}

/** The compiler names a piece of a function `f.part.0`, or `f.cold`. */
export function plainName(symbol: string): string {
  return symbol.replace(/\..*/, '');
}
