/**
 * All that the grader knows of a kernel's architecture: its registers, its word size, how a function is called and how
 * a system call is made. Code that has a `SymbolTable` takes the ABI from there. abi-64.ts has that of x86-64.
 */
import {
  Flag,
  type Guest,
  type GuestMemory,
  type InterruptEvent,
  type Machine,
  QUICK_REGISTERS,
} from '../../emulator/index.js';
import type { Architecture } from '../core/machines.js';

/** A place in the code, and the top of the stack that led there. */
export interface Position {
  pc: number;
  stackPointer: number;
}

/** Gives `length` bytes of a program's code, or nothing if the program has none at `address`. */
export type CodeReader = (address: number, length: number) => Buffer | undefined;

/** Where a branch instruction starts, and for a call also where it ends, which is where the callee returns to. */
export interface Branch {
  start: number;
  end?: number;
}

/** Each method takes the next argument, unsigned. It gives nothing if that cannot be read. */
export interface ArgumentList {
  word(): number | undefined;
  int64(): bigint | undefined;
}

const WORD = 4;
const WORD_VALUES = 2 ** 32;
const KERNEL_BASE = 0xc0000000;
const [ESP, EIP, EFLAGS] = (['esp', 'eip', 'eflags'] as const).map((name) => QUICK_REGISTERS.indexOf(name));
/** The CPU clears these flags as it delivers an interrupt, before an observer can see them. */
export const UNSEEN_FLAGS = Flag.Trap | Flag.NestedTask;

const DIRECT_CALL = { opcode: 0xe8, bytes: 5 };
const DIRECT_JUMP = 0xe9;
const SHORT_JUMP = 0xeb;
/** The low four bits of a conditional jump's opcode are its condition. The near form follows an escape byte. */
const CONDITIONAL_JUMP = { mask: 0xf0, short: 0x70, escape: 0x0f, near: 0x80 };
/** `call r/m32` is FF /2, and takes one of these lengths. */
const INDIRECT_CALL = { opcode: 0xff, extension: 2, lengths: [2, 3, 4, 6, 7] };
const MOD_REGISTER = 3;
const RM_SIB = 4;
const BASE_ABSOLUTE = 5;

/** The length of an instruction that has one byte of opcode, then `modRm`, and no immediate. */
function lengthWith(modRm: number, sib: number): number {
  const [mod, rm] = [modRm >> 6, modRm & 7];
  if (mod === MOD_REGISTER) return 2;
  const hasSib = rm === RM_SIB;
  const isAbsolute = mod === 0 && (hasSib ? sib & 7 : rm) === BASE_ABSOLUTE;
  return 2 + Number(hasSib) + (mod === 1 ? 1 : mod === 2 || isAbsolute ? WORD : 0);
}

function wordAt(memory: GuestMemory, address: number): number | undefined {
  const isMapped = memory.isMapped(address) && (address % WORD === 0 || memory.isMapped(address + WORD - 1));
  return isMapped ? memory.read32(address) : undefined;
}

function argument(guest: Guest, index: number): number {
  return wordAt(guest.memory, guest.register('esp') + (1 + index) * WORD) ?? 0;
}

/** Reads a C `bool` from a function's result, of which only the lowest byte is defined. */
export function isTrue(result: number): boolean {
  return (result & 0xff) !== 0;
}

export type Abi = typeof I386;

/** Reads the arguments that lie on the stack from `address` on. */
function stackArguments(memory: GuestMemory, address: number): ArgumentList {
  const word = (): number | undefined => wordAt(memory, (address += WORD) - WORD);
  return {
    word,
    int64() {
      const [low, high] = [word(), word()];
      return low === undefined || high === undefined ? undefined : (BigInt(high) << 32n) | BigInt(low);
    },
  };
}

/** The System V ABI for i386, with the system calls of 32-bit Pintos. */
export const I386 = {
  architecture: 'i386' as Architecture,
  wordBytes: WORD,
  /** One more than the highest address. */
  addressLimit: WORD_VALUES,
  /** Pintos's `PHYS_BASE`, where user memory ends. */
  kernelBase: KERNEL_BASE,
  /** The registers as readelf and Pintos's `struct intr_frame` name them. */
  names: { stackPointer: 'esp', framePointer: 'ebp', result: 'eax' },

  stackPointer: (guest: Guest): number => guest.register('esp'),
  framePointer: (guest: Guest): number => guest.register('ebp'),
  /** Reads a word from a copy of guest memory. */
  wordIn: (bytes: Buffer, offset: number): number => bytes.readUInt32LE(offset),

  /** An argument of the function whose first instruction is next, or 0 if it cannot be read. */
  argument,
  /** Like `argument`, for a first argument of type `int64_t`. */
  int64Argument: (guest: Guest): number => argument(guest, 0) + (argument(guest, 1) | 0) * WORD_VALUES,
  /** An argument of a `HostFunction`, which is given `argumentsAt`. */
  hostArgument: ({ memory }: Guest, argumentsAt: number, index: number): number =>
    memory.read32(argumentsAt + index * WORD),
  /** An argument of `Guest.call` that passes an `int` or a pointer. Also a pointer from its result. */
  asWord: (value: number): number => value >>> 0,
  /** The arguments of `Guest.call` that pass one `int64_t`. */
  int64Words: (value: number): number[] => [value >>> 0, Math.floor(value / WORD_VALUES) >>> 0],
  /** What the function or system call that has just returned gave. */
  result: (guest: Guest): number => guest.register('eax'),
  int64Result: (guest: Guest): number => guest.register('eax') + (guest.register('edx') | 0) * WORD_VALUES,

  /** Where a function was called from, given its stack pointer on entry. The return address is `pc + 1`. */
  caller: (memory: GuestMemory, stackPointer: number): Position => ({
    pc: (wordAt(memory, stackPointer) ?? 0) - 1,
    stackPointer: stackPointer + WORD,
  }),

  /** The call instruction that ends at `address`, if there is one. Only a direct call has a target. */
  callBefore(address: number, bytesAt: CodeReader): { target?: number } | undefined {
    const direct = bytesAt(address - DIRECT_CALL.bytes, DIRECT_CALL.bytes);
    if (direct?.[0] === DIRECT_CALL.opcode) return { target: (address + direct.readInt32LE(1)) >>> 0 };
    const isIndirect = INDIRECT_CALL.lengths.some((length) => {
      const [opcode, modRm = 0, sib = 0] = bytesAt(address - length, length) ?? [];
      const isCall = opcode === INDIRECT_CALL.opcode && ((modRm >> 3) & 7) === INDIRECT_CALL.extension;
      return isCall && lengthWith(modRm, sib) === length;
    });
    return isIndirect ? {} : undefined;
  },

  /** The direct call or jump in `code` whose target the linker writes at `offset`, if there is one. */
  branchAround(code: Uint8Array, offset: number): Branch | undefined {
    const start = offset - 1;
    if (code[start] === DIRECT_JUMP) return { start };
    return code[start] === DIRECT_CALL.opcode ? { start, end: start + DIRECT_CALL.bytes } : undefined;
  },

  /** The offset in `code` to which the bytes at `offset` lead, if they read as a direct jump. */
  jumpTarget(code: Buffer, offset: number): number | undefined {
    const { mask, short, escape, near } = CONDITIONAL_JUMP;
    const [opcode, next] = [code[offset], code[offset + 1]];
    const after = (start: number, bytes: number): number | undefined =>
      start + bytes <= code.length ? start + bytes + code.readIntLE(start, bytes) : undefined;
    if (opcode === SHORT_JUMP || (opcode & mask) === short) return after(offset + 1, 1);
    if (opcode === DIRECT_JUMP) return after(offset + 1, WORD);
    return opcode === escape && (next & mask) === near ? after(offset + 2, WORD) : undefined;
  },
  /** Whether the bytes at `offset` read as a jump that a compiler uses to reach a named function through a register. */
  isFarJump: (_code: Buffer, _offset: number): boolean => false,
  /** How many bytes before an address the linker may rewrite, to make an indirect access a direct one. */
  relaxedBytes: 2,

  /** Where the first argument lies when a call is next, or a jump that takes the place of a call and a return. */
  argumentsBefore: (guest: Guest, isJump: boolean): number => guest.register('esp') + (isJump ? WORD : 0),
  /** Reads the arguments of the call that is next. `argumentsAt` is from `argumentsBefore`. */
  callArguments: (machine: Machine, argumentsAt: number): ArgumentList =>
    stackArguments(machine.guest.memory, argumentsAt),
  /** Notes where the `va_list` stands now. Each list that the result gives starts from there. */
  vaList:
    (memory: GuestMemory, list: number): (() => ArgumentList) =>
    () =>
      stackArguments(memory, list),
  /** Differs between any two processes that are alive at once. */
  addressSpace: (machine: Machine): number => machine.registers().cr3,

  /** `ThreadTracker.onEntry` gives this vector to a `syscall` instruction too. */
  systemCallVector: 0x30,
  /** Word 0 of the system call that `event` enters is its number, and its arguments follow. One may be unreadable. */
  systemCallWord({ memory }: Guest, event: InterruptEvent, index: number): number | undefined {
    const address = event.from.stackPointer + index * WORD;
    return address + WORD <= KERNEL_BASE ? wordAt(memory, address) : undefined;
  },

  /** The registers that an interrupt handler must preserve, in the order in which `copyPreserved` stores them. */
  preserved: QUICK_REGISTERS as readonly string[],
  /** Copies those registers as they are now, or as the external interrupt `event` found them. */
  copyPreserved(machine: Machine, into: Int32Array, event?: InterruptEvent): void {
    machine.copyRegisters(into);
    into[EFLAGS] &= ~UNSEEN_FLAGS;
    if (!event) return;
    into[ESP] = event.from.stackPointer;
    into[EIP] = event.from.pc;
    into[EFLAGS] |= Flag.Interrupt;
  },
  positionIn: (copy: Int32Array): Position => ({ pc: copy[EIP] >>> 0, stackPointer: copy[ESP] >>> 0 }),
};
