import { expect } from 'chai';
import { execa } from 'execa';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'shell-quote';
import { C_TOOLS, cli, cTree } from '../../support/c-tree.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';
import { dropIn } from '../drop-in/support.js';

const ON_QEMU = { 'userprog/Make.vars': (text) => text.replace('--bochs', '--qemu') };
const QEMU_RAM = 'booting with 3,968 kB';
const BOCHS_RAM = 'booting with 4,096 kB';
const beforeBootEnds = (code) => ({
  'threads/init.c': (text) => text.replace('  printf("Boot complete', `${code}\n$&`),
});

describe("the course's machine", () => {
  const folderOf = scratchFolders();
  let env, tree;
  before(async function () {
    requireTools(this, ...C_TOOLS);
    env = { XDG_CACHE_HOME: folderOf({}) };
    tree = folderOf(cTree(ON_QEMU));
    await execa('make', ['-j2', '-C', join(tree, 'userprog')]);
  });

  async function report(command, folder, ...args) {
    const options = ['--project', 'userprog', '--tests', 'ring-three', '-j1', '--format', 'json'];
    const { stdout, stderr } = await cli([command, folder, ...options, ...args], { env });
    expect(stdout, stderr).not.to.equal('');
    return JSON.parse(stdout);
  }
  const replay = (command) => cli(parse(command).slice(1), { env });

  for (const [options, machine, clockMips, ram] of [
    [[], 'qemu', 300, QEMU_RAM],
    [['--machine', 'bochs'], 'bochs', 1, BOCHS_RAM],
    [['--clock', 'bochs'], 'bochs', 1, BOCHS_RAM],
    [['--clock', '4', '--seed', '1'], 'qemu', 4, QEMU_RAM],
    [['--machine', 'qemu', '--clock', 'bochs'], 'qemu', 1, QEMU_RAM],
  ])
    it(`is ${machine} at ${clockMips} MIPS with ${options.join(' ') || 'no option'}`, async () => {
      const out = folderOf({});
      const { run, tests } = await report('grade', tree, '--prebuilt', '--out', out, ...options);
      expect(run).to.include({ machine, clockMips });
      expect(tests[0].verdict).to.equal('pass');
      expect(readFileSync(join(out, 'tests/userprog/ring-three.output'), 'utf8')).to.include(ram);
    });

  it("is the default of the tree's launcher when the makefiles name none", async () => {
    const unnamed = cTree({
      'userprog/Make.vars': (text) => text.replace('--bochs', ''),
      'utils/pintos': '# $sim = "bochs" if !defined $sim;\n$sim = "qemu" if !defined $sim;\n',
    });
    expect((await report('grade', folderOf(unnamed))).run.machine).to.equal('qemu');
  });

  it("is the drop-in's too, unless it is given another", async () => {
    mkdirSync(join(tree, 'utils'));
    writeFileSync(join(tree, 'utils/pintos'), '$sim = "qemu" if !defined $sim;\n');
    const boot = async (...options) =>
      (await dropIn('pintos', [...options, '-T', '1', '--', '-q'], join(tree, 'userprog/build'))).stdout;
    expect(await boot()).to.include(QEMU_RAM);
    expect(await boot('--machine=bochs')).to.include(BOCHS_RAM);
  });

  it('gives way to the generic one in a replay command of version 0.1, and says so', async () => {
    const command = `pintos-grader run --project userprog --prebuilt --clock 4 --seed 0 ${tree} ring-three`;
    const { stdout, stderr, exitCode } = await replay(command);
    expect(exitCode).to.equal(0);
    expect(stdout).to.include(BOCHS_RAM);
    expect(stderr).to.include('machine generic, clock 4 MIPS').and.include('Add --machine');
  });

  it('fails a kernel that yields in the handler of its disk, and says that it boots on the other', async () => {
    const yielding = folderOf(
      cTree({
        ...ON_QEMU,
        ...beforeBootEnds('void disk_init(void);\ndisk_init();'),
        'threads/synch.c': (text) =>
          text.replace('thread_unblock(woken);', '{ thread_unblock(woken); ASSERT(!intr_context()); }'),
      }),
    );
    const [{ verdict, diagnosis }] = (await report('grade', yielding)).tests;
    expect(verdict).to.equal('fail');
    expect(diagnosis.summary).to.match(/^The kernel did not boot on this machine, but it boots on Bochs\./);
    const { stdout } = await replay(/To run it there: (.*)/.exec(diagnosis.details.join('\n'))[1]);
    expect(stdout).to.include('Boot complete');
  });

  it('passes a narrow race, which `check` then reports once for all the tests that it fails', async () => {
    // No tick may come in these 100,000 instructions, which are 3% of a tick on QEMU and 250% at 4 MIPS.
    const race = `{ extern int64_t timer_ticks(void); int64_t before = timer_ticks();
      for (volatile int i = 0; i < 20000; i++) continue;
      ASSERT(timer_ticks() == before); }`;
    const racy = folderOf(
      cTree({
        ...ON_QEMU,
        'userprog/process.c': (text) => text.replace('  paging_start(program);', `${race}\n$&`),
      }),
    );
    const { tests, findings } = await report('check', racy, '--tests', 'page-bits');
    expect(tests.map(({ verdict }) => verdict)).to.eql(['pass', 'pass']);
    const found = findings.filter(({ rule }) => rule === 'timing-dependent');
    expect(found).to.have.length(1);
    expect(found[0].message).to.match(/^ring-three passes only sometimes[^]*1 more test: page-bits/);
    expect((await replay(found[0].replay)).exitCode).to.equal(1);
  });

  it('has `check` blame no race for a kernel that needs this simulator to boot', async () => {
    const needsQemu = folderOf(cTree({ ...ON_QEMU, ...beforeBootEnds('ASSERT(ram_kb < 4096);') }));
    const { findings, notes, rulesChecked } = await report('check', needsQemu);
    expect(rulesChecked).to.include('timing-dependent');
    expect(findings).to.eql([]);
    expect(notes.join('\n')).to.include('The kernel does not boot on Bochs');
  });

  it('has `check` outlive a further run that needs what the emulator lacks', async () => {
    const edit = (text) =>
      text.replace(
        '  run_actions(actions);',
        'if (ram_kb == 4096 && actions[0] && actions[1]) asm volatile("mov %0, %%dr7" : : "r"(1));\n$&',
      );
    const limited = folderOf(cTree({ ...ON_QEMU, 'threads/init.c': edit }));
    const { tests, notes } = await report('check', limited);
    expect(tests[0].verdict).to.equal('pass');
    expect(notes.join('\n')).to.match(/A further run has no verdict.*hardware breakpoints/);
  });

  it('blames no machine for a boot that fails only on some schedules', async () => {
    const racy = beforeBootEnds(
      '{ unsigned low; timer_sleep(1); asm volatile("rdtsc" : "=a"(low) : : "edx"); ASSERT(ram_kb == 4096 || (low & 0x1000)); }',
    );
    const [{ tally, diagnosis }] = (
      await report('grade', folderOf(cTree({ ...ON_QEMU, ...racy })), '--seeds', '12')
    ).tests;
    expect([tally.passed.length, tally.failed.length]).not.to.include(0);
    expect(diagnosis.summary).to.match(/^The kernel did not boot\. /);
  });

  it('says that a healthy run which a short --timeout ends was not hung', async () => {
    for (const wait of ['timer_sleep(500);', 'while (timer_ticks() < 500) continue;']) {
      const slow = folderOf(cTree({ ...ON_QEMU, ...beforeBootEnds(wait) }));
      const { stderr } = await cli(['run', slow, '--project', 'userprog', '--timeout', '1', 'ring-three'], {
        env,
      });
      expect(stderr).to.include('ran out of time').and.not.include('hung');
    }
  });
});
