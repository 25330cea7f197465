import { expect } from 'chai';
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cli } from '../../support/c-tree.js';
import { scratchFolders } from '../../support/scratch.js';

describe('grading a TypeScript kernel', () => {
  const folderOf = scratchFolders();

  async function grade(args, options) {
    const { exitCode, stdout, stderr } = await cli(['grade', '--format', 'json', ...args], options);
    expect(stdout, stderr).not.to.equal('');
    return { exitCode, ...JSON.parse(stdout) };
  }

  async function starter() {
    const folder = folderOf({});
    expect((await cli(['init', folder])).exitCode).to.equal(0);
    return folder;
  }

  it('grades the built-in kernel where there is no tree', async () => {
    const result = await grade(['--tests', 'alarm-*'], { cwd: folderOf({}) });
    expect(result.exitCode).to.equal(0);
    expect(result.run).to.include({ submission: 'built-in', kernel: 'typescript', project: 'threads' });
    expect(result.tests.map(({ verdict }) => verdict)).to.eql(Array(6).fill('pass'));
  });

  it('fails the test in which a kernel blocks its process, and runs the rest in a new one', async () => {
    const folder = await starter();
    const timer = join(folder, 'devices/timer.ts');
    const endlessMatch = "if (arguments[0] === 0) /(x+)+y/.test('x'.repeat(99));";
    writeFileSync(
      timer,
      readFileSync(timer, 'utf8').replace(/function\* timer_sleep\(.*\{/, `$& ${endlessMatch}`),
    );
    const { exitCode, tests } = await grade([folder, '--jobs', '1', '--tests', 'alarm-zero,alarm-negative']);
    expect(exitCode).to.equal(1);
    expect(tests.map(({ verdict }) => verdict)).to.eql(['fail', 'pass']);
    expect(tests[0].cause).to.include('never yields');
  });

  it('scores 0 for a kernel whose module throws', async () => {
    const folder = await starter();
    appendFileSync(join(folder, 'threads/synch.ts'), "throw new Error('too early');\n");
    const result = await grade([], { cwd: join(folder, 'threads') });
    expect(result).to.include({ exitCode: 1, score: 0 });
    expect(result.buildFailure).to.include('too early');
  });
});

describe('wrong usage', () => {
  for (const [line, message] of [
    ['grade --clock fast', 'bochs, qemu'],
    ['grade --jobs 0', 'whole number'],
    ['grade --project vm', 'no project "vm"'],
    ['run', 'Name a test'],
  ]) {
    it(`is exit 2 with the cause: ${line}`, async () => {
      const { exitCode, stdout, stderr } = await cli(line.split(' '));
      expect({ exitCode, stdout }).to.eql({ exitCode: 2, stdout: '' });
      expect(stderr).to.include(message);
    });
  }
});
