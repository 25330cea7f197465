/** Finds the calls in progress on a copied stack: by call frame information where that holds, and else by search. */
import type { StackPiece } from '../../../guest/observers/observed.js';
import { plainName, type SymbolTable } from '../../../guest/symbols.js';
import type { FrameRules } from './frame-rules.js';

const WORD = 4;
const MOST_FRAMES = 200;
const DIRECT_CALL = { opcode: 0xe8, bytes: 5 };
/** `call r/m32` is FF /2, and takes one of these lengths. */
const INDIRECT_CALL = { opcode: 0xff, extension: 2, lengths: [2, 3, 4, 6, 7] };
const MOD_REGISTER = 3;
const RM_SIB = 4;
const BASE_ABSOLUTE = 5;
/** Nothing calls it. Above it lies the address of the thread's function, which can pass for a return address. */
const THREAD_START = 'kernel_thread';

export interface Code {
  symbols: SymbolTable;
  rules: FrameRules;
  /** The `length` bytes at `address`, if the program has them. */
  bytesAt(address: number, length: number): Buffer | undefined;
}

/** The length of an instruction that has one byte of opcode, then `modRm`, and no immediate. */
function lengthWith(modRm: number, sib: number): number {
  const [mod, rm] = [modRm >> 6, modRm & 7];
  if (mod === MOD_REGISTER) return 2;
  const hasSib = rm === RM_SIB;
  const isAbsolute = mod === 0 && (hasSib ? sib & 7 : rm) === BASE_ABSOLUTE;
  return 2 + Number(hasSib) + (mod === 1 ? 1 : mod === 2 || isAbsolute ? WORD : 0);
}

/** The call that `address` follows, with its target if it names one. */
function callBefore(address: number, code: Code): { target?: number } | undefined {
  if (!code.symbols.functionAt(address - 1)) return undefined;
  const direct = code.bytesAt(address - DIRECT_CALL.bytes, DIRECT_CALL.bytes);
  if (direct?.[0] === DIRECT_CALL.opcode) return { target: (address + direct.readInt32LE(1)) >>> 0 };
  const isIndirect = INDIRECT_CALL.lengths.some((length) => {
    const [opcode, modRm = 0, sib = 0] = code.bytesAt(address - length, length) ?? [];
    const isCall = opcode === INDIRECT_CALL.opcode && ((modRm >> 3) & 7) === INDIRECT_CALL.extension;
    return isCall && lengthWith(modRm, sib) === length;
  });
  return isIndirect ? {} : undefined;
}

/** An address inside each call in progress, innermost first. `afterTrap` says that EIP is past an `int`. */
export function unwind(piece: StackPiece, code: Code, afterTrap: boolean): number[] {
  const stack = Buffer.from(piece.bytes);
  const word = (address: number): number | undefined => {
    const at = address - piece.esp;
    return at >= 0 && at + WORD <= stack.length ? stack.readUInt32LE(at) : undefined;
  };
  const nameAt = (address: number): string | undefined => {
    const name = code.symbols.functionAt(address)?.name;
    return name && plainName(name);
  };
  let { esp, ebp } = piece;

  /** Each gives where the return address is. */
  const byRule = (address: number): number | undefined => {
    const rule = code.rules.at(address);
    if (!rule) return undefined;
    const top = (rule.base === 'esp' ? esp : ebp) + rule.offset;
    // Inline assembly can push without telling the compiler.
    if (top <= esp || !callBefore(word(top - WORD) ?? 0, code)) return undefined;
    if (rule.savedEbp !== undefined) ebp = word(top + rule.savedEbp) ?? ebp;
    return top - WORD;
  };
  const bySearch = (address: number): number | undefined => {
    const callee = nameAt(address);
    for (let at = esp; word(at) !== undefined; at += WORD) {
      const call = callBefore(word(at) ?? 0, code);
      if (call && (callee === undefined || call.target === undefined || nameAt(call.target) === callee))
        return at;
    }
    return undefined;
  };

  const addresses = [afterTrap ? piece.eip - 1 : piece.eip];
  while (addresses.length < MOST_FRAMES) {
    const address = addresses[addresses.length - 1];
    if (nameAt(address) === THREAD_START) break;
    const slot = byRule(address) ?? bySearch(address);
    if (slot === undefined) break;
    addresses.push((word(slot) ?? 0) - 1);
    esp = slot + WORD;
  }
  return addresses;
}
