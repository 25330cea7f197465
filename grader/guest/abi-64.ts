/** The System V ABI for x86-64, with the system calls of 64-bit Pintos. `I386` says what each member means. */
import {
  Flag,
  type GuestMemory,
  WIDE_REGISTERS,
  type WideGuest,
  type WideRegisterName,
} from '../../emulator/index.js';
import { type Abi, type ArgumentList, type Branch, I386, UNSEEN_FLAGS } from './abi.js';

const WORD = 8;
const HALF_VALUES = 2 ** 32;
const ARGUMENT_REGISTERS = ['rdi', 'rsi', 'rdx', 'rcx', 'r8', 'r9'] as const;
/** The number comes first. `syscall` overwrites RCX, so R10 takes its place. */
const SYSTEM_CALL_REGISTERS = ['rax', 'rdi', 'rsi', 'rdx', 'r10', 'r8', 'r9'] as const;
/** The offsets in the structure to which a `va_list` points. */
const VA_LIST = { usedBytes: 0, stackArea: 8, registerArea: 16, end: 24 };

/** The large code model calls a function by `movabs $function, %register` and then `call *%register`. */
const MOVABS = { prefix: 0x48, opcode: 0xb8, operandAt: 2, bytes: 10 };
/** This bit of a REX prefix chooses R8 to R15. */
const REX_B = 0x01;
const REX_B_PREFIX = 0x41;
const REGISTER_BRANCH = { opcode: 0xff, call: 0xd0, jump: 0xe0, bytes: 2 };
const REGISTER_MASK = 7;

/** Each register is kept as two halves, and the flags follow. Segment registers mean nothing to 64-bit code. */
const PRESERVED = [...WIDE_REGISTERS, 'rip']
  .flatMap((name) => [`the lower half of ${name}`, `the upper half of ${name}`])
  .concat('rflags');
const RSP = 2 * WIDE_REGISTERS.indexOf('rsp');
const RIP = 2 * WIDE_REGISTERS.length;
const RFLAGS = RIP + 2;

const read = (guest: WideGuest, name: WideRegisterName): number => guest.register(name);
const joinHalves = (low: number, high: number): number => (low >>> 0) + (high | 0) * HALF_VALUES;

function storeHalves(into: Int32Array, at: number, value: number): void {
  into[at] = value;
  into[at + 1] = Math.floor(value / HALF_VALUES);
}

function isReadable(memory: GuestMemory, address: number, length: number): boolean {
  return memory.isMapped(address) && memory.isMapped(address + length - 1);
}

function wordAt(memory: GuestMemory, address: number): number | undefined {
  if (!isReadable(memory, address, WORD)) return undefined;
  return joinHalves(memory.read32(address), memory.read32(address + WORD / 2));
}

function exactWordAt(memory: GuestMemory, address: number): bigint | undefined {
  if (!isReadable(memory, address, WORD)) return undefined;
  return Buffer.from(memory.readBytes(address, WORD)).readBigUInt64LE();
}

/** Reads `count` arguments that came in registers, and then those on the stack. */
function argumentList(
  memory: GuestMemory,
  count: number,
  inRegister: (index: number) => bigint | undefined,
  stackArea: number,
): ArgumentList {
  let next = 0;
  const int64 = (): bigint | undefined =>
    next < count ? inRegister(next++) : exactWordAt(memory, stackArea + (next++ - count) * WORD);
  return {
    int64,
    word() {
      const value = int64();
      return value === undefined ? undefined : Number(BigInt.asIntN(64, value));
    },
  };
}

/** The call or jump that directly follows a `movabs` at `start`, and that goes through its register. */
function branchAfterMovabs(code: Uint8Array, start: number): Branch | undefined {
  const [prefix, opcode] = [code[start], code[start + 1]];
  if ((prefix & ~REX_B) !== MOVABS.prefix || (opcode & ~REGISTER_MASK) !== MOVABS.opcode) return undefined;
  const branch = start + MOVABS.bytes;
  const opcodeAt = prefix & REX_B ? branch + 1 : branch;
  if (opcodeAt > branch && code[branch] !== REX_B_PREFIX) return undefined;
  if (code[opcodeAt] !== REGISTER_BRANCH.opcode) return undefined;
  const kind = code[opcodeAt + 1] ^ (opcode & REGISTER_MASK);
  if (kind === REGISTER_BRANCH.jump) return { start: branch };
  return kind === REGISTER_BRANCH.call ? { start: branch, end: opcodeAt + REGISTER_BRANCH.bytes } : undefined;
}

const wordIn = (bytes: Buffer, offset: number): number =>
  joinHalves(bytes.readUInt32LE(offset), bytes.readUInt32LE(offset + WORD / 2));

export const X86_64: Abi = {
  architecture: 'x86-64',
  wordBytes: WORD,
  /** Addresses are signed, so this ends the lower half of the canonical ones. */
  addressLimit: 2 ** 47,
  /** Pintos's `KERN_BASE`. */
  kernelBase: 0x8004000000,
  names: { stackPointer: 'rsp', framePointer: 'rbp', result: 'rax' },

  stackPointer: (guest) => read(guest, 'rsp'),
  framePointer: (guest) => read(guest, 'rbp'),
  wordIn,

  argument: (guest, index) => read(guest, ARGUMENT_REGISTERS[index]),
  int64Argument: (guest) => read(guest, 'rdi'),
  hostArgument: (guest, _argumentsAt, index) => read(guest, ARGUMENT_REGISTERS[index]),
  asWord: (value) => (Number.isFinite(value) ? Math.trunc(value) : 0),
  int64Words: (value) => [value],
  result: (guest) => read(guest, 'rax'),
  int64Result: (guest) => read(guest, 'rax'),

  caller: (memory, stackPointer) => ({
    pc: (wordAt(memory, stackPointer) ?? 0) - 1,
    stackPointer: stackPointer + WORD,
  }),

  callBefore(address, bytesAt) {
    for (const length of [MOVABS.bytes + REGISTER_BRANCH.bytes, MOVABS.bytes + 1 + REGISTER_BRANCH.bytes]) {
      const code = bytesAt(address - length, length);
      if (code && branchAfterMovabs(code, 0)?.end === length)
        return { target: wordIn(code, MOVABS.operandAt) };
    }
    // The other forms are those of 32-bit code, whose target is within 2 GB.
    const call = I386.callBefore(address, bytesAt);
    return call?.target === undefined ? call : { target: address + ((call.target - address) | 0) };
  },

  branchAround: (code, offset) =>
    branchAfterMovabs(code, offset - MOVABS.operandAt) ?? I386.branchAround(code, offset),
  jumpTarget: (code, offset) => I386.jumpTarget(code, offset),
  isFarJump(code, offset) {
    const at = code[offset] === REX_B_PREFIX ? offset + 1 : offset;
    return code[at] === REGISTER_BRANCH.opcode && (code[at + 1] & ~REGISTER_MASK) === REGISTER_BRANCH.jump;
  },
  relaxedBytes: 3,

  argumentsBefore: (guest, isJump) => read(guest, 'rsp') + (isJump ? WORD : 0),
  callArguments(machine, argumentsAt) {
    const registers = machine.wideRegisters();
    const inRegister = (index: number): bigint => registers[ARGUMENT_REGISTERS[index]];
    return argumentList(machine.guest.memory, ARGUMENT_REGISTERS.length, inRegister, argumentsAt);
  },
  vaList(memory, list) {
    if (!isReadable(memory, list, VA_LIST.end))
      return () => ({ word: () => undefined, int64: () => undefined });
    const fields = Buffer.from(memory.readBytes(list, VA_LIST.end));
    const usedBytes = fields.readUInt32LE(VA_LIST.usedBytes);
    const first = wordIn(fields, VA_LIST.registerArea) + usedBytes;
    const count = Math.max(0, ARGUMENT_REGISTERS.length - usedBytes / WORD);
    const inRegister = (index: number): bigint | undefined => exactWordAt(memory, first + index * WORD);
    return () => argumentList(memory, count, inRegister, wordIn(fields, VA_LIST.stackArea));
  },
  addressSpace: (machine) => I386.addressSpace(machine),

  systemCallVector: I386.systemCallVector,
  systemCallWord: (guest, _event, index) => read(guest, SYSTEM_CALL_REGISTERS[index]),

  preserved: PRESERVED,
  copyPreserved(machine, into, event) {
    machine.copyWideRegisters(into);
    storeHalves(into, RIP, event?.from.pc ?? machine.pc);
    into[RFLAGS] = machine.guest.flags() & ~UNSEEN_FLAGS;
    if (!event) return;
    storeHalves(into, RSP, event.from.stackPointer);
    into[RFLAGS] |= Flag.Interrupt;
  },
  positionIn: (copy) => ({
    pc: joinHalves(copy[RIP], copy[RIP + 1]),
    stackPointer: joinHalves(copy[RSP], copy[RSP + 1]),
  }),
};

export const ABIS: Record<Abi['architecture'], Abi> = { i386: I386, 'x86-64': X86_64 };
