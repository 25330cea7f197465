/** Finds the calls in progress on a stack. Optimised code keeps no chain of frame pointers, so none is assumed. */
import { type GuestMemory, PAGE_SIZE, pageOf } from '../../emulator/index.js';
import { hex } from '../core/wording.js';
import type { CodeReader, Position } from './abi.js';
import { type ElfSymbol, plainName, type SymbolTable } from './symbols.js';

const MOST_FRAMES = 200;
const MOST_CALLERS_NAMED = 3;
/** Nothing calls this function. Above it lies the address of the thread's own, which can pass for a return address. */
const THREAD_START = 'kernel_thread';
/** The entry code says nothing about a handler, and below it lies the thread that was interrupted. */
const ENTRY_CODE = /^intr(_handler|_entry|[0-9a-f]{2}_stub)$/;

export interface StackCopy extends Position {
  framePointer: number;
  /** The stack's bytes, from `stackPointer` up. */
  bytes: Uint8Array;
}

/** DWARF's rule for finding a function's caller, whose stack pointer is `base + offset`. */
export interface FrameRule {
  base: 'stackPointer' | 'framePointer';
  offset: number;
  /** Where the caller's frame pointer is saved, relative to its stack pointer. Absent if it is still in the register. */
  savedFramePointer?: number;
}

export interface ProgramCode {
  symbols: SymbolTable;
  bytesAt: CodeReader;
  ruleAt?: (address: number) => FrameRule | undefined;
  /** Whether a search should believe that a call of `target` led to `callee`. An indirect call has no target. */
  leadsTo(target: number | undefined, callee: ElfSymbol | undefined): boolean;
}

/**
 * Gives an address inside each call in progress, innermost first. A caller is found by the program's frame rules where
 * they hold, and otherwise by searching the stack for an address that follows a call instruction.
 */
export function walkStack(stack: StackCopy, code: ProgramCode): number[] {
  const { symbols } = code;
  const { abi } = symbols;
  const bytes = Buffer.from(stack.bytes);
  const now = { stackPointer: stack.stackPointer, framePointer: stack.framePointer };
  const word = (address: number): number | undefined => {
    const at = address - stack.stackPointer;
    return at >= 0 && at + abi.wordBytes <= bytes.length ? abi.wordIn(bytes, at) : undefined;
  };
  const callBefore = (address = 0): { target?: number } | undefined =>
    symbols.functionAt(address - 1) && abi.callBefore(address, code.bytesAt);

  // Each of these two gives the place on the stack that holds the return address.
  const byRule = (rule: FrameRule | undefined): number | undefined => {
    if (!rule) return undefined;
    const top = now[rule.base] + rule.offset;
    // Inline assembly can push without telling the compiler.
    if (top <= now.stackPointer || !callBefore(word(top - abi.wordBytes))) return undefined;
    if (rule.savedFramePointer !== undefined)
      now.framePointer = word(top + rule.savedFramePointer) ?? now.framePointer;
    return top - abi.wordBytes;
  };
  const bySearch = (callee: ElfSymbol | undefined): number | undefined => {
    for (let at = now.stackPointer; word(at) !== undefined; at += abi.wordBytes) {
      const call = callBefore(word(at));
      if (call && code.leadsTo(call.target, callee)) return at;
    }
    return undefined;
  };

  const addresses = [stack.pc];
  while (addresses.length < MOST_FRAMES) {
    const address = addresses[addresses.length - 1];
    const callee = symbols.functionAt(address);
    if (callee && plainName(callee.name) === THREAD_START) break;
    const slot = byRule(code.ruleAt?.(address)) ?? bySearch(callee);
    if (slot === undefined) break;
    addresses.push((word(slot) ?? 0) - 1);
    now.stackPointer = slot + abi.wordBytes;
  }
  return addresses;
}

/** Reads the stack of a running kernel, with no debug information. It is too slow for a hot path. */
export class StackReader implements ProgramCode {
  constructor(
    private readonly memory: GuestMemory,
    readonly symbols: SymbolTable,
  ) {}

  readonly bytesAt: CodeReader = (address, length) =>
    this.memory.isMapped(address) && this.memory.isMapped(address + length - 1)
      ? Buffer.from(this.memory.readBytes(address, length))
      : undefined;

  /** A finding must not name a function by mistake, so only a direct call of the callee counts. */
  leadsTo(target: number | undefined, callee: ElfSymbol | undefined): boolean {
    return callee !== undefined && target === callee.address;
  }

  /** `f`, or `f (from g, from h)`. */
  describe(position: Position): string {
    if (!this.symbols.functionAt(position.pc)) return `the code at ${hex(position.pc)}`;
    const chain = walkStack({ ...position, framePointer: 0, bytes: this.stackAt(position) }, this)
      .slice(0, 1 + MOST_CALLERS_NAMED)
      .map((address) => this.nameAt(address));
    const entry = chain.findIndex((name, at) => at > 0 && ENTRY_CODE.test(name));
    const [name, ...callers] = new Set(chain.slice(0, entry < 0 ? undefined : entry).map(plainName));
    return callers.length === 0 ? name : `${name} (from ${callers.join(', from ')})`;
  }

  /** Whether one of the functions `names` may be in progress. A stale word can make this true, but never false. */
  mayBeInside(names: readonly string[], position: Position): boolean {
    const { abi } = this.symbols;
    const bytes = this.stackAt(position);
    const length = Math.floor(bytes.length / abi.wordBytes);
    const words = Array.from({ length }, (_, index) => abi.wordIn(bytes, index * abi.wordBytes));
    return [position.pc, ...words].some((word) => names.includes(this.nameAt(word)));
  }

  private nameAt(address: number): string {
    return this.symbols.functionAt(address)?.name ?? '';
  }

  private stackAt({ stackPointer }: Position): Buffer {
    return this.bytesAt(stackPointer, pageOf(stackPointer) + PAGE_SIZE - stackPointer) ?? Buffer.alloc(0);
  }
}
