import { expect } from 'chai';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { LATE_PREEMPTION } from '../../run/scenarios/faults.js';
import { C_TOOLS, cli } from '../../support/c-tree.js';
import { faultyCKernel } from '../../support/seeded-faults.js';
import { requireTools } from '../../support/tools.js';

describe('check', () => {
  before(function () {
    requireTools(this, ...C_TOOLS);
  });
  let root;
  const check = (...args) =>
    cli(['check', '--prebuilt', root, '--tests', 'sched-slice', '--format', 'json', '-j1', ...args]);
  before(() => ({ root } = faultyCKernel([LATE_PREEMPTION])));

  it('fails a kernel whose tests pass, with a command that replays the finding', async () => {
    const { stdout, exitCode } = await check('--budget', '100', '--out', join(root, 'out'));
    const { tests, findings, rulesChecked } = JSON.parse(stdout);
    expect([exitCode, tests[0].verdict]).to.deep.equal([1, 'pass']);
    expect(rulesChecked).to.include.members(['pic-acked-once', 'donation-received', 'mlfqs-nice']);
    expect(JSON.parse(readFileSync(join(root, 'out/result.json'), 'utf8')).findings).to.deep.equal(findings);

    const [finding, ...others] = findings.filter(({ severity }) => severity === 'error');
    expect([finding.rule, others]).to.deep.equal(['preempt-on-wake', []]);
    const replayed = await cli([...finding.replay.split(' ').slice(1), '--format', 'json']);
    expect([replayed.exitCode, JSON.parse(replayed.stdout).findings]).to.deep.equal([1, [finding]]);
  });

  it('leaves out what the course does not assign', async () => {
    const { stdout, exitCode } = await check('--without', 'alarm,mlfqs', '--budget', '25');
    expect(exitCode).to.equal(0);
    expect(JSON.parse(stdout).rulesChecked)
      .to.include('donation-received')
      .and.not.include('preempt-on-wake');
  });

  it('refuses a damaged token as wrong usage', async () => {
    const { exitCode, stderr } = await check('--replay', 's1.15.c1-');
    expect([exitCode, stderr]).to.deep.equal([
      2,
      'pintos-grader: "s1.15.c1-" is not a replay token. Was all of it copied?',
    ]);
  });
});
