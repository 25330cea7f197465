import { expect } from 'chai';
import fc from 'fast-check';
import { createHash } from 'node:crypto';
import { Integers } from '../../../../emulator/cpu/integers.js';
import { Disk } from '../../../../emulator/devices/disk.js';
import { Engine } from '../../../../emulator/engine.js';
import { counter, lasts, stepOf, valueNow, VaryingOps } from '../../../../emulator/loops/varying.js';
import { Machine } from '../../../../emulator/machine.js';
import { PROFILES } from '../../../../emulator/profiles.js';
import { requireTools } from '../../support/tools.js';
import { assemble } from '../cpu/program.js';

/** For a long run: `SPEED_SEEDS=500 npx mocha tests/self/emulator/speed/counted-loops.test.ts`. */
const SEEDS = Number(process.env.SPEED_SEEDS ?? 6);
const EDGES = [0, 1, -1, 2, 7, 31, 0x100, 0xffff, 0x3fffffff, 0x40000000, 0x7fffffff, -0x80000000];
const word = fc
  .tuple(fc.constantFrom(...EDGES), fc.oneof(fc.constant(0), fc.integer({ min: -3000, max: 3000 })))
  .map(([edge, offset]) => (edge + offset) | 0);
const step = fc.constantFrom(1, -1, 2, -3, 4, 16, -256, 0x10001);

describe('what is proved of a value in a counted loop', () => {
  const OPERATIONS = 'add sub mul and or xor shl shr sar equal below leadingZeros select mulHigh'.split(' ');
  const { formula } = fc.letrec((tie) => ({
    formula: fc.oneof(
      { maxDepth: 4 },
      fc.record({ start: word, step: fc.oneof(fc.constant(0), step) }),
      fc.record({
        operation: fc.constantFrom(...OPERATIONS),
        operands: fc.tuple(tie('formula'), tie('formula'), tie('formula')),
      }),
    ),
  }));
  const evaluate = (ops, leaf, { operation, operands, ...rest }) =>
    operation ? ops[operation](...operands.map((each) => evaluate(ops, leaf, each))) : leaf(rest);

  it('holds in every round that it is claimed for', () => {
    let longClaims = 0;
    const property = fc.property(formula, word, fc.nat(), (tree, mask, pick) => {
      const ops = new VaryingOps(16);
      const value = evaluate(ops, ({ start, step }) => counter(start, step), tree);
      const inRound = (round) =>
        evaluate(new Integers(), ({ start, step }) => (start + Math.imul(step, round)) | 0, tree);
      const last = Math.min(ops.lastRound, 2 ** 31 - 1);
      const lastStill = Math.min(last, lasts(value, mask));
      if (typeof value !== 'number' && lastStill > 0) longClaims++;
      for (const round of [0, lastStill, pick % (lastStill + 1)])
        expect(inRound(round) & mask).to.equal(valueNow(value) & mask);
      for (const round of stepOf(value) === undefined ? [] : [last, pick % (last + 1)])
        expect(inRound(round)).to.equal((valueNow(value) + Math.imul(stepOf(value), round)) | 0);
    });
    fc.assert(property, { seed: 1, numRuns: 3000 * SEEDS });
    expect(longClaims).to.be.above(1000);
  });
});

describe('skipping counted loops', () => {
  const engine = new Engine();
  const TICKING = `
    .set A, 0x200000; .set B, 0x200004; .set C, 0x200008
    .macro send port, value; mov $\\value, %al; out %al, $\\port; .endm
    gate 8, tick; send 0x43, 0x34; send 0x40, 0; send 0x40, 48; send 0x21, 0xfe; sti; jmp 1f
    tick: push %eax; send 0x20, 0x20; pop %eax; iret
    1:`;

  /** The state at each tick and at the end, and the share of the run that the host executed. */
  function run(disk, options, length) {
    const machine = new Machine({ instructionsPerSecond: 2e7, disks: [new Disk(disk)], ...options }, engine);
    const ticks = [];
    machine.events.on('irq', () => ticks.push([machine.now, machine.registers()]));
    const stop = machine.run(length);
    const ram = createHash('sha1').update(machine.ram).digest('hex');
    return {
      state: { stop, ticks, ram, now: machine.now, ...machine.registers() },
      work: machine.work / length,
    };
  }

  async function compare(source, length = 1.5e6, options = {}) {
    const disk = await assemble(`${TICKING}\n${source}`);
    const [plain, skipping] = [false, true].map((skipLoops) => run(disk, { ...options, skipLoops }, length));
    expect(skipping.state, source).to.eql(plain.state);
    expect(plain.state.now).to.equal(length);
    expect(plain.work, 'nothing was skipped in the plain run').to.equal(1);
    return skipping.work;
  }

  before(function () {
    requireTools(this, 'as', 'ld');
  });

  const SKIPPED = {
    'a count down with dec': '2: mov $700001, %ecx; 3: dec %ecx; jnz 3b; incl A; jmp 2b',
    'a 64-bit count that borrows on the way': `mov $5000, %eax; mov $1, %edx
      2: add $-1, %eax; adc $-1, %edx; mov %eax, %ecx; and %edx, %ecx; cmp $-1, %ecx; jne 2b`,
    'a 64-bit count in memory, as unoptimised code has it': `2: movl $150000, A; movl $0, B
      3: mov A, %eax; mov B, %edx; mov %eax, %ecx; mov %edx, %ebx; add $-1, %ecx; adc $-1, %ebx
      mov %ecx, A; mov %ebx, B; xor %ecx, %ecx; cmp %eax, %ecx; sbb %edx, %ecx; jl 3b; jmp 2b`,
    'a page fault that is counted and never mended': `gate 14, 3f; map 0x300000, 0; ring3 0x200
      mov 0x300000, %eax
      3: pusha; mov %cr2, %eax; sti; addl $1, A; adcl $0, B; popa; add $4, %esp; iret`,
    'a wait that reloads CR3': '2: mov %cr3, %eax; mov %eax, %cr3; cmpl $0, A; je 2b',
    'a wait that goes through sixty stacks': `2: mov $0x200800, %ebx
      3: mov %ebx, %esp; push %ebx; mov $30, %ecx; 4: loop 4b; add $0x1000, %ebx; cmp $0x23c800, %ebx; jne 3b; jmp 2b`,
  };
  for (const [name, source] of Object.entries(SKIPPED))
    it(`skips most of ${name}, and changes nothing`, async () => {
      expect(await compare(source)).to.be.below(0.25);
    });

  it('skips most of a wait for the disk, with interrupts off, and changes nothing', async () => {
    const source = `cli; .macro to port, value; mov $\\port, %dx; mov $\\value, %al; out %al, %dx; .endm
      2: to 0x1f6, 0xe0; to 0x1f2, 1; to 0x1f7, 0x20; 3: in %dx, %al; test $0x80, %al; jnz 3b
      mov $0x1f0, %dx; mov $A, %edi; mov $256, %ecx; rep insw; jmp 2b`;
    expect(await compare(source, 4e6, { profile: PROFILES.qemu, instructionsPerSecond: 3e8 })).to.be.below(
      0.25,
    );
  });

  const TRAPS = {
    'flags that are pushed': '2: incl A; pushf; pop %eax; test $0x10, %eax; jz 2b; incl B; jmp 2b',
    'a counter that is an address': 'mov $A, %ebx; 2: movb $1, (%ebx); inc %ebx; jmp 2b',
    'a counter that is added to another': '2: inc %eax; add %eax, %ebx; jmp 2b',
    'a branch on a low bit of a counter': '2: inc %eax; test $0x1000, %eax; jz 2b; incl A; jmp 2b',
    'a carry that goes from round to round': '2: adc $0x1001, %eax; jmp 2b',
    'a byte that counts': '2: incb A + 1; jnz 2b; incl B; jmp 2b',
    'a counter in the code': '2: addl $1, 3f + 1; 3: mov $0, %eax; cmp $400, %eax; jne 2b; 4: jmp 4b',
    'a counter in a page table': `2: map 0x300000, 0x100027; mov $700, %ecx; movl $1, 0x2f0000
      3: addl $0x1000, PAGE_TABLE + 0xc00; invlpg 0x300000; mov 0x300000, %eax; or %eax, B; loop 3b; incl A; jmp 2b`,
    'a counter that a string instruction copies': `2: incl A; mov $A, %esi; mov $B, %edi; mov $1, %ecx; rep movsl
      cmpl $9000, B; jne 2b; incl C; jmp 2b`,
    'a wait for a port that changes with time': '2: in $0x61, %al; test $0x10, %al; jz 2b; incl A; jmp 2b',
    'the time stamp': '2: rdtsc; shr $12, %eax; mov %eax, A; xor %eax, %eax; jmp 2b',
    'a hash':
      '2: inc %ecx; mov %ecx, %eax; .rept 90; mov %eax, %edx; shl $3, %edx; xor %edx, %eax; .endr; jz 2b; jmp 2b',
  };
  for (const [name, source] of Object.entries(TRAPS)) it(`is not misled by ${name}`, () => compare(source));

  const PLACES = ['%eax', '%ebx', '%ecx', '%edx', 'A', 'B'];
  const place = fc.constantFrom(...PLACES);
  const register = fc.constantFrom(...PLACES.slice(0, 4));
  const binary = fc.constantFrom('add', 'sub', 'adc', 'sbb', 'cmp', 'cmp', 'mov', 'and', 'xor', 'test');
  const branch = fc.constantFrom('o', 'b', 'ae', 'e', 'ne', 'be', 'a', 's', 'l', 'ge', 'le', 'g');
  const instruction = fc.oneof(
    fc.tuple(binary, fc.oneof(step, word), place).map(([name, value, to]) => `${name}l $${value}, ${to}`),
    fc.tuple(binary, register, place).map(([name, from, to]) => `${name}l ${from}, ${to}`),
    fc.tuple(fc.constantFrom('inc', 'dec'), place).map(([name, to]) => `${name}l ${to}`),
    fc.tuple(place, place).map(([from, to]) => `pushl ${from}; popl ${to}`),
    branch.map((condition) => `j${condition} 5f; lea 1(%esi), %esi; 5:`),
  );
  const loop = fc
    .tuple(
      fc.array(word, { minLength: 6, maxLength: 6 }),
      fc.array(instruction, { minLength: 2, maxLength: 6 }),
    )
    .map(([starts, body]) => {
      const setUp = PLACES.map((to, index) => `movl $${starts[index]}, ${to}`).join('; ');
      const logged = [...PLACES, '%esi'].map((from) => `pushl ${from}`).join('; ');
      // LEA and JECXZ end the loop without a change to the flags, which thus go from round to round.
      return `${setUp}; mov $20000, %edi
        2: ${body.join('\n')}; lea -1(%edi), %edi; xchg %edi, %ecx; jecxz 3f; xchg %edi, %ecx; jmp 2b
        3: xchg %edi, %ecx; pushf; ${logged}; jmp 4f; 4:`;
    });

  for (let seed = 1; seed <= SEEDS; seed++)
    it(`changes nothing in the random loops of seed ${seed}`, async () => {
      const loops = fc.sample(loop, { seed, numRuns: 25 });
      expect(await compare(`mov $0x380000, %esp\n${loops.join('\n')}\n6: jmp 6b`, 6e6)).to.be.below(1);
    });
});
