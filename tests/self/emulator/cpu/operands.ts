import fc from 'fast-check';

/** The memory that a case may touch. It straddles a page boundary, and its upper part is the stack. */
export const WINDOW = { start: 0x2fe0, size: 256, stack: 0x2fe0 + 176 };

export const REGISTERS = {
  8: ['al', 'cl', 'dl', 'bl', 'ah', 'ch', 'dh', 'bh'],
  16: ['ax', 'cx', 'dx', 'bx', 'bp', 'si', 'di'],
  32: ['eax', 'ecx', 'edx', 'ebx', 'ebp', 'esi', 'edi'],
};
const POINTERS = { 0: '', 8: 'byte ptr ', 16: 'word ptr ', 32: 'dword ptr ', 64: 'qword ptr ' };
const ADDRESSES_16 = [['bx', 'si'], ['bx', 'di'], ['bp', 'si'], ['bp', 'di'], ['si'], ['di'], ['bp'], ['bx']];
const EDGES = [0, 0x0f, 0x7f, 0x99, 0xff, 0x7fff, 0xffff, 0x7fffffff, 0xffffffff];

export const word = fc.oneof(
  fc.noBias(fc.integer({ min: 0, max: 0xffffffff })),
  fc
    .tuple(fc.constantFrom(...EDGES), fc.integer({ min: -1, max: 2 }))
    .map(([edge, off]) => (edge + off) >>> 0),
);

/** Draws operands in Intel syntax. One that needs registers set up first adds those instructions to `lines`. */
export class Operands {
  lines = [];
  sizes = [8, 16, 32, 32];

  constructor(generate) {
    this.generate = generate;
  }

  /** Draws a few instructions, none of which depends on an undefined flag. Gives the flags that end undefined. */
  drawSequence(families) {
    const { lines } = this;
    let undefinedFlags = 0;
    for (let left = this.between(1, 5); left > 0; left--) {
      const start = lines.length;
      const { text, reads = 0, writes = 0, spoils = 0 } = this.pick(...families)(this);
      if (reads & undefinedFlags) {
        lines.splice(start, 0, `cmp ${this.register(32)}, ${this.register(32)}`);
        undefinedFlags = 0;
      }
      lines.push(text);
      undefinedFlags = (undefinedFlags & ~writes) | spoils;
    }
    return undefinedFlags;
  }

  between(min, max) {
    return min + (this.generate(uniform) % (max - min + 1));
  }

  pick(...choices) {
    return choices[this.between(0, choices.length - 1)];
  }

  immediate(bits) {
    const value = this.pick(true, true, false) ? this.generate(anyWord) : this.between(-128, 127);
    return (value << (32 - bits)) >> (32 - bits);
  }

  /** An address near the page boundary. */
  target() {
    return WINDOW.start + this.between(24, 48);
  }

  set(register, value) {
    this.lines.push(`mov ${register}, ${value}`);
  }

  register(bits) {
    return this.pick(...REGISTERS[bits]);
  }

  /** A memory operand in any addressing form. It leaves the register `keep` (cx, say) alone. */
  memory(bits, keep = 'none') {
    const free = (name) => !name.endsWith(keep);
    const short = this.between(0, 4) === 0;
    let terms = this.pick(...ADDRESSES_16.filter((names) => names.every(free))).map((name) => [name, 1]);
    if (!short) {
      const base = this.pick(...REGISTERS[32].filter(free));
      const index = [
        this.pick(...REGISTERS[32].filter((name) => free(name) && name !== base)),
        this.pick(1, 2, 4, 8),
      ];
      terms = this.pick([], [[base, 1]], [[base, 1]], [index], [[base, 1], index], [[base, 1], index]);
    }
    const wrap = (value) => (short ? (value << 16) >> 16 : value | 0);
    const values = terms.map(() => this.immediate(short ? 16 : 32));
    const sum = () => terms.reduce((total, [, scale], at) => total + scale * values[at], 0);
    const target = this.target();
    if (terms[0]?.[1] === 1)
      values[0] = wrap(values[0] + target - sum() - this.pick(0, this.immediate(8), this.immediate(32)));
    terms.forEach(([name], at) => this.set(name, values[at]));
    const parts = terms.map(([name, scale]) => (scale === 1 ? name : `${name}*${scale}`));
    return `${POINTERS[bits]}${this.pick('', '', '', 'es:', 'ss:', 'fs:')}[${[...parts, wrap(target - sum())].join('+')}]`;
  }

  /** A register, memory, or a place on the stack. */
  any(bits, keep) {
    const kind = this.between(0, 8);
    if (kind === 0) return `${POINTERS[bits]}[esp+${this.pick(0, 1, 4, -8)}]`;
    return kind < 5 ? this.register(bits) : this.memory(bits, keep);
  }
}

const uniform = () => fc.noBias(fc.nat());
const anyWord = () => word;
