import { expect } from 'chai';
import fc from 'fast-check';
import { HOT } from '../../../../emulator/translator/translator.js';
import { requireTools } from '../../support/tools.js';
import { promisedLog, readLog } from './log.js';
import { assemble, LONG_MODE, runOnMachine, runOnQemu, TIERS } from './program.js';

/** For a long run: `CPU_SEEDS=100 npx mocha tests/self/emulator/cpu/x87.test.ts`. */
const SEEDS = Number(process.env.CPU_SEEDS ?? 1);
const CASES_PER_SEED = 500;
const IMAGE_BYTES = 108;
/** The image's pointers to the last instruction and its operand, which we leave as zeros. */
const POINTERS = [12, 28];
/** A case leaves an image, 32 bytes that it may store to, AX, and the flags that a comparison sets. */
const RESULT_BYTES = IMAGE_BYTES + 36;
/** Where the images of alternate cases go. The second straddles a page boundary. */
const RESULTS = [0x2000, 0x2fd2];

const uniform = (max) => fc.noBias(fc.nat(max));
const oneOf = (...choices) => fc.noBias(fc.constantFrom(...choices));
const bytesOf = (bits, length) => Array.from({ length }, (_, at) => (bits >> BigInt(8 * at)) & 0xffn);

/** Random bits, often with a long run of zeros or ones at the end, which makes ties and carries. */
const fraction = (bits) =>
  fc
    .tuple(
      fc.noBias(fc.bigInt(0n, (1n << BigInt(bits)) - 1n)),
      oneOf(0, bits, bits - 1, 11, 40, -1),
      uniform(bits),
      oneOf(0n, 0n, 1n),
    )
    .map(([value, chosen, any, fill]) => {
      const mask = (1n << BigInt(Math.min(bits, chosen < 0 ? any : chosen))) - 1n;
      return (value & ~mask) | (fill * mask);
    });

/** A real whose exponent is near 0, or near the limits of one of the formats or of an integer. */
function real(exponentBits, fractionBits) {
  const bias = 2 ** (exponentBits - 1) - 1;
  const centre = oneOf(
    0,
    0,
    0,
    0,
    0,
    0,
    15,
    31,
    63,
    127,
    -127,
    -149,
    1023,
    -1023,
    -1074,
    bias + 1,
    -bias,
    -bias,
  );
  return fc
    .tuple(oneOf(0n, 1n), centre, oneOf(-2, -1, 0, 0, 0, 1, 5), fraction(fractionBits), uniform(40))
    .map(([sign, near, offset, low, oddity]) => {
      const biased = BigInt(Math.max(0, Math.min(2 * bias + 1, bias + near + offset)));
      const high = (sign << BigInt(exponentBits)) | biased;
      if (fractionBits < 63) return (high << BigInt(fractionBits)) | low;
      const integerBit = (biased !== 0n) !== (oddity === 0) ? 1n << 63n : 0n;
      return (high << 64n) | integerBit | low;
    });
}

const integer = (bits) => fc.oneof(fraction(bits), fc.bigInt(-9n, 9n));
const OPERANDS = {
  s: real(8, 23),
  l: real(11, 52),
  t: real(15, 63),
  is: integer(16),
  il: integer(32),
  ill: integer(64),
};
const ARITHMETIC = ['add', 'mul', 'sub', 'subr', 'div', 'divr'];
const words = (text) => oneOf(...text.split(' '));

const reading = (names, kinds) =>
  fc.tuple(oneOf(...names), words(kinds)).chain(([name, kind]) =>
    OPERANDS[kind].map((bits) => {
      const mnemonic = kind[0] === 'i' ? `fi${name}${kind.slice(1)}` : `f${name}${kind}`;
      return `${mnemonic} 8f; jmp 9f; 8: .byte ${bytesOf(bits, 10)}; 9:`;
    }),
  );
const withRegister = (forms) =>
  fc.tuple(oneOf(...forms), uniform(7)).map(([form, index]) => form.replace('#', `%st(${index})`));

/** These follow the control word's precision in QEMU, though not in hardware, and so run only at 64 bits. */
const AT_FULL_PRECISION = [
  reading(['ld'], 's l is il ill'),
  reading([...ARITHMETIC, 'com', 'comp'], 's l is il'),
  words('frndint'),
];
const AT_ANY_PRECISION = [
  ...['f* #, %st', 'f* %st, #', 'f*p %st, #'].map((form) =>
    withRegister(ARITHMETIC.map((name) => form.replace('*', name))),
  ),
  withRegister(
    'fld fst fstp fxch ffree ffreep fcom fcomp fucom fucomp fcomi fcomip fucomi fucomip'
      .split(' ')
      .map((name) => `${name} #`),
  ),
  withRegister('b e be u nb ne nbe nu'.split(' ').map((condition) => `fcmov${condition} #, %st`)),
  reading(['ld'], 't'),
  words(
    'fsts fstps fstl fstpl fstpt fists fistps fistl fistpl fistpll fisttps fisttpl fisttpll fnstcw fnstsw',
  ).map((name) => `${name} ${IMAGE_BYTES}(%edi)`),
  words('fld1 fldz fldpi fldl2e fldl2t fldlg2 fldln2 fincstp fdecstp fnclex fninit fnop'),
  // QEMU's fsqrt changes condition codes that are undefined after it.
  oneOf('fchs', 'fabs', 'ftst', 'fxam', 'fcompp', 'fucompp', 'fnstsw %ax', 'fsqrt; fxam', 'fsqrt; fxam'),
  oneOf(
    'fnsave (%edi); fld1; frstor (%edi)',
    'fnsaves (%edi); frstors (%edi)',
    'fnstenv (%edi); fninit; fldenv (%edi)',
  ),
];

const anyCase = oneOf(0, 2, 3, 3, 3).chain((precision) =>
  fc.record({
    control: fc
      .tuple(oneOf(0, 0, 1, 2, 3), oneOf(0x3f, 0x3f, 0x3f, 0, 0x20))
      .map(([rounding, masks]) => (rounding << 10) | (precision << 8) | masks),
    status: uniform(0x7f).map((high) => high << 8),
    tags: uniform(0xffff),
    flags: uniform(0xff),
    stack: fc.array(OPERANDS.t, { minLength: 8, maxLength: 8 }),
    lines: fc.array(fc.oneof(...AT_ANY_PRECISION, ...(precision === 3 ? AT_FULL_PRECISION : [])), {
      minLength: 2,
      maxLength: 5,
    }),
  }),
);

function programFor(cases, repeats) {
  const bodies = cases.map(
    ({ control, status, tags, flags, stack, lines }, index) => `
      mov $${RESULTS[index % RESULTS.length]}, %edi; mov $${repeats}, %ebp; jmp 1f
      2: .long ${control}, ${status}, ${tags}, 0, 0, 0, 0; .byte ${stack.flatMap((bits) => bytesOf(bits, 10))}
      1: frstor 2b; mov $${flags << 8}, %eax; sahf
      ${lines.join('\n')}
      call record; dec %ebp; jnz 1b; call report`,
  );
  return `${bodies.join('\n')}
    int $FINISH
    record: fnsave (%edi); mov %ax, ${RESULT_BYTES - 4}(%edi); lahf; and $0x45, %ah; mov %ah, ${RESULT_BYTES - 1}(%edi); ret
    report: mov %edi, %esi; mov $${RESULT_BYTES}, %ecx; jmp send`;
}

function resultsIn(serial) {
  return Array.from({ length: serial.length / RESULT_BYTES }, (_, index) => {
    const bytes = serial.subarray(index * RESULT_BYTES, (index + 1) * RESULT_BYTES);
    const hex = (start, length) =>
      Buffer.from(bytes.subarray(start, start + length))
        .reverse()
        .toString('hex');
    const stack = Array.from({ length: 8 }, (_, register) => hex(POINTERS[1] + 10 * register, 10));
    return {
      environment: hex(0, POINTERS[0]),
      stack,
      stored: hex(IMAGE_BYTES, 10),
      axAndFlags: hex(RESULT_BYTES - 4, 4),
    };
  });
}

describe('the x87', () => {
  before(function () {
    requireTools(this, 'as', 'ld', 'qemu-system-i386');
  });

  for (let seed = 1; seed <= SEEDS; seed++) {
    it(`gives QEMU's registers, status and memory for the random sequences of seed ${seed}`, async () => {
      const cases = fc.sample(fc.noBias(anyCase), { seed, numRuns: CASES_PER_SEED });
      const disk = await assemble(programFor(cases, 1));
      const expected = resultsIn(await runOnQemu(disk));
      expect(expected).to.have.length(cases.length);
      const hotCases = cases.slice(0, 40);
      const hot = runOnMachine(await assemble(programFor(hotCases, 2 * HOT)), TIERS.translated, 1e9);
      expect(hot.machine.translatedWork).to.be.above(0);
      for (const [{ serial }, run] of [
        [runOnMachine(disk, TIERS.interpreted, 1e9), cases],
        [hot, hotCases],
      ]) {
        const actual = resultsIn(serial);
        run.forEach(({ lines, control, stack }, index) => {
          const start = `control ${control.toString(16)}, stack ${stack.map((bits) => bits.toString(16))}`;
          expect(actual[index], `${start}\n${lines.join('\n')}\n`).to.eql(expected[index]);
        });
      }
    });
  }

  const SET_CR0 = '.macro cr0 bits; mov $0x80010011 | \\bits, %eax; mov %eax, %cr0; .endm\n';
  const UNMASKED = 'fninit; push $0x37b; fldcw (%esp); fld1; fldz; fdivrp';
  const PROGRAMS = {
    'obeys CR0.EM, MP and TS': `
      cr0 8;  probe fld1; probe fnsave 0x2000; probe fwait   # -> #NM #NM ok
      cr0 10; probe fwait; clts; probe fwait; probe fld1     # -> #NM ok ok
      cr0 6;  probe fninit; probe fwait                      # -> #NM ok
      cr0 0;  probe .word 0xefd9; probe .word 0x08d9         # -> #UD #UD`,
    'keeps its state when an operand faults': `
      fninit; fld1; map 0x201000, 0
      probe fnsave 0x200fc0; probe fstpl 0x200ffc            # -> #PF(2)@201000 #PF(2)@201000
      probe frstor 0x200fc0; probe fldl 0x200ffc             # -> #PF(0)@201000 #PF(0)@201000
      xor %eax, %eax; fnstsw %ax; show %eax                  # -> =3800`,
    'gives back a denormal from a register that fsave has emptied': `
      fninit; .irp value, 1, 2, 3, 4, 5, 6, 7, 162; push $\\value; flds (%esp); .endr
      fsave 0x2000; fstps (%esp); pop %eax; show %eax        # -> =a2`,
    'reports an unmasked exception at fwait, as #MF under CR0.NE': `
      cr0 0x20; ${UNMASKED}; probe fwait; fnclex; probe fwait   # -> int10 ok`,
  };
  for (const [behaviour, source] of Object.entries(PROGRAMS)) {
    it(`${behaviour}, like QEMU`, async () => {
      const disk = await assemble(SET_CR0 + source);
      expect(readLog(runOnMachine(disk).serial)).to.eql(promisedLog(source));
      expect(readLog(await runOnQemu(disk)), 'QEMU').to.eql(promisedLog(source));
    });
  }

  // QEMU 7.2 means to do the same, but fails an assertion of its own.
  it('reports it otherwise as IRQ 13, once until port 0xf0 is written', async () => {
    const source = `
      .macro send port, value; mov $\\value, %al; out %al, $\\port; .endm
      gate 0x75, 1f; send 0x21, 0xfb; send 0xa1, 0xdf; xor %ebx, %ebx; sti; jmp 2f
      1: inc %ebx; send 0xa0, 0x20; send 0x20, 0x20; iret
      2: ${UNMASKED}; fwait; jmp 3f; 3: fwait; jmp 3f; 3: show %ebx   # -> =1
      send 0xf0, 0; fwait; jmp 3f; 3: show %ebx; cli                # -> =2`;
    expect(readLog(runOnMachine(await assemble(source)).serial)).to.eql(promisedLog(source));
  });

  it('reaches its operands in long mode', async () => {
    const source = `mov $0x2000, %r9; movq $-7, (%r9); fildll (%r9); fld1; fnsave 8(%r9); frstor 8(%r9)
      rex.b fdiv %st(1), %st; fstpl (%r9); fldl (%r9)`;
    const { stop, machine } = runOnMachine(await assemble(source, LONG_MODE));
    expect(stop).to.eql({ reason: 'power-off' });
    expect(machine.fpuRegisters()).to.include({ st0: 'bffc9249249249249000', st1: 'c001e000000000000000' });
  });

  it('saves zeros for the pointers to the last instruction and its operand', async () => {
    const source =
      'fld1; flds 0x2000; mov $0x2000, %esi; notl 12(%esi); fsave (%esi); mov $28, %ecx; call send';
    const { serial } = runOnMachine(await assemble(source));
    expect([...serial.subarray(...POINTERS)]).to.eql(Array(16).fill(0));
  });

  it('is part of snapshots, and of the proof that a loop changes nothing', async () => {
    const disk = await assemble('fldz; fld1; 1: fadd %st, %st(1); jmp 1b');
    const [plain, skipping] = [false, true].map(
      (skipLoops) => runOnMachine(disk, { skipLoops }, 6e4).machine,
    );
    const registers = skipping.fpuRegisters();
    expect(registers).to.eql(plain.fpuRegisters()).and.include({ st0: '3fff8000000000000000', ftag: 'fff' });
    const snapshot = skipping.snapshot();
    skipping.run(skipping.now + 10);
    expect(skipping.fpuRegisters()).not.to.eql(registers);
    skipping.restore(snapshot);
    expect(skipping.fpuRegisters()).to.eql(registers);
  });
});
