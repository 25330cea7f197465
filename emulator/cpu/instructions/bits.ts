import { condition, setCarry, setFlags, signExtend } from '../flags.js';
import { type Meaning, OperandKind } from '../instruction.js';
import { Access, type MicroOps, type Value } from '../micro-ops.js';
import { locate, read, readAt, truncate, write, writeAt } from '../operands.js';
import { lowOf } from '../wide-integers.js';
import { isWide } from '../wide-ops.js';

/** Copies a bit to CF, then changes it if `change` is given. A register's bit number reaches beyond the operand. */
function bitTest(change?: (ops: MicroOps, value: Value, mask: Value) => Value): Meaning {
  return (ops, { first, second }) => {
    const { size } = first;
    const number = read(ops, second);
    let place = locate(ops, first);
    if (first.kind === OperandKind.Memory && second.kind === OperandKind.Register) {
      const bytes = ops.and(ops.sar(signExtend(ops, number, size), 3), -size);
      place = truncate(ops, ops.add(place, bytes), first.addressSize);
    }
    const position = ops.and(number, 8 * size - 1);
    const value = readAt(ops, first, place, change ? Access.Write : Access.Read);
    if (change) writeAt(ops, first, place, change(ops, value, ops.shl(1, position)));
    setCarry(ops, ops.and(ops.shr(value, position), 1));
  };
}

export const bt = bitTest();
export const bts = bitTest((ops, value, mask) => ops.or(value, mask));
export const btr = bitTest((ops, value, mask) => ops.and(value, ops.xor(mask, -1)));
export const btc = bitTest((ops, value, mask) => ops.xor(value, mask));

/** A source of zero sets ZF and leaves the destination alone. */
function bitScan(forward: boolean): Meaning {
  return (ops, { first, second }) => {
    const value = read(ops, second);
    const candidates = forward ? ops.and(value, ops.sub(0, value)) : value;
    write(
      ops,
      first,
      ops.select(value, ops.sub(8 * ops.wordSize - 1, ops.leadingZeros(candidates)), read(ops, first)),
    );
    setFlags(ops, value, first.size, 0);
  };
}

export const bsf = bitScan(true);
export const bsr = bitScan(false);

function swapBytes(ops: MicroOps, word: Value): Value {
  const ends = ops.or(ops.shl(word, 24), ops.shr(word, 24));
  return ops.or(ends, ops.or(ops.shl(ops.and(word, 0xff00), 8), ops.and(ops.shr(word, 8), 0xff00)));
}

export const bswap: Meaning = (ops, { first }) => {
  const value = read(ops, first);
  const swapped = swapBytes(ops.narrow, lowOf(value));
  const isDouble = first.size === 8 && isWide(ops);
  write(ops, first, isDouble ? ops.join(swapped, swapBytes(ops.narrow, ops.highOf(value))) : swapped);
};

export const setcc: Meaning = (ops, { first, opcode }) => write(ops, first, condition(ops, opcode));
