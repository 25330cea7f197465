import { expect } from 'chai';
import { execa } from 'execa';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { C_TOOLS, cli, cTree, filesUnder } from '../../support/c-tree.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';

describe('grading a C tree', () => {
  const folderOf = scratchFolders();
  let env;
  before(function () {
    requireTools(this, ...C_TOOLS);
    env = { XDG_CACHE_HOME: folderOf({}), TMPDIR: folderOf({}) };
  });
  afterEach(() => expect(readdirSync(env.TMPDIR)).to.eql([]));

  async function grade(...args) {
    const { exitCode, stdout, stderr } = await cli(['grade', '--format', 'json', ...args], { env });
    expect(stdout, stderr).not.to.equal('');
    return { exitCode, ...JSON.parse(stdout) };
  }

  it('scores a tree from Windows in full, and leaves it as it was', async () => {
    const files = Object.entries(cTree({ 'threads/build/kernel.bin': 'stale' }, 'Lab 1: threads/src/'));
    const folder = folderOf(
      Object.fromEntries(files.map(([path, text]) => [path, `\ufeff${text.replaceAll('\n', '\r\n')}`])),
    );
    const before = filesUnder(folder);
    const result = await grade(folder, '--jobs', '2');
    expect(result).to.include({ exitCode: 0, score: 100 });
    expect(result.run).to.include({ kernel: 'c', clockMips: 1, seed: 0 });
    expect(filesUnder(folder)).to.eql(before);
  });

  it('scores 0 for a tree that does not build, or whose makefiles are broken', async () => {
    for (const path of ['threads/init.c', 'Makefile.build']) {
      const result = await grade(folderOf(cTree({ [path]: (text) => `<<<<<<< HEAD\n${text}` })));
      expect(result).to.include({ exitCode: 1, score: 0 });
      expect(result.buildFailure).to.include(`${path}:1:`);
    }
  });

  it('does not hold a checker that the course lacks against the submission', async () => {
    const course = folderOf(cTree({ 'tests/threads/donate-handover.ck': null }));
    const { exitCode, stderr } = await cli(['grade', folderOf(cTree()), '--course', course], { env });
    expect(exitCode).to.equal(2);
    expect(stderr).to.contain('no checker tests/threads/donate-handover.ck');
  });

  it("with --course, is not fooled by the submission's tests, checkers or rubric", async () => {
    const folder = folderOf(
      cTree({
        'threads/init.c': (text) => text.replace('run_test(words[1]);', ''),
        'tests/checks.pl': (text) => text.replace('my ($expected) = @_;', "$& conclude 'PASS';"),
        'tests/threads/Grading': '100% tests/threads/Rubric.alarm\n',
      }),
    );
    const result = await grade(folder, '--course', folderOf(cTree()));
    expect(result).to.include({ exitCode: 1, score: 0 });
    expect(result.notes.join()).to.include('tests/checks.pl');
  });

  it('names a missing compiler and how to install it', async () => {
    const PATH = folderOf({});
    await execa('sh', ['-c', 'for tool in make perl; do ln -s "$(command -v $tool)" "$0"; done', PATH]);
    const { exitCode, stderr } = await cli(['grade', folderOf(cTree())], { env: { ...env, PATH } });
    expect(exitCode).to.equal(2);
    expect(stderr).to.match(/Cannot find a gcc.*install/);
  });

  it('leaves no process and no scratch folder after Ctrl-C', async () => {
    const beats = join(folderOf({}), 'beats');
    const folder = folderOf(
      cTree({ 'threads/Makefile': `all:\n\twhile :; do echo >> ${beats}; sleep 0.01; done\n` }),
    );
    const grading = cli(['grade', folder], { env });
    while (!existsSync(beats) && grading.exitCode === null) await sleep(10);
    grading.kill('SIGINT');
    expect((await grading).exitCode).to.equal(130);
    const { length } = readFileSync(beats);
    await sleep(100);
    expect(readFileSync(beats)).to.have.length(length);
  });

  describe('that is already built, and misbehaves in some tests', () => {
    const MISDEEDS = {
      spins: 'for (;;) continue;',
      'spins-masked': 'asm volatile("cli"); for (;;) continue;',
      halts: 'asm volatile("cli; hlt");',
      deadlocks: 'asm volatile("cli"); thread_block();',
      'triple-faults': 'static char none[6]; asm volatile("lidt %0; ud2" : : "m"(none));',
      floods: 'for (;;) asm volatile("outb %%al, %%dx" : : "a"(\'x\'), "d"(0x3f8));',
      chatters: 'for (;;) { printf("tick\\n"); timer_sleep(10); }',
      'fails-and-spins': 'printf("FAILED\\n"); for (;;) continue;',
      'cannot-power-off':
        'printf("Execution of \'it\' complete.\\nTimer: 1\\nPowering off...\\n"); for (;;) continue;',
    };
    let folder;
    let results;

    before(async () => {
      const names = Object.keys(MISDEEDS);
      const cases = names.map((name) => `if (!strcmp(words[1], "${name}")) { ${MISDEEDS[name]} }\n`).join('');
      folder = folderOf(
        cTree({
          'threads/init.c': (text) => text.replace('run_test(words[1]);', (call) => cases + call),
          'tests/Make.tests': (text) => text.replace('TIMEOUT = 60', 'TIMEOUT = 12'),
          'tests/threads/Make.tests': (text) =>
            `${text}tests/threads_TESTS += ${names.map((name) => `tests/threads/${name}`).join(' ')}\n`,
          ...Object.fromEntries(
            names.map((name) => [
              `tests/threads/${name}.ck`,
              "require 'tests/checks.pl'; expect_output('');",
            ]),
          ),
        }),
      );
      await execa('make', ['-j2', '-C', join(folder, 'threads')]);
      const built = filesUnder(folder);
      const out = folderOf({});
      await grade(folder, '--prebuilt', '--jobs', '1', '--out', out);
      expect(filesUnder(folder)).to.eql(built);
      results = (name) =>
        ['result', 'output'].map((kind) => readFileSync(join(out, `tests/threads/${name}.${kind}`), 'utf8'));
    });

    for (const [name, cause, trailer] of [
      ['spins', /still running .* in run_actions/, /TIMEOUT.*\n$/],
      ['spins-masked', /loops in run_actions .* timer interrupt held off/, /TIMEOUT.*\n$/],
      ['halts', /halted in run_actions/, /TIMEOUT.*\n$/],
      ['deadlocks', /every thread is blocked/, /TIMEOUT.*\n$/],
      [
        'triple-faults',
        /began with an invalid opcode in run_actions/,
        /Pintos booting[^]*Pintos booting.*\n.*triple fault/,
      ],
      ['floods', /printed without end/, /bytes left out[^]*TIMEOUT/],
      ['chatters', /printed without end/, /tick\n\nTIMEOUT.*\n$/],
      ['fails-and-spins', /FAILED/, /terminated due to test failure\.\n$/],
    ]) {
      it(`fails the one that ${name}, with the cause`, () => {
        const [result, output] = results(name);
        expect(result)
          .to.match(/^FAIL\n/)
          .and.match(cause);
        expect(output).to.match(trailer).and.have.length.below(70_000);
      });
    }

    it('passes the others, and one that says it is powering off and cannot', () => {
      for (const name of ['sleep-order', 'mlfqs-share', 'cannot-power-off'])
        expect(results(name)[0]).to.equal('PASS\n');
    });

    it('runs one test, or a command line, live', async () => {
      const test = await cli(['run', folder, 'sleep-order', '--prebuilt', '--clock', '2', '--seed', '7'], {
        env,
      });
      expect(test.exitCode).to.equal(0);
      expect(test.stdout).to.include('(sleep-order) slept 30 ticks');
      expect(test.stderr).to.match(/pass tests\/threads\/sleep-order .*clock 2 MIPS, seed 7/);
      const line = await cli(['run', '--prebuilt', '--', '-q', 'run', 'halts'], {
        env,
        cwd: join(folder, 'threads'),
      });
      expect(line.exitCode).to.equal(1);
      expect(line.stdout).to.include('Kernel command line: -q run halts');
    });
  });
});
