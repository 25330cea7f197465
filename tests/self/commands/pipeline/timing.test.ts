import { expect } from 'chai';
import { parse } from 'shell-quote';
import { isSteady, isWorthAnotherRun, variationsOf } from '../../../../grader/judge/variations.js';
import { referenceSources } from '../../../../grader/submission/typescript/built-in-sources.js';
import { suites } from '../../../suites.js';
import { cli } from '../../support/c-tree.js';
import { scratchFolders } from '../../support/scratch.js';
import { checkTest, referenceKernel } from '../../support/typescript-kernel.js';

describe('timing dependence', () => {
  const folderOf = scratchFolders();

  it('reports a kernel that is too slow at the nearby clocks, with commands that fail and pass', async () => {
    const sources = Object.fromEntries(referenceSources());
    const call = 'yield* alarm_wake(ticks);';
    const timer = sources['devices/timer.ts'].replace(call, `{ yield* guest.spend(9500); ${call} }`);
    const folder = folderOf({ ...sources, 'devices/timer.ts': timer, 'pintos-kernel.json': '{"format":1}' });
    const options = ['--budget', '0', '-j1', '--tests', 'alarm-simultaneous,alarm-zero', '--format', 'json'];
    const { findings, rulesChecked } = JSON.parse((await cli(['check', folder, ...options])).stdout);
    const found = findings.filter(({ rule }) => rule === 'timing-dependent');
    expect(rulesChecked).to.include('timing-dependent');
    expect(found).to.have.length(1);
    expect(found[0].severity).to.equal('advice');
    expect(found[0].message).to.match(/^alarm-simultaneous passes only sometimes/);
    const exitCodeOf = async (command) => (await cli(parse(command).slice(1))).exitCode;
    expect(await exitCodeOf(found[0].replay)).to.equal(1);
    expect(await exitCodeOf(/passes: (.*)/.exec(found[0].message)[1])).to.equal(0);
  });

  it('varies only in ways that the reference kernel passes', () => {
    const test = suites[0].tests.find(({ name }) => name === 'alarm-simultaneous');
    for (const { clockMips: mips, seed } of variationsOf({ machine: 'bochs', clockMips: 1, seed: 0 }))
      expect(checkTest(referenceKernel(), test, { mips, seed }).verdict, `${mips} MIPS`).to.equal('pass');
  });

  it("leaves a course's own tests alone", () => {
    expect(['tests/threads/alarm-single', 'tests/threads/alarm-mine'].map(isSteady)).to.eql([true, false]);
  });

  it('spends runs on a result that is near its tolerance, and within a limit', () => {
    // mlfqs-fair-2 expects 1500 ticks for each thread, give or take 50.
    const run = (ticks, seconds = 40) => ({
      name: 'tests/threads/mlfqs-fair-2',
      instructions: seconds * 1e6,
      output: [
        "Pintos booting with 4 kB RAM...\nBoot complete.\nExecuting 'mlfqs-fair-2':",
        `(mlfqs-fair-2) Thread 0 received ${ticks} ticks.\n(mlfqs-fair-2) Thread 1 received 1500 ticks.`,
        "Execution of 'mlfqs-fair-2' complete.\nTimer: 1 ticks\nPowering off...\n",
      ].join('\n'),
    });
    const isWorth = (...runs) => isWorthAnotherRun(runs, 1);
    expect(isWorth(run(1500))).to.equal(true);
    expect(isWorth(run(1500), run(1504), run(1502))).to.equal(false);
    expect(isWorth(run(1544), run(1548))).to.equal(true);
    expect(isWorth(run(1556), run(1552))).to.equal(true);
    expect(isWorth(run(3000), run(2990), run(2995))).to.equal(false);
    expect(isWorth(run(1544, 400), run(1548))).to.equal(false);
  });
});
