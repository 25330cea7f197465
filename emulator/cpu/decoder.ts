import { Slot } from '../layout.js';
import { highWordOf, unfold } from '../memory/addresses.js';
import { maskOf, MAX_INSTRUCTION_BYTES, Seg, type Size } from './architecture.js';
import { generalProtection, invalidOpcode } from './faults.js';
import {
  Flow,
  type Instruction,
  type Meaning,
  NO_REGISTER,
  Operand,
  OperandKind,
  Repeat,
} from './instruction.js';
import type { Mode } from './mode.js';
import { type Definition, LONG_MODE_OPCODES, NOP, OPCODES, TWO_BYTE } from './opcodes.js';
import { AH } from './operands.js';
import { widen } from './wide-ops.js';

const enum Prefix {
  OperandSize = 0x66,
  AddressSize = 0x67,
  Lock = 0xf0,
  RepeatNotEqual = 0xf2,
  Repeat = 0xf3,
  TwoByteOpcode = 0x0f,
}
/** The bits of a REX prefix. Each of the first three is the fourth bit of a register's number. */
const enum Rex {
  Base = 1,
  Index = 2,
  Register = 4,
  Wide = 8,
  Prefix = 0x40,
  PrefixMask = 0xf0,
}
/** In the order of `Seg`. */
const SEGMENT_PREFIXES = [0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65];
const SEGMENT_NAMES = ['ES', 'CS', 'SS', 'DS', 'FS', 'GS'];

const REGISTER_MODE = 3;
/** The base and index of each 16-bit addressing form. */
const FORMS_16 = [
  [Slot.Ebx, Slot.Esi],
  [Slot.Ebx, Slot.Edi],
  [Slot.Ebp, Slot.Esi],
  [Slot.Ebp, Slot.Edi],
  [Slot.Esi, NO_REGISTER],
  [Slot.Edi, NO_REGISTER],
  [Slot.Ebp, NO_REGISTER],
  [Slot.Ebx, NO_REGISTER],
];
const DISPLACEMENT_ONLY_16 = 6;
const NO_OPERAND = new Operand(OperandKind.None, 4);

function register(number: number, size: Size): Operand {
  const operand = new Operand(OperandKind.Register, size);
  operand.register = number;
  return operand;
}

function immediate(value: number, size: Size): Operand {
  const operand = new Operand(OperandKind.Immediate, size);
  operand.value = value & maskOf(size);
  operand.high = size === 8 ? highWordOf(value) : 0;
  return operand;
}

/** Each meaning as 64-bit code has it. */
const widened = new Map<Meaning, Meaning>();

function inLongMode(meaning: Meaning): Meaning {
  const wide = widened.get(meaning) ?? ((ops, instruction) => meaning(widen(ops), instruction));
  widened.set(meaning, wide);
  return wide;
}

/** Decodes the instruction at `eip`, asking `byteAt` for no byte beyond its end. Faults as fetching it would. */
export function decode(mode: Mode, eip: number, byteAt: (index: number) => number): Instruction {
  return new Decoder(mode, eip, byteAt).instruction();
}

class Decoder {
  private length = 0;
  private opcode = 0;
  private operandSize: Size;
  private addressSize: Size;
  private segment: Seg | undefined = undefined;
  private repeat = Repeat.None;
  private locked = false;
  private rex = 0;
  /** A memory operand whose displacement is from the next instruction, which is not known until all has been read. */
  private relative: Operand | undefined = undefined;
  private modRmByte: number | undefined = undefined;

  constructor(
    private readonly mode: Mode,
    private readonly eip: number,
    private readonly byteAt: (index: number) => number,
  ) {
    this.operandSize = mode.codeSize;
    this.addressSize = mode.long ? 8 : mode.codeSize;
  }

  instruction(): Instruction {
    const definition = this.definition();
    if (this.rex & Rex.Wide || (this.mode.long && definition.stackSized && this.operandSize === 4))
      this.operandSize = 8;
    const first = this.operand(definition.operands[0]);
    const second = this.operand(definition.operands[1]);
    const third = this.operand(definition.operands[2]);
    if (this.locked && !(definition.lockable && first.kind === OperandKind.Memory)) throw invalidOpcode();
    if (this.relative) this.displace(this.relative, this.relative.value + this.nextAddress);
    const { mode, eip, length, opcode, operandSize, addressSize, repeat } = this;
    const repeated = repeat === Repeat.None ? undefined : definition.repeated;
    const meaning = repeated ? undefined : definition.meaning;
    return {
      meaning: meaning && mode.long ? inLongMode(meaning) : meaning,
      procedure: repeated ?? definition.procedure,
      flow: definition.flow ?? Flow.Next,
      mode,
      eip,
      next: (eip + length) | 0,
      length,
      opcode,
      operandSize,
      addressSize,
      repeat,
      first,
      second,
      third,
    };
  }

  private byte(): number {
    if (this.length === MAX_INSTRUCTION_BYTES || (this.eip + this.length) >>> 0 > this.mode.codeLimit) {
      throw generalProtection();
    }
    return this.byteAt(this.length++);
  }

  /** The address after the bytes that have been read. */
  private get nextAddress(): number {
    return this.mode.long ? unfold(this.eip) + this.length : this.eip + this.length;
  }

  /** Reads an immediate or a displacement of full size into `operand`. Only these can have 64 bits. */
  private fill(operand: Operand, size: Size): Operand {
    if (size === 8) [operand.value, operand.high] = [this.signed(4), this.signed(4)];
    else if (operand.kind === OperandKind.Memory) this.displace(operand, this.signed(size));
    else operand.value = this.signed(size) & maskOf(size);
    return operand;
  }

  private displace(operand: Operand, displacement: number): void {
    operand.value = displacement | 0;
    operand.high = highWordOf(displacement);
  }

  /** The slot of the register that a field of three bits names, with the bit `extension` of the REX prefix. */
  private slotOf(field: number, extension: Rex): Slot {
    return this.rex & extension ? Slot.R8 + field : field;
  }

  /** Without a REX prefix, byte registers 4 to 7 are AH to BH. */
  private general(field: number, extension: Rex, size: Size): Operand {
    const isHighByte = size === 1 && this.rex === 0 && field >= Slot.Esp;
    return register(isHighByte ? AH + field - Slot.Esp : this.slotOf(field, extension), size);
  }

  /** An operand of 8 bytes has 4 in the instruction. */
  private signed(operandSize: Size): number {
    const size = Math.min(operandSize, 4);
    let value = 0;
    for (let index = 0; index < size; index++) value = (value >>> 8) | (this.byte() << 24);
    return value >> (32 - 8 * size);
  }

  private get modRm(): number {
    return (this.modRmByte ??= this.byte());
  }

  private get reg(): number {
    return (this.modRm >> 3) & 7;
  }

  private definition(): Definition {
    do this.opcode = this.byte();
    while (this.takePrefix(this.opcode));
    const escaped = this.opcode === Prefix.TwoByteOpcode;
    if (escaped) this.opcode = this.byte();
    const number = this.opcode + (escaped ? TWO_BYTE : 0);
    const differs = this.mode.long && LONG_MODE_OPCODES.has(number);
    const entry = differs
      ? LONG_MODE_OPCODES.get(number)
      : OPCODES[number === NOP && this.rex & Rex.Base ? NOP + 1 : number];
    const definition = Array.isArray(entry) ? entry[this.reg] : entry;
    if (definition === undefined) throw invalidOpcode();
    return definition;
  }

  private takePrefix(byte: number): boolean {
    const { long, codeSize } = this.mode;
    if (long && (byte & Rex.PrefixMask) === Rex.Prefix) {
      this.rex = byte;
      return true;
    }
    const otherSize = codeSize === 4 ? 2 : 4;
    if (byte === Prefix.OperandSize) this.operandSize = otherSize;
    else if (byte === Prefix.AddressSize) this.addressSize = long ? 4 : otherSize;
    else if (byte === Prefix.Lock) this.locked = true;
    else if (byte === Prefix.Repeat) this.repeat = Repeat.WhileEqual;
    else if (byte === Prefix.RepeatNotEqual) this.repeat = Repeat.WhileNotEqual;
    else if (SEGMENT_PREFIXES.includes(byte)) this.segment = SEGMENT_PREFIXES.indexOf(byte);
    else return false;
    // A REX prefix counts only if it is the last.
    this.rex = 0;
    return true;
  }

  private operand(notation: string | undefined): Operand {
    if (notation === undefined) return NO_OPERAND;
    if (notation === '1') return immediate(1, 1);
    if (notation === 'CL') return register(Slot.Ecx, 1);
    if (notation === 'DX') return register(Slot.Edx, 2);
    if (notation[1] === 'S') return immediate(SEGMENT_NAMES.indexOf(notation), 2);
    return this.addressed(notation[0], this.sizeOf(notation[1]));
  }

  private sizeOf(letter: string): Size {
    const { operandSize } = this;
    if (letter === 'v') return operandSize;
    if (letter === 'z') return operandSize === 2 ? 2 : 4;
    if (letter === 'y') return operandSize === 8 ? 8 : 4;
    return letter === 'b' ? 1 : letter === 'w' ? 2 : 4;
  }

  private addressed(method: string, size: Size): Operand {
    switch (method) {
      case 'E': // ModR/M register or memory
        return this.modRm >> 6 === REGISTER_MODE
          ? this.general(this.modRm & 7, Rex.Base, size)
          : this.memory(size);
      case 'G': // the reg field
        return this.general(this.reg, Rex.Register, size);
      case 'Z': // the opcode's low bits
        return this.general(this.opcode & 7, Rex.Base, size);
      case 'A': // the accumulator
        return register(Slot.Eax, size);
      case 'I':
        return immediate(this.signed(size), size);
      case 'Q': // an immediate that is as long as its operand, even in 64-bit code
        return this.fill(immediate(0, size), size);
      case 'K': // an immediate byte, sign-extended
        return immediate(this.signed(1), size);
      case 'J': // relative to the next instruction
        return immediate(this.signed(size) + this.nextAddress, this.operandSize);
      case 'M': // ModR/M memory only
        if (this.modRm >> 6 === REGISTER_MODE) throw invalidOpcode();
        return this.memory(size);
      case 'O': // an address with no ModR/M byte
        return this.fill(this.based(NO_REGISTER, 0, size), this.addressSize);
      case 'X': // the source string
        return this.based(Slot.Esi, 0, size);
      case 'Y': // the destination string, whose segment cannot be overridden
        return Object.assign(this.based(Slot.Edi, 0, size), { segment: Seg.Es });
      case 'R': // ModR/M register, whatever the mode bits say
        return this.general(this.modRm & 7, Rex.Base, this.mode.long ? 8 : size);
      case 'S': // a segment register
        if (this.reg > Seg.Gs) throw invalidOpcode();
        return immediate(this.reg, size);
      case 'C': // a control or debug register
        if (this.rex & Rex.Register) throw invalidOpcode();
        return immediate(this.reg, size);
      default:
        throw new Error(`Unknown addressing method ${method}`);
    }
  }

  private based(base: number, displacement: number, size: Size): Operand {
    const operand = new Operand(OperandKind.Memory, size);
    operand.register = base;
    this.displace(operand, displacement);
    operand.addressSize = this.addressSize;
    operand.segment = this.segment ?? (base === Slot.Esp || base === Slot.Ebp ? Seg.Ss : Seg.Ds);
    return operand;
  }

  private memory(size: Size): Operand {
    const mod = this.modRm >> 6;
    const rm = this.modRm & 7;
    let [base, index] = this.addressSize === 2 ? FORMS_16[rm] : [rm, NO_REGISTER];
    let scale = 0;
    if (this.addressSize !== 2 && rm === Slot.Esp) {
      const sib = this.byte();
      base = sib & 7;
      scale = sib >> 6;
      index = this.slotOf((sib >> 3) & 7, Rex.Index);
      if (index === Slot.Esp) index = NO_REGISTER;
    }
    if (mod === 0 && (this.addressSize === 2 ? rm === DISPLACEMENT_ONLY_16 : base === Slot.Ebp))
      base = NO_REGISTER;
    else base = this.slotOf(base, Rex.Base);
    const hasDisplacement = mod !== 0 || base === NO_REGISTER;
    const operand = this.based(
      base,
      hasDisplacement ? this.signed(mod === 1 ? 1 : this.addressSize) : 0,
      size,
    );
    operand.index = index;
    operand.scale = scale;
    if (this.mode.long && mod === 0 && rm === Slot.Ebp) this.relative = operand;
    return operand;
  }
}
