import { WINDOW } from './operands.js';

const [CF, PF, AF, ZF, SF, OF] = [0x001, 0x004, 0x010, 0x040, 0x080, 0x800];
export const ARITHMETIC_FLAGS = CF | PF | AF | ZF | SF | OF;
export const DF = 0x400;
const ALL = ARITHMETIC_FLAGS;

const CONDITIONS = Object.entries({
  o: OF,
  b: CF,
  e: ZF,
  be: CF | ZF,
  s: SF,
  p: PF,
  l: SF | OF,
  le: ZF | SF | OF,
});
const ACCUMULATOR = { 8: 'al', 16: 'ax', 32: 'eax', 64: 'rax' };
const SUFFIX = { 8: 'b', 16: 'w', 32: 'd' };

const anySize = (o) => o.pick(...o.sizes);
const wideSize = (o) => o.pick(...o.sizes.slice(1));

function condition(o) {
  const [name, reads] = o.pick(...CONDITIONS);
  return { name: o.pick('', 'n') + name, reads };
}

function twoOperands(o, bits) {
  return o.pick(
    () => `${o.any(bits)}, ${o.register(bits)}`,
    () => `${o.register(bits)}, ${o.any(bits)}`,
    () => `${o.any(bits)}, ${o.immediate(bits)}`,
    () => `${ACCUMULATOR[bits]}, ${o.immediate(bits)}`,
  )();
}

/** A shift count, as an immediate or in CL. */
function countOperand(o, count) {
  if (o.pick(true, false)) return count;
  o.set('cl', count);
  return 'cl';
}

/**
 * Every family of i686 integer instructions. Each draws one instruction and says, from Intel's manual, which flags
 * it `reads`, which it `writes`, and which of those it `spoils` by leaving them undefined.
 */
export const FAMILIES = {
  arithmetic(o) {
    const name = o.pick('add', 'sub', 'cmp', 'adc', 'sbb');
    const text = `${o.pick('', '{load} ')}${name} ${twoOperands(o, anySize(o))}`;
    return { text, writes: ALL, reads: ['adc', 'sbb'].includes(name) ? CF : 0 };
  },
  logic: (o) => ({
    text: `${o.pick('and', 'or', 'xor', 'test')} ${twoOperands(o, anySize(o))}`,
    writes: ALL,
    spoils: AF,
  }),
  unary(o) {
    const [name, writes] = o.pick(['inc', ALL & ~CF], ['dec', ALL & ~CF], ['neg', ALL], ['not', 0]);
    return { text: `${name} ${o.any(anySize(o))}`, writes };
  },
  locked: (o, bits = anySize(o)) => ({
    text: `lock ${o.pick('add', 'sub', 'xadd')} ${o.memory(bits)}, ${o.register(bits)}`,
    writes: ALL,
  }),
  move: (o) => ({ text: `mov ${twoOperands(o, anySize(o))}` }),
  extend(o) {
    const [to, from] = o.pick([16, 8], [32, 8], [32, 16]);
    return { text: `${o.pick('movzx', 'movsx')} ${o.register(to)}, ${o.any(from)}` };
  },
  convert: (o) => ({ text: o.pick('cbw', 'cwde', 'cwd', 'cdq', `bswap ${o.register(32)}`) }),
  address: (o) => ({ text: `lea ${o.register(wideSize(o))}, ${o.memory(0).replace(/.s:/, '')}` }),
  nothing: (o) => ({ text: o.pick(true, false) ? `nop ${o.any(32)}` : o.pick('nop', 'pause') }),
  exchange(o, bits = anySize(o)) {
    const name = o.pick('xchg', 'xadd', 'cmpxchg');
    const target = o.any(bits, 'ax');
    if (name === 'cmpxchg' && o.pick(true, false)) o.set(ACCUMULATOR[bits], target);
    return { text: `${name} ${target}, ${o.register(bits)}`, writes: name === 'xchg' ? 0 : ALL };
  },
  /** QEMU 7.2 garbles the other flags here unless it has just had to work them out. */
  exchangeEight(o) {
    const target = o.target();
    if (o.between(0, 3)) o.set('eax', `[${target}]`);
    if (o.between(0, 3)) o.set('edx', `[${target + 4}]`);
    return { text: `pushfd; popfd; cmpxchg8b [${target}]`, reads: ALL, writes: ZF };
  },
  shift(o, bits = anySize(o)) {
    const name = o.pick('shl', 'shr', 'sar', 'rol', 'ror', 'rcl', 'rcr');
    const count = o.pick(1, o.between(0, 33), o.between(0, 255), bits + o.between(-1, 1));
    const text = `${name} ${o.any(bits, 'cx')}, ${countOperand(o, count)}`;
    const moved = count % Math.max(bits, 32);
    const overflow = moved === 1 ? 0 : OF;
    if (moved === 0) return { text };
    if (name.startsWith('r'))
      return { text, reads: name[1] === 'c' ? CF : 0, writes: CF | OF, spoils: overflow };
    return { text, writes: ALL, spoils: AF | overflow | (name !== 'sar' && moved >= bits ? CF : 0) };
  },
  doubleShift(o, bits = wideSize(o)) {
    const count = o.pick(0, 1, o.between(0, bits - 1), o.between(0, bits - 1));
    const operands = `${o.any(bits, 'cx')}, ${o.register(bits)}, ${countOperand(o, count + (bits === 64 ? o.pick(0, 64) : o.pick(0, 32, 224)))}`;
    const text = `${o.pick('shld', 'shrd')} ${operands}`;
    return count === 0 ? { text } : { text, writes: ALL, spoils: count === 1 ? AF : AF | OF };
  },
  multiply(o, bits = wideSize(o)) {
    const text = o.pick(
      () => `${o.pick('mul', 'imul')} ${o.any(anySize(o))}`,
      () => `imul ${o.register(bits)}, ${o.any(bits)}`,
      () => `imul ${o.register(bits)}, ${o.any(bits)}, ${o.immediate(bits)}`,
    )();
    return { text, writes: ALL, spoils: ALL & ~(CF | OF) };
  },
  /** A divide error leaves its frame, flags included, on the stack, and goes on at the next instruction. */
  divide(o, bits = anySize(o)) {
    const divisor = o.any(bits, bits === 8 ? 'ax' : 'dx');
    if (o.between(0, 3))
      o.set({ 8: 'ah', 16: 'dx', 32: 'edx', 64: 'rdx' }[bits], o.pick(0, 0, -1, o.immediate(8)));
    o.set('dword ptr [resume_eip]', 'offset 1f');
    return { text: `${o.pick('div', 'idiv')} ${divisor}; 1:`, reads: ALL, writes: ALL, spoils: ALL };
  },
  bitTest(o, bits = wideSize(o)) {
    const inRegister = o.pick(true, false);
    const target = inRegister
      ? o.pick(
          () => o.register(bits),
          () => o.memory(bits, 'dx'),
        )()
      : o.any(bits);
    if (inRegister) o.set(bits === 64 ? 'rdx' : 'edx', o.between(-128, 127));
    const bit = inRegister ? { 16: 'dx', 32: 'edx', 64: 'rdx' }[bits] : o.between(0, 255);
    const text = `${o.pick('bt', 'bts', 'btr', 'btc')} ${target}, ${bit}`;
    return { text, writes: ALL & ~ZF, spoils: ALL & ~(CF | ZF) };
  },
  /** With a zero source the destination is undefined on paper, but every processor keeps it. */
  bitScan: (o, bits = wideSize(o)) => ({
    text: `${o.pick('bsf', 'bsr')} ${o.register(bits)}, ${o.any(bits)}`,
    writes: ALL,
    spoils: ALL & ~ZF,
  }),
  decimal: (o) => ({
    writes: ALL,
    ...o.pick(
      { text: o.pick('daa', 'das'), reads: CF | AF, spoils: OF },
      { text: o.pick('aaa', 'aas'), reads: AF, spoils: ALL & ~(CF | AF) },
      { text: `${o.pick('aam', 'aad')} ${o.pick(10, o.between(1, 255))}`, spoils: CF | AF | OF },
    ),
  }),
  conditional(o, bits = wideSize(o)) {
    const { name, reads } = condition(o);
    const text = o.pick(
      () => `set${name} ${o.any(8)}`,
      () => `cmov${name} ${o.register(bits)}, ${o.any(bits)}`,
      () => `j${name} 1f; not ${o.register(32)}; ${o.pick('', 'jmp 1f; .skip 128, 0xcc; ')}1:`,
    )();
    return { text, reads };
  },
  loop(o) {
    if (o.between(0, 3)) o.set('ecx', o.pick(0, 1, 2, 0x10000, 0x10001));
    const name = o.pick('jcxz', 'jecxz', `${o.pick('loop', 'loope', 'loopne')}${o.pick('w', 'd')}`);
    return { text: `${name} 1f; not ${o.register(32)}; 1:`, reads: ZF };
  },
  call(o) {
    const register = o.register(32);
    const text = o.pick(
      `call 1f; jmp 2f; 1: ${o.pick('ret', 'ret 4', 'rep ret')}; 2:`,
      `mov ${register}, offset 1f; ${o.pick('call', 'jmp')} ${register}; ud2; 1:`,
    );
    return { text };
  },
  flags: (o) =>
    o.pick(
      { text: o.pick('clc', 'stc'), writes: CF },
      { text: o.pick('cld', 'std') },
      { text: o.pick('cmc', '.byte 0xd6 /* salc */'), reads: CF },
      { text: o.pick('lahf', 'pushfd', 'pushfw'), reads: ALL },
      { text: 'sahf', writes: ALL & ~OF },
      { text: `pushd ${o.immediate(16) & (ALL | DF)}; popfd`, writes: ALL },
    ),
  stack: (o, bits = wideSize(o)) => ({
    text: o.pick(
      () => `${o.pick('push', 'pop')} ${o.any(bits)}`,
      () => `push${SUFFIX[bits]} ${o.immediate(bits)}`,
      () => `${o.pick('pusha', 'popa')}${SUFFIX[bits]}`,
      () => o.pick('push esp', 'push sp', 'push esp; pop esp'),
    )(),
  }),
  frame(o) {
    o.set('ebp', WINDOW.stack + o.between(-8, 8));
    return { text: o.pick(`enterd ${o.between(0, 16)}, ${o.pick(0, 0, 1, 3, 34)}`, 'leaved', 'leavew') };
  },
  translate(o) {
    o.set('ebx', WINDOW.start);
    return { text: o.pick('xlat [ebx]', 'xlat [bx]') };
  },
  string(o, bits = anySize(o)) {
    const short = o.between(0, 3) === 0;
    const [count, source, target] = ['cx', 'si', 'di'].map((name) => (short ? name : `e${name}`));
    const repeats = o.between(0, 6);
    o.set(count, repeats);
    o.set(source, o.target());
    o.set(target, o.pick(source, o.target(), o.target()));
    const pointer = { 8: 'byte', 16: 'word', 32: 'dword' }[bits];
    const [from, to] = [`${pointer} ptr ${o.pick('ds', 'fs')}:[${source}]`, `${pointer} ptr es:[${target}]`];
    if (o.between(0, 4) < 3) {
      return {
        text: o.pick('', 'rep ', 'rep ') + o.pick(`movs ${to}, ${from}`, `stos ${to}`, `lods ${from}`),
      };
    }
    const prefix = o.pick('', 'repe ', 'repne ');
    return {
      text: prefix + o.pick(`cmps ${from}, ${to}`, `scas ${to}`),
      writes: prefix && !repeats ? 0 : ALL,
    };
  },
};
