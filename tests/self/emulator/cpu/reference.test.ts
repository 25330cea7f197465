import { expect } from 'chai';
import { HOT } from '../../../../emulator/translator/translator.js';
import { requireTools } from '../../support/tools.js';
import { differences, drawCases, programFor } from './cases.js';
import { assemble, runOnMachine, runOnQemu, TIERS } from './program.js';

/** For a long run: `CPU_SEEDS=100 npx mocha tests/self/emulator/cpu/reference.test.ts`. */
const SEEDS = Number(process.env.CPU_SEEDS ?? 1);
const CASES_PER_SEED = 500;
/** Code after a branch or an interpreted instruction only starts to warm up once the code before it is hot. */
const REPEATS = { interpreted: 1, translated: 2 * HOT + 10 };

describe('the CPU against QEMU', () => {
  before(function () {
    requireTools(this, 'as', 'ld', 'qemu-system-i386');
  });

  for (let seed = 1; seed <= SEEDS; seed++) {
    it(`gives the same registers, flags and memory for the random sequences of seed ${seed}`, async () => {
      const cases = drawCases(seed, CASES_PER_SEED);
      const expected = await runOnQemu(await assemble(programFor(cases, 1)));
      for (const [tier, options] of Object.entries(TIERS)) {
        const disk = await assemble(programFor(cases, REPEATS[tier]));
        const { stop, serial, machine } = runOnMachine(disk, options, 1e9);
        const wrong = differences(cases, expected, serial);
        expect(wrong.length, `${tier}:\n${wrong.slice(0, 8).join('\n')}\n`).to.equal(0);
        expect(stop).to.eql({ reason: 'power-off' });
        const share = machine.translatedWork / machine.work;
        if (options.translate) expect(share, 'the share that ran translated').to.be.above(0.5);
        else expect(share).to.equal(0);
      }
    });
  }
});
