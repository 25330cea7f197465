/** Random sequences of 64-bit code. They use the families of 32-bit code, with operands that also come in 64 bits. */
import fc from 'fast-check';
import { ARITHMETIC_FLAGS, DF, FAMILIES } from './instructions.js';
import { Operands, WINDOW, word } from './operands.js';

const NUMBERED = [8, 9, 10, 11, 12, 13, 14, 15];
const OLD = ['ax', 'cx', 'dx', 'bx', 'bp', 'si', 'di'];
const REGISTERS = {
  8: ['al', 'cl', 'dl', 'bl', 'bpl', 'sil', 'dil', ...NUMBERED.map((number) => `r${number}b`)],
  16: [...OLD, ...NUMBERED.map((number) => `r${number}w`)],
  32: [...OLD.map((name) => `e${name}`), ...NUMBERED.map((number) => `r${number}d`)],
  64: [...OLD, ...NUMBERED].map((name) => `r${name}`),
};
const POINTERS = { 0: '', 8: 'byte ptr ', 16: 'word ptr ', 32: 'dword ptr ', 64: 'qword ptr ' };
const SAVED = [...REGISTERS[64], 'rsp', 'rflags'];
const RESULT_BYTES = WINDOW.size + 8 * SAVED.length;
const POOL_WORDS = 1024;
/** The three addresses at which long-runtime.s maps memory. The last is far, and so is never translated. */
const [UPPER, FAR] = [1n << 39n, 1n << 40n];

class LongOperands extends Operands {
  sizes = [8, 16, 32, 64, 64];

  quad() {
    const [high, low] = [this.pick(0, -1, this.immediate(32), this.immediate(32)), this.immediate(32)];
    return BigInt.asIntN(64, (BigInt(high) << 32n) | BigInt(low >>> 0));
  }

  immediate(bits) {
    return super.immediate(Math.min(bits, 32));
  }

  address() {
    return this.pick(0n, UPPER, UPPER, UPPER, FAR) + BigInt(this.target());
  }

  register(bits) {
    return this.pick(...REGISTERS[bits]);
  }

  memory(bits, keep = 'none') {
    const free = REGISTERS[64].filter((name) => !name.endsWith(keep));
    const form = this.between(0, 7);
    if (form === 0) return `${POINTERS[bits]}[rip+_start-0x7c00+${this.target()}]`;
    if (form === 1) return `${POINTERS[bits]}[${this.target()}]`;
    const base = this.pick(...free);
    const index = this.pick(...free.filter((name) => name !== base));
    const [scale, count] = [this.pick(0, 0, 1, 2, 4, 8), this.quad()];
    const displacement = this.pick(0, this.immediate(8), this.immediate(32));
    const isShort = form === 2;
    const target = isShort ? BigInt(this.target()) + (this.quad() << 32n) : this.address();
    this.set(base, BigInt.asIntN(64, target - BigInt(displacement) - count * BigInt(scale)));
    if (scale > 0) this.set(index, count);
    const named = (name) => (isShort ? REGISTERS[32][REGISTERS[64].indexOf(name)] : name);
    const terms = [named(base), ...(scale > 0 ? [`${named(index)}*${scale}`] : []), displacement];
    return `${POINTERS[bits]}[${terms.join('+')}]`;
  }

  any(bits, keep) {
    const kind = this.between(0, 8);
    if (kind === 0) return `${POINTERS[bits]}[rsp+${this.pick(0, 1, 8, -8)}]`;
    return kind < 5 ? this.register(bits) : this.memory(bits, keep);
  }
}

const SHARED =
  'arithmetic logic unary locked move address nothing exchange shift doubleShift multiply divide bitTest bitScan conditional';
const ZF = 0x40;

/** What has another form in 64-bit code, or exists only there. */
const LONG_FAMILIES = [
  (o) => ({ text: `movabs ${o.register(64)}, ${o.quad()}` }),
  (o) => ({
    text: o.pick(
      `movabs rax, [${o.address()}]`,
      `movabs [${o.address()}], eax`,
      `xchg rax, r8`,
      'xchg ah, bl',
    ),
  }),
  (o, [to, from] = o.pick([16, 8], [32, 8], [64, 8], [32, 16], [64, 16])) => ({
    text: `${o.pick('movzx', 'movsx')} ${o.register(to)}, ${o.any(from)}`,
  }),
  (o) => ({ text: `movsxd ${o.register(64)}, ${o.any(32)}` }),
  (o) => ({
    text: o.pick('cbw', 'cwde', 'cdqe', 'cwd', 'cdq', 'cqo', `bswap ${o.register(o.pick(32, 64))}`),
  }),
  (o) => ({ text: `${o.pick('push', 'pop')} ${o.any(o.pick(16, 64, 64))}` }),
  (o) => ({
    text: o.pick(`push ${o.immediate(32)}`, 'push rsp', 'push rsp; pop rsp', 'pushfq', 'lahf'),
    reads: ARITHMETIC_FLAGS,
  }),
  (o) => ({ text: `push ${o.immediate(16) & (ARITHMETIC_FLAGS | DF)}; popfq`, writes: ARITHMETIC_FLAGS }),
  (o, register = o.register(64)) => ({
    text: o.pick(
      `call 1f; jmp 2f; 1: ${o.pick('ret', 'ret 8')}; 2:`,
      `lea ${register}, [rip+1f]; ${o.pick('call', 'jmp')} ${register}; ud2; 1:`,
    ),
  }),
  (o) => {
    o.set('rcx', o.pick(0, 1, 2, 2 ** 32, 2 ** 32 + 1));
    return {
      text: `${o.pick('jrcxz', 'jecxz', 'loop', 'loope', 'loopne')} 1f; not ${o.register(64)}; 1:`,
      reads: ZF,
    };
  },
  (o) => {
    o.set('rbp', UPPER + BigInt(WINDOW.stack + o.between(-8, 8)));
    return { text: o.pick(`enter ${o.between(0, 16)}, ${o.pick(0, 0, 1, 2)}`, 'leave') };
  },
  (o, wide = o.pick(true, false)) => {
    const target = WINDOW.start + 32;
    if (o.between(0, 3)) o.set(wide ? 'rax' : 'eax', `[${target}]`);
    if (o.between(0, 3)) o.set(wide ? 'rdx' : 'edx', `[${target + (wide ? 8 : 4)}]`);
    return {
      text: `pushfq; popfq; ${wide ? 'cmpxchg16b' : 'cmpxchg8b'} [${target}]`,
      reads: ARITHMETIC_FLAGS,
      writes: ZF,
    };
  },
  (o, name = o.pick('movs', 'stos', 'lods', 'cmps', 'scas')) => {
    const repeats = o.between(0, 3);
    o.set('rcx', repeats);
    for (const register of ['rsi', 'rdi']) o.set(register, o.address());
    const compares = ['cmps', 'scas'].includes(name);
    const prefix = compares ? o.pick('', 'repe ', 'repne ') : o.pick('', 'rep ');
    return {
      text: prefix + name + o.pick(...'bwdq'),
      writes: compares && (!prefix || repeats > 0) ? ARITHMETIC_FLAGS : 0,
    };
  },
];

function drawCase(generate) {
  const operands = new LongOperands(generate);
  const undefinedFlags = operands.drawSequence([
    ...SHARED.split(' ').map((name) => FAMILIES[name]),
    ...LONG_FAMILIES,
  ]);
  const registers = [
    ...REGISTERS[64].map(() => operands.quad()),
    operands.between(0, 0xfff) & (ARITHMETIC_FLAGS | DF),
  ];
  return {
    lines: operands.lines,
    registers,
    undefinedFlags,
    memory: operands.between(0, 4 * POOL_WORDS - WINDOW.size),
  };
}

export function drawLongCases(seed, count) {
  return fc.sample(fc.gen(), { seed, numRuns: count }).map(drawCase);
}

/** A program that runs each case `repeats` times from the same state, and sends out the last result. */
export function longProgramFor(cases, repeats) {
  const entries = cases.map(
    ({ registers, memory }, index) => `.quad ${registers}, pool + ${memory}, UPPER + case${index}`,
  );
  const bodies = cases.map(({ lines }, index) => `case${index}:\n${lines.join('\n')}\njmp record`);
  const saved = 8 * REGISTERS[64].length;
  return `
    .set entry, 0x1a00; .set repeats, entry + 8; .set target, entry + 16; .set final_rsp, entry + 24
    .set resume_eip, entry + 32
    .intel_syntax noprefix
    mov word ptr [IDT], offset divide_error
    mov byte ptr [IDT + 4], 1
    mov qword ptr [TSS + 0x24], offset KERNEL_STACK
    mov qword ptr [entry], offset table
  next:
    mov dword ptr [repeats], ${repeats}
  again:
    mov rsp, [entry]
    mov rsi, [rsp + ${saved + 8}]
    mov edi, ${WINDOW.start}
    mov ecx, ${WINDOW.size / 8}
    rep movsq
    mov rax, [rsp + ${saved + 16}]
    mov [target], rax
    ${REGISTERS[64].map((name) => `pop ${name}`).join('; ')}
    popfq
    movabs rsp, UPPER + ${WINDOW.stack}
    jmp [target]
  record:
    mov [final_rsp], rsp
    mov esp, ${WINDOW.start + RESULT_BYTES}
    pushfq; push [final_rsp]
    ${REGISTERS[64]
      .map((name) => `push ${name}`)
      .toReversed()
      .join('; ')}
    cld
    dec dword ptr [repeats]
    jnz again
    mov esp, offset KERNEL_STACK
    mov esi, ${WINDOW.start}
    mov ecx, ${RESULT_BYTES}
    call send
    add qword ptr [entry], ${saved + 24}
    cmp qword ptr [entry], offset table + ${(saved + 24) * cases.length}
    jb next
    int FINISH
  divide_error:
    push rax
    mov eax, [resume_eip]
    mov [rsp + 8], eax
    pop rax
    iretq
    ${bodies.join('\n')}
    .att_syntax
  table:
    ${entries.join('\n')}
  pool:
    .long ${fc.sample(word, { seed: 1, numRuns: POOL_WORDS })}`;
}

/** Describes each case whose registers, defined flags or memory differ between two runs of the program. */
export function longDifferences(cases, expected, actual) {
  const total = cases.length * RESULT_BYTES;
  if (expected.length !== total) return [`the reference sent ${expected.length} bytes of ${total}`];
  return cases.flatMap(({ lines, registers, undefinedFlags }, index) => {
    const start = index * RESULT_BYTES;
    if (start >= actual.length) return start === actual.length ? `the run ended at ${lines.join('; ')}` : [];
    const wrong = Array.from({ length: RESULT_BYTES / 8 }, (_, at) => 8 * at).flatMap((offset) => {
      const name = SAVED[(offset - WINDOW.size) / 8] ?? `[${WINDOW.start + offset}]`;
      const mask = BigInt(name === 'rflags' ? ~undefinedFlags : -1);
      const [want, got] = [expected, actual].map((bytes) =>
        (bytes.readBigUInt64LE(start + offset) & mask).toString(16),
      );
      return want === got ? [] : `${name} is 0x${got}, not 0x${want}`;
    });
    return wrong.length === 0
      ? []
      : `${lines.join('; ')}\n  from ${registers.join(' ')}\n  ${wrong.join('; ')}`;
  });
}
