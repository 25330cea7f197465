import { type Machine, MAX_INSTRUCTION_BYTES } from '../../../emulator/index.js';

const REPEAT_PREFIXES = [0xf2, 0xf3];
/** Segment overrides, operand size and address size. */
const OTHER_PREFIXES = [0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65, 0x66, 0x67];
/** `ins`, `outs`, `movs`, `cmps`, `stos`, `lods` and `scas`, in their byte forms. The next opcode is the wide form. */
const STRING_OPCODES = [0x6c, 0x6e, 0xa4, 0xa6, 0xaa, 0xac, 0xae];

/** Whether the next instruction is a string instruction with `rep`, which takes a unit of time for each element. */
export function atRepeatedString({ guest: { memory }, instructionAddress }: Machine): boolean {
  let repeated = false;
  for (let at = instructionAddress; at < instructionAddress + MAX_INSTRUCTION_BYTES; at++) {
    if (!memory.isMapped(at)) break;
    const byte = memory.read8(at);
    if (REPEAT_PREFIXES.includes(byte)) repeated = true;
    else if (!OTHER_PREFIXES.includes(byte)) return repeated && STRING_OPCODES.includes(byte & ~1);
  }
  return false;
}
