import { expect } from 'chai';
import { readFileSync } from 'node:fs';
import { HOT } from '../../../../emulator/translator/translator.js';
import { requireTools } from '../../support/tools.js';
import { drawLongCases, longDifferences, longProgramFor } from './long-cases.js';
import { assemble, LONG_MODE, runOnMachine, runOnQemu, TIERS } from './program.js';

/** For a long run: `CPU_SEEDS=100 npx mocha tests/self/emulator/cpu/long-mode.test.ts`. */
const SEEDS = Number(process.env.CPU_SEEDS ?? 1);
const CASES_PER_SEED = 300;
const REPEATS = { interpreted: 1, translated: 2 * HOT + 10 };
const ENTRY_WORDS = 9;

function entriesOf(serial) {
  const words = Array.from({ length: serial.length / 8 }, (_, at) =>
    serial.readBigUInt64LE(8 * at).toString(16),
  );
  return Array.from({ length: words.length / ENTRY_WORDS }, (_, at) =>
    words.slice(at * ENTRY_WORDS, (at + 1) * ENTRY_WORDS).join(' '),
  );
}

describe('long mode', () => {
  before(function () {
    requireTools(this, 'as', 'ld', LONG_MODE.qemu);
  });

  for (let seed = 1; seed <= SEEDS; seed++) {
    it(`gives QEMU's registers, flags and memory for the random sequences of seed ${seed}`, async () => {
      const cases = drawLongCases(seed, CASES_PER_SEED);
      const expected = await runOnQemu(await assemble(longProgramFor(cases, 1), LONG_MODE), LONG_MODE);
      for (const [tier, options] of Object.entries(TIERS)) {
        const disk = await assemble(longProgramFor(cases, REPEATS[tier]), LONG_MODE);
        const { stop, serial, machine } = runOnMachine(disk, options, 1e9);
        const wrong = longDifferences(cases, expected, serial);
        expect(wrong.length, `${tier}:\n${wrong.slice(0, 8).join('\n')}\n`).to.equal(0);
        expect(stop).to.eql({ reason: 'power-off' });
        if (options.translate) expect(machine.translatedWork / machine.work).to.be.above(0.5);
      }
    });
  }

  it('pages, faults, enters ring 3 and takes system calls as QEMU does', async () => {
    const disk = await assemble(readFileSync(new URL('long-mode.s', import.meta.url), 'utf8'), LONG_MODE);
    // For a reserved bit, QEMU 7.2 leaves the present bit out of the error code. The manuals have it set.
    const expected = entriesOf(await runOnQemu(disk, LONG_MODE)).map((entry) =>
      entry.replace(' e 8 ', ' e 9 '),
    );
    expect(expected.at(-1)).to.include(' 6800 20 ');
    const { stop, serial } = runOnMachine(disk, {});
    expect(entriesOf(serial)).to.eql(expected);
    expect(stop).to.eql({ reason: 'power-off' });
  });

  it('holds back an interrupt that is due just before sysretq, and no other', async () => {
    // The timer's request waits until popfq lets it in. Its handler shows the code segment that it interrupted.
    const interruptedSegment = async (filler) => {
      const program = `movw $handler, IDT + 8 * 16
         mov $0xc0000081, %ecx
         mov $(USER_CODE - 16) << 16, %edx
         wrmsr
         mov $0xfe, %al
         out %al, $0x21
      1: in $0x20, %al
         test $1, %al
         jz 1b
         mov $1f, %ecx
         mov $0x202, %r11d
         push %r11
         popfq
         ${filler}
         sysretq
      1: jmp 1b
      handler:
         show 8(%rsp)
         int $FINISH`;
      const { serial } = runOnMachine(await assemble(program, LONG_MODE), {});
      return entriesOf(serial)[0].split(' ')[1];
    };
    expect([await interruptedSegment(''), await interruptedSegment('nop')]).to.eql(['23', '8']);
  });

  it('gives the same state whether or not it translates and skips loops, wherever a run is cut', async () => {
    // Each loop counts across a carry into the upper word, in memory or in a register, and the last one never ends.
    const disk = await assemble(
      `movabs $0x100020000, %rax
       mov %rax, 0x5000
       movabs $0xfffc0000, %r9
    1: mov 0x5000, %rax
       lea -1(%rax), %rdx
       mov %rdx, 0x5000
       cmp %r9, %rax
       jg 1b
    2: add $3, %r9
       inc %r12d
       bt $33, %r9
       jc 3f
       cmp $0x80000, %r12
       jb 2b
    3: cmpq $0, quiet
       je 3b`,
      LONG_MODE,
    );
    for (const instructions of [700_001, 2_345_678, 5_000_003]) {
      const [plain, fast] = [false, true].map(
        (on) => runOnMachine(disk, { translate: on, skipLoops: on }, instructions).machine,
      );
      const stateOf = (machine) => [
        machine.wideRegisters(),
        machine.registers(),
        machine.ram.subarray(0x5000, 0x5008),
      ];
      expect(stateOf(fast)).to.eql(stateOf(plain));
      expect(fast.work).to.be.below(plain.work / 2);
    }
  });
});
