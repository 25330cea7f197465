import { expect } from 'chai';
import { readdirSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { findTool } from '../../../../grader/host/tools.js';
import { policyOf } from '../../../../grader/run/scenarios/launch.js';
import { parseLaunchOptions } from '../../../../grader/submission/disks/launch-options.js';
import { C_TOOLS, cli, cTree } from '../../support/c-tree.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';

const renamed = (text) => text.replaceAll('run_test', 'run_threads_test');

/** Our C kernel with Berkeley's actions, policies and makefiles. */
const BERKELEY = {
  'tests/threads/tests.h': renamed,
  'tests/threads/tests.c': renamed,
  'threads/thread.h': (text) =>
    text.replace(
      'extern bool thread_mlfqs;',
      'extern int active_sched_policy;\n#define thread_mlfqs (active_sched_policy == 3)',
    ),
  'threads/thread.c': (text) => text.replace('bool thread_mlfqs;', 'int active_sched_policy;'),
  'threads/init.c': (text) =>
    renamed(text)
      .replace('"run"', '"rtkt"')
      .replace('"-mlfqs"', '"-sched=prio"')
      .replace('thread_mlfqs = true', 'active_sched_policy = 1'),
  'tests/threads/Rubric.mlfqs': (text) => `${text}5\tmlfqs-load\n`,
  'tests/Make.tests': (text) => text.replace(' run ', ' rtkt '),
  'tests/threads/Make.tests': (text) =>
    `${text.replace(' mlfqs-share)', ')').replace(/^.*mlfqs-share.output.*\n/gm, '')}
tests/threads/donate-%.output: KERNELFLAGS += -sched=prio
tests/threads/donate-%.output: SIMULATOR = --qemu
`,
};

describe("Berkeley's Pintos", () => {
  const folderOf = scratchFolders();

  for (const [line, policy] of Object.entries({
    'run a': 'priority',
    '-mlfqs run a': 'mlfqs',
    '-sched=prio -f rtkt a': 'priority',
    '-sched=mlfqs -f rtkt a': 'mlfqs',
    '-sched=fair -f rtkt a': 'other',
    '-f rtkt a': 'other',
    '-f rukt a': 'other',
  })) {
    it(`takes "${line}" for the policy ${policy}`, () => {
      expect(policyOf(parseLaunchOptions(['--', ...line.split(' ')]))).to.equal(policy);
    });
  }

  it('gives each test its own simulator, runs scenarios, and says what the rubric cannot give', async function () {
    requireTools(this, ...C_TOOLS);
    const options = ['--tests', 'sched-preempt,donate-nested', '--budget', '10', '-j1', '--format', 'json'];
    const { stdout, stderr } = await cli(['check', folderOf(cTree(BERKELEY)), ...options]);
    const { tests, run, notes, findings, rulesChecked, warnings } = JSON.parse(stdout || stderr);
    expect(tests.filter(({ verdict }) => verdict === 'pass')).to.have.length(2);
    expect(run.machine).to.equal('bochs');
    expect(notes.join('\n'))
      .to.include('another simulator for 1 test, which ran on machine qemu')
      .and.include('Scenarios for mlfqs did not run, because the course has no test under -sched=mlfqs.')
      .and.include('Ran 10 generated scenarios.');
    expect(findings).to.eql([]);
    expect(rulesChecked.join()).to.include('donation').and.not.include('mlfqs');
    expect(warnings[0]).to.match(/^The rubric gives \d+% to .* runs none of those tests/);
  });

  it('calls a missing clang a missing tool, and gives no score', async function () {
    requireTools(this, ...C_TOOLS);
    const PATH = folderOf({});
    const folders = new Set([...C_TOOLS, 'sh'].map((tool) => dirname(findTool(tool))));
    const names = new Set([...folders].flatMap((folder) => readdirSync(folder)));
    for (const name of names)
      if (!name.startsWith('clang') && findTool(name)) symlinkSync(findTool(name), join(PATH, name));
    const rule = '\nthreads/init.o: threads/init.c\n\tclang -m32 -c $< -o $@\n';
    const tree = folderOf(cTree({ 'tests/Make.tests': (text) => text + rule }));
    const { exitCode, stdout, stderr } = await cli(['grade', tree, '-j1'], { env: { PATH } });
    expect({ exitCode, stdout }).to.eql({ exitCode: 2, stdout: '' });
    expect(stderr).to.match(/Cannot find clang.*install clang/);
  });
});
