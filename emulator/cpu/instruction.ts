import type { Seg, Size } from './architecture.js';
import type { Cpu } from './cpu.js';
import type { MicroOps } from './micro-ops.js';
import type { Mode } from './mode.js';

export const enum OperandKind {
  None,
  Register,
  Memory,
  /** Also a branch's target, and the number of a segment, control or debug register. */
  Immediate,
}

export const NO_REGISTER = -1;

export class Operand {
  /** The slot of the register, or of a memory operand's base. */
  register = NO_REGISTER;
  index = NO_REGISTER;
  /** The index is shifted left by this much. */
  scale = 0;
  /** The immediate, or a memory operand's displacement. */
  value = 0;
  /** The upper word of that, in 64-bit code. */
  high = 0;
  segment: Seg = 0;
  addressSize: Size = 4;

  constructor(
    readonly kind: OperandKind,
    readonly size: Size,
  ) {}
}

/** What an instruction does, in micro-operations, for the interpreter and the translator alike. */
export type Meaning = (ops: MicroOps, instruction: Instruction) => void;

/** What a rare or intricate instruction does, as plain code. Translated code calls out to it. */
export type Procedure = (cpu: Cpu, instruction: Instruction) => void;

/** Where control goes next, which guides the choice of traces. */
export const enum Flow {
  Next,
  Jump,
  Call,
  Return,
}

export const enum Repeat {
  None,
  WhileEqual,
  WhileNotEqual,
}

export interface Instruction {
  readonly meaning: Meaning | undefined;
  readonly procedure: Procedure | undefined;
  readonly flow: Flow;
  readonly mode: Mode;
  readonly eip: number;
  /** The EIP after it. */
  readonly next: number;
  readonly length: number;
  /** The last opcode byte. */
  readonly opcode: number;
  /** The operand-size attribute: 2, 4 or 8. */
  readonly operandSize: Size;
  readonly addressSize: Size;
  readonly repeat: Repeat;
  /** Operands in Intel's order: the destination first. */
  readonly first: Operand;
  readonly second: Operand;
  readonly third: Operand;
}
