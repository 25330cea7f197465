import { expect } from 'chai';
import { execa } from 'execa';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { exportCounterexample } from '../../../../grader/judge/export/export.js';
import { decodeToken } from '../../../../grader/run/scenarios/token.js';
import { C_TOOLS, cli, cTree, filesUnder } from '../../support/c-tree.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';

/** The part of Pintos's tests/tests.pm that exported checkers use, over our C kernel's own. */
const TESTS_PM = String.raw`require 'tests/checks.pl';
our $test = $ARGV[0];
sub fail { conclude ('FAIL', @_) }
sub pass { conclude ('PASS') }
sub read_text_file { open my $file, '<', $_[0] or die; chomp (my @lines = <$file>); @lines }
sub common_checks { fail ($_) for grep /PANIC|TIMEOUT/, @_ }
sub get_core_output { grep /^\(/, @_ }
1;`;

const TOKENS = {
  handover: 's1.15.a0c1-35c2-40r0.a0r0.a0p32r0',
  lateWake: 's1.15.c1-40x5.z1',
  mainLeftWaiting: 's1.15.t0c1-40r0d0.t0q1r0a6w6r6',
  inherit: 's1.31.e5x9c1-31z2.x2',
};

function exported(token, rule = 'no-crash') {
  const violation = { rule, at: 0, expected: 'one thing', observed: 'another */' };
  return exportCounterexample({ ...decodeToken(token), trace: { firstTick: 0, events: [] }, violation });
}

describe('exporting a scenario', () => {
  const folderOf = scratchFolders();
  let env;
  before(function () {
    requireTools(this, ...C_TOOLS);
    env = { XDG_CACHE_HOME: folderOf({}) };
  });

  /** Follows the instructions in each test's first comment. */
  async function verdictsOn(edits) {
    const files = { ...cTree(edits), 'tests/tests.pm': TESTS_PM };
    const tests = Object.values(TOKENS).map((token) => exported(token));
    for (const { name, source, checker } of tests) {
      const lines = (pattern) => `${source.match(pattern).join('\n')}\n`;
      files[`tests/threads/${name}.c`] = source;
      files[`tests/threads/${name}.ck`] = checker;
      files['tests/threads/Make.tests'] += lines(/tests\/threads.* \+= .*/g);
      files['tests/threads/tests.h'] += lines(/void test_.*;/g);
      files['tests/threads/tests.c'] = files['tests/threads/tests.c'].replace(
        '{"',
        `${lines(/\{".*\},/g)}$&`,
      );
    }
    const { stdout } = await cli(
      ['grade', folderOf(files), '--tests', 'no-crash-*', '-j1', '--format', 'json'],
      {
        env,
      },
    );
    const result = JSON.parse(stdout);
    expect(result.buildFailure).to.equal(undefined);
    return result.tests.map(({ verdict, message }) => (verdict === 'pass' ? verdict : message));
  }

  it('gives tests that pass on a correct kernel', async () => {
    expect(await verdictsOn({})).to.eql(['pass', 'pass', 'pass', 'pass']);
  });

  it('gives tests that fail on a kernel with their faults', async () => {
    const [handover, lateWake, mainLeftWaiting, inherit] = await verdictsOn({
      'threads/thread.c': (text) =>
        text
          .replace(
            /(void thread_set_priority\(int (\w+)\) \{)/,
            '$1 thread_current()->priority = $2; return;',
          )
          .replace(
            /(void thread_preempt\(void\) \{)/,
            '$1 if (intr_context() && thread_current()->priority >= PRI_MIN) return;',
          ),
      'threads/mlfqs.c': (text) => text.replace(/(int thread_get_nice\(void\) \{)/, '$1 return 0;'),
    });
    expect(handover).to.match(/priority 32: t2[^]*What could come next:\n.*t2 .* at priority 35/);
    expect(lateWake).to.include('t1 should have woken');
    expect(mainLeftWaiting).to.equal('pass');
    expect(inherit).to.include('nice should be 5');
  });

  it('accepts either order of equal priorities, and no run that is cut short', async () => {
    const { checker } = exported('s1.15.c1-31._');
    async function verdictOf(...events) {
      const output = events.map((event) => `(x) tick 1, priority 31: ${event}\n`).join('');
      const cwd = folderOf({ ...cTree(), 'tests/tests.pm': TESTS_PM, 'x.ck': checker, 'x.output': output });
      await execa('perl', ['-I.', 'x.ck', 'x', 'x.result'], { cwd });
      return readFileSync(join(cwd, 'x.result'), 'utf8').slice(0, 4);
    }
    expect(await verdictOf('main starts', 'main has created t1', 't1 starts')).to.equal('PASS');
    expect(await verdictOf('main starts', 't1 starts', 'main has created t1')).to.equal('PASS');
    expect(await verdictOf('main starts', 'main has created t1')).to.equal('FAIL');
    expect(await verdictOf()).to.equal('FAIL');
  });

  it('says when a special schedule is needed, or no ordinary test can show the fault', () => {
    expect(exported('s1.15.i40y').source).to.include('needs a timer interrupt at one instruction');
    expect(exported(TOKENS.handover).caveat).to.equal(undefined);
    expect(exported(TOKENS.handover, 'pic-acked-once')).to.have.keys('obstacle');
  });

  it('checks the interrupt level only where that was the fault', () => {
    expect(exported(TOKENS.handover, 'interrupts-restored').source).to.include(
      'intr_get_level () == INTR_OFF',
    );
    expect(exported(TOKENS.handover).source).not.to.include('INTR_OFF');
  });

  it('writes the pair for check --export', async () => {
    const [starter, out] = [folderOf({}), folderOf({})];
    await cli(['init', starter]);
    const { stderr } = await cli(['check', starter, '--replay', TOKENS.handover, '-j1', '--export', out]);
    expect(Object.keys(filesUnder(out)).map((name) => name.split('.')[1])).to.have.members(['c', 'ck']);
    expect(stderr).to.include(`Exported ${out}`);
  });
});
