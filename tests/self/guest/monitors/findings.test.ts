import { expect } from 'chai';
import { parse } from 'shell-quote';
import { replayCommand } from '../../../../grader/commands/pipeline/replay.js';
import { MONITOR_RULE_IDS } from '../../../../grader/core/rules.js';
import { foldReports } from '../../../../grader/guest/monitors/report.js';
import { C_TOOLS, cli } from '../../support/c-tree.js';
import { faultyCKernel } from '../../support/seeded-faults.js';
import { requireTools } from '../../support/tools.js';
import { editsOf } from './c-faults.js';

const run = (replay, ...violations) => ({
  replay,
  report: {
    violations: violations.map(([rule, kind, count]) => ({
      rule,
      kind,
      count,
      message: `${kind} in ${replay}.`,
    })),
    checked: ['no-nesting'],
    unable: [],
  },
});

describe('findings', () => {
  it('fold by cause across runs, are told by the first run, and put errors first', () => {
    const { findings, rulesChecked } = foldReports([
      run('a', ['lost-tick', 'x', 3]),
      run('b', ['lost-tick', 'x', 4], ['lost-tick', 'y', 2], ['pic-acked-once', 'x', 1]),
    ]);
    expect(findings).to.eql([
      { rule: 'pic-acked-once', severity: 'error', message: 'x in b.', replay: 'b' },
      { rule: 'lost-tick', severity: 'advice', message: 'x in a. Seen 7 times, in 2 runs.', replay: 'a' },
      { rule: 'lost-tick', severity: 'advice', message: 'y in b. Seen 2 times.', replay: 'b' },
    ]);
    expect(rulesChecked).to.eql(['pic-acked-once', 'no-nesting', 'lost-tick']);
  });

  it('have a replay command that a shell reads back word for word', () => {
    const options = { project: 'vm', course: 'the course', clockMips: 1.07, seed: 3 };
    expect(
      parse(replayCommand({ kind: 'c', label: "-it's $(mine)" }, options, ['tests/vm/page-linear'])),
    ).to.eql([
      ...[
        'pintos-grader',
        'run',
        '--project',
        'vm',
        '--course',
        'the course',
        '--clock',
        '1.07',
        '--seed',
        '3',
      ],
      ...["./-it's $(mine)", 'tests/vm/page-linear'],
    ]);
  });

  it('fail a grade without changing its score, and come again from their replay command', async function () {
    requireTools(this, ...C_TOOLS);
    const { root } = faultyCKernel(editsOf('two EOIs'));
    const graded = await cli(['grade', root, '--prebuilt', '--format', 'json', '--seed', '5', '--jobs', '1']);
    const { score, findings, rulesChecked } = JSON.parse(graded.stdout);
    expect([graded.exitCode, score, findings.length]).to.eql([1, 100, 1]);
    expect(rulesChecked).to.eql(MONITOR_RULE_IDS);

    const replayed = await cli(parse(findings[0].replay).slice(1));
    expect(replayed.exitCode).to.equal(1);
    expect(replayed.stderr).to.include(
      `ERROR pic-acked-once: ${findings[0].message.replace(/ Seen .*/, '')}`,
    );
  });
});
