/** Calls from host code into a C kernel, and the guest memory that their arguments live in. */

import { type Guest, PAGE_SIZE, type Task } from '../../../emulator/index.js';
import { KernelMistake } from '../../core/errors.js';
import { hex } from '../../core/wording.js';
import { isTrue } from '../abi.js';
import type { SymbolTable } from '../symbols.js';

/**
 * Bytes set aside for each lock, semaphore, condition or string. Students change these structs, and this has room
 * for one that holds a list for each of the 64 priorities.
 */
export const BLOCK_SIZE = 2048;
/** Memory is taken from the kernel in bulk, since each request runs the lock code that is under test. */
const PAGES_AT_A_TIME = 16;

/** The kernel cannot serve a TypeScript test program. That is no verdict on the kernel. */
export class BindingError extends Error {
  override readonly name = 'BindingError';
}

/** The address of a function or variable that every Pintos has. */
export function publicAddress(symbols: SymbolTable, name: string): number {
  const symbol = symbols.find(name);
  if (!symbol) throw new BindingError(`The kernel has no ${name}, which a TypeScript test needs.`);
  return symbol.address;
}

/** Serves one run of one program: the memory that it has handed out is gone once the machine is restored. */
export class KernelCalls {
  private readonly freeBlocks: number[] = [];

  constructor(
    private readonly guest: Guest,
    private readonly symbols: SymbolTable,
  ) {}

  /** Calls a function that gives an `int`. */
  *int(name: string, ...args: number[]): Task<number> {
    return (yield* this.pointer(name, ...args)) | 0;
  }

  *pointer(name: string, ...args: number[]): Task<number> {
    const { asWord } = this.symbols.abi;
    return asWord(yield* this.guest.call(publicAddress(this.symbols, name), ...args.map(asWord)));
  }

  *void(name: string, ...args: number[]): Task {
    yield* this.int(name, ...args);
  }

  *bool(name: string, ...args: number[]): Task<boolean> {
    return isTrue(yield* this.int(name, ...args));
  }

  *int64(name: string): Task<number> {
    yield* this.int(name);
    return this.symbols.abi.int64Result(this.guest);
  }

  /** Calls a function that gives a C string. */
  *string(name: string): Task<string> {
    const { memory } = this.guest;
    const start = yield* this.pointer(name);
    let end = start;
    while (end - start < BLOCK_SIZE && memory.isMapped(end) && memory.read8(end) !== 0) end++;
    return new TextDecoder().decode(memory.readBytes(start, end - start));
  }

  /** Reads a global `bool`, or a small `enum`. */
  byte(name: string): number {
    const address = publicAddress(this.symbols, name);
    this.requireMapped(address, 1, name);
    return this.guest.memory.read8(address);
  }

  /** Where a test in C would take a page fault, this throws a `KernelMistake`. `length` is a page at most. */
  requireMapped(address: number, length: number, what: string): void {
    const { memory } = this.guest;
    if (!memory.isMapped(address) || !memory.isMapped(address + length - 1))
      throw new KernelMistake(`${what}, at ${hex(address)}, is not mapped.`);
  }

  /** Gives the address of `BLOCK_SIZE` zeros. */
  *allocate(): Task<number> {
    let block = this.freeBlocks.pop();
    if (block === undefined) {
      block = yield* this.pointer('palloc_get_multiple', 0, PAGES_AT_A_TIME);
      if (block === 0) throw new BindingError('The kernel has no memory left for the objects of the test.');
      for (let offset = BLOCK_SIZE; offset < PAGES_AT_A_TIME * PAGE_SIZE; offset += BLOCK_SIZE) {
        this.freeBlocks.push(block + offset);
      }
    }
    this.requireMapped(block, BLOCK_SIZE, 'The memory that palloc_get_multiple gave');
    this.guest.memory.writeBytes(block, new Uint8Array(BLOCK_SIZE));
    return block;
  }

  /**
   * Runs `body` with the addresses of `texts` as C strings, each cut to fit a block. They are kept off the thread's
   * stack, which is too small to share.
   */
  *withStrings<T>(texts: (string | Uint8Array)[], body: (...addresses: number[]) => Task<T>): Task<T> {
    const addresses: number[] = [];
    for (const text of texts) {
      const block = yield* this.allocate();
      this.guest.memory.writeBytes(block, Buffer.from(text).subarray(0, BLOCK_SIZE - 1));
      addresses.push(block);
    }
    const result = yield* body(...addresses);
    this.freeBlocks.push(...addresses);
    return result;
  }
}
