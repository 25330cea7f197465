import { expect } from 'chai';
import { chmodSync, existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { C_TOOLS, cTree } from '../support/c-tree.js';
import { conformance, tsv } from '../support/conformance.js';
import { scratchFolders } from '../support/scratch.js';
import { requireTools } from '../support/tools.js';

/** It has the habits of an old launcher: it calls QEMU `qemu`, and has a control character in `$^V`. */
const LAUNCHER = `#!/usr/bin/env perl
die if !$\x16;
my $simulator = (grep { $_ eq '--qemu' } @ARGV) ? 'qemu' : 'bochs';
exit (system ($simulator, $ARGV[-1]) != 0);
`;
/** The test's name says what this simulator does. Each boot is logged. */
const SIMULATOR = `#!/bin/sh
echo "$1" >> "$BOOTS"
echo "Pintos booting with $(basename "$0")"
case $1 in
  hangs) exec sleep 100;;
  stays-on) echo 'Powering off...'; exec sleep 100;;
  saves) echo data > tmp.dsk;;
  reloads) cat tmp.dsk || exit;;
  odd-status) echo 'Powering off...'; exit 99;;
esac
echo 'Powering off...'
`;
const CHECKER = `open my $in, '<', "$ARGV[0].output" or die; open my $out, '>', $ARGV[1] or die;
print $out ((grep { /Powering off/ } <$in>) ? "PASS\\n" : "FAIL\\n");
`;
const TESTS = ['plain', 'hangs', 'stays-on', 'odd-status', 'saves', 'unjudged'];
const BUILD_MAKEFILE = `include ../Make.vars
TESTS = ${TESTS.join(' ')}
EXTRA_GRADES = saves-persistence
.SECONDARY:
%.output:
\tpintos $(SIMULATOR) -- $* > $@ 2> $*.errors
saves.output:
\tpintos $(SIMULATOR) -- saves > $@
\tpintos $(SIMULATOR) -- reloads > saves-persistence.output
\trm tmp.dsk
saves-persistence.output: saves.output ;
unjudged.result: unjudged.output
\t@echo the checker died >&2; false
%.result: %.output
\tperl ../../check.pl $* $@
`;

/** The least that can pass for a tree: makefiles, a checker and a launcher. */
function mockTree(name, edits = {}) {
  const files = {
    'Makefile.build': BUILD_MAKEFILE,
    'check.pl': CHECKER,
    'threads/Make.vars': 'SIMULATOR = --qemu\n',
    'threads/Makefile': 'all:\n\tmkdir build\n\tcp ../Makefile.build build/Makefile\n',
    'utils/pintos': LAUNCHER,
    ...edits,
  };
  return Object.fromEntries(Object.entries(files).map(([path, text]) => [`${name}/src/${path}`, text]));
}

describe('recording the verdicts of a simulator', () => {
  const folderOf = scratchFolders();
  before(function () {
    requireTools(this, ...C_TOOLS);
  });

  function setUp(files) {
    const trees = folderOf(files);
    const work = folderOf({
      'bin/qemu-system-i386': SIMULATOR,
      'bin/qemu': SIMULATOR,
      'bin/bochs': SIMULATOR,
      'utils/pintos': LAUNCHER,
      boots: '',
    });
    for (const name of ['qemu-system-i386', 'qemu', 'bochs']) chmodSync(join(work, 'bin', name), 0o755);
    const env = { PATH: join(work, 'bin') + delimiter + process.env.PATH, BOOTS: join(work, 'boots') };
    return {
      trees,
      work,
      read: (name) => readFileSync(join(work, name), 'utf8'),
      record: (...args) => conformance([trees, join(work, 'v.tsv'), '--record', ...args], env),
    };
  }

  it("records the checker's verdicts, keeps transcripts, and leaves the tree alone", async () => {
    const { trees, work, read, record } = setUp(mockTree('a+b'));
    const tests = ['--tests', 'plain,odd-status,saves*'];
    const { exitCode } = await record(...tests, '-j', '2', '--transcripts', join(work, 'kept'));
    expect(exitCode).to.equal(0);
    const rows = ['plain', 'odd-status', 'saves', 'saves-persistence'].map(
      (test) => `a/b threads ${test} pass pass pass`,
    );
    expect(read('v.tsv').split('\n')).to.have.members(
      tsv('repo project test qemu_1 qemu_2 stable', ...rows).split('\n'),
    );
    expect(read('boots').match(/saves|reloads/g)).to.have.length(4);
    expect(read('kept/a+b/threads/qemu_2/saves-persistence.output')).to.contain('data\nPowering off');
    expect(existsSync(join(trees, 'a+b/src/threads/build'))).to.equal(false);
  });

  it('ends a simulator that stays on after the kernel has powered off', async () => {
    const { work, read, record } = setUp(
      mockTree('a+b', { 'utils/pintos': `#!/bin/sh\nqemu "$3"\necho "status $?"\n` }),
    );
    const { stdout } = await record('--tests', 'stays-on', '--runs', '1', '--transcripts', work);
    expect(stdout).to.contain('qemu_1 pass stays-on\n');
    expect(read('a+b/threads/qemu_1/stays-on.output')).to.contain('status 143');
  });

  it('stops a hang at the time limit, and lets the checker judge it', async () => {
    const { stdout, exitCode } = await setUp(mockTree('a+b')).record(
      '--tests',
      'hangs',
      '--runs',
      '1',
      '--time-limit',
      '2',
    );
    expect(stdout).to.contain('qemu_1 fail hangs (stopped after 2 s)');
    expect(exitCode).to.equal(0);
  });

  it('makes only the runs that the table lacks', async () => {
    const { read, record } = setUp(mockTree('a+b'));
    await record('--tests', 'plain', '--runs', '1');
    await record('--tests', 'plain', '--runs', '2');
    await record('--tests', 'plain', '--runs', '1', '--machine', 'bochs');
    expect(read('boots')).to.equal('plain\n'.repeat(3));
    expect(read('v.tsv')).to.equal(
      tsv('repo project test bochs_1 qemu_1 qemu_2 stable', 'a/b threads plain pass pass pass pass'),
    );
  });

  it('gives no verdict where the build, the launcher or the checker is broken, and goes on', async () => {
    const { work, read, record } = setUp({
      ...mockTree('a+build', { 'threads/Makefile': '$(error no such header)\n' }),
      ...mockTree('b+launcher', { 'utils/pintos': '#!/usr/bin/env perl\ndie "Cannot find kernel\\n";\n' }),
      ...mockTree('c+checker'),
    });
    const { stdout, exitCode } = await record('--tests', 'plain,unjudged', '--runs', '1');
    expect(stdout).to.match(
      /a\/build threads: cannot be recorded\.\n {2}It did not build:\n.*no such header/,
    );
    expect(stdout).to.contain('Name a working one with --launcher.\n  Cannot find kernel');
    expect(stdout).to.contain('no verdict for unjudged\n  the checker died');
    expect(exitCode).to.equal(1);
    expect(read('v.tsv')).to.equal(
      tsv(
        'repo project test qemu_1 stable',
        'c/checker threads plain pass pass',
        'c/checker threads unjudged - -',
      ),
    );

    await record('--tests', 'plain', '--runs', '1', '--only', 'launcher', '--launcher', join(work, 'utils'));
    expect(read('v.tsv')).to.contain(tsv('b/launcher threads plain pass pass'));
  });

  it('records only the tests that our grader fails, if asked', async () => {
    const edits = { 'tests/threads/wake-order.ck': (text) => text.replace('begin', 'start') };
    const { work, read, record } = setUp(cTree(edits, 'a+b/'));
    await record('--only-failed', '--tests', '*-order', '--runs', '1', '--launcher', join(work, 'utils'));
    expect(read('v.tsv')).to.equal(
      tsv('repo project test bochs_1 stable', 'a/b threads tests/threads/wake-order fail fail'),
    );
  });
});
