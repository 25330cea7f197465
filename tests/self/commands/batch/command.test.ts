import { expect } from 'chai';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { bundleMochaTests } from '../../../../grader/commands/batch/jobs/packed-files.js';
import { unpackFiles } from '../../../../grader/commands/batch/jobs/packed-files.js';
import { zipOf } from '../../support/archives.js';
import { C_TOOLS, cli, cTree } from '../../support/c-tree.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools, skipBecause } from '../../support/tools.js';

describe('pintos-grader batch', () => {
  const folderOf = scratchFolders();

  async function until(condition) {
    while (!condition()) await sleep(10);
  }

  function workersOf({ pid }) {
    const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? [];
    return children.map(Number).filter((child) => {
      try {
        return readFileSync(`/proc/${child}/cmdline`, 'utf8').includes('batch-worker');
      } catch {
        return false;
      }
    });
  }

  it('scores as grade does, through a killed worker, a second batch and kill -9', async function () {
    requireTools(this, ...C_TOOLS);
    if (process.platform !== 'linux') skipBecause(this, 'finds the workers in /proc');
    const cheat = cTree({
      'tests/threads/sleep-order.ck': (text) => text.replace('slept 10', 'slept 11'),
      'tests/threads/Grading': '100.0%\ttests/threads/Rubric.alarm\n',
    });
    const cwd = folderOf({
      ...cTree({}, 'course/'),
      'class.zip': await zipOf({
        'ann_101_1_p1.zip': await zipOf(cheat),
        'bo_102_2_p1.zip': await zipOf(cTree({ 'threads/thread.c': (text) => `${text}\nnot C\n` })),
        'cy_103_3_p1.zip': 'not a zip',
      }),
    });
    const options = { cwd, env: { TMPDIR: folderOf({}) } };
    const shared = ['--course', 'course', '--tests', 'sleep-*', '--no-sandbox', '-j1', '--format', 'json'];
    const batch = () => cli(['batch', 'class.zip', ...shared], options);

    const first = batch();
    await until(() => first.exitCode !== null || workersOf(first).length > 0);
    process.kill(workersOf(first)[0], 'SIGKILL');
    first.kill('SIGSTOP');
    const second = await batch().finally(() => first.kill('SIGCONT'));
    expect(second.exitCode).to.equal(2);
    expect(second.stderr).to.include(`Another batch is writing to grades: process ${first.pid}.`);
    const results = join(cwd, 'grades/results');
    await until(() => first.exitCode !== null || readdirSync(results).some((name) => name.endsWith('.json')));
    first.kill('SIGKILL');
    await first;

    const resumed = await batch();
    const scores = ({ stdout }) => JSON.parse(stdout).handIns.map(({ outcome }) => outcome.score);
    expect(resumed.exitCode).to.equal(1);
    expect(resumed.stderr).to.include('(already run)');
    expect(scores(resumed)).to.eql([20, 0, undefined]);
    expect(existsSync(join(cwd, 'grades/state/scratch'))).to.equal(false);

    const alone = JSON.parse(
      (await cli(['grade', folderOf(cheat), '--no-cache', ...shared], options)).stdout,
    );
    const stored = JSON.parse(readFileSync(join(results, 'ann_101.json'), 'utf8'));
    expect({ ...stored, run: { ...stored.run, submission: '' } }).to.eql({
      ...alone,
      run: { ...alone.run, submission: '' },
    });
    for (const hash of [alone.run.sourceHash, alone.run.courseHash, alone.rubricHash])
      expect(hash).to.match(/^[\da-f]{64}$/);
    expect(stored.notes.join()).to.include('sleep-order.ck');

    writeFileSync(join(cwd, 'course/tests/threads/Grading'), '50.0%\ttests/threads/Rubric.alarm\n');
    const rescored = await batch();
    expect(rescored.stderr.match(/already run/g)).to.have.length(2);
    expect(scores(rescored)).to.eql([50, 0, undefined]);
  });

  it("sends a rubric's test files with what they import", () => {
    const folder = folderOf({
      'a/t.test.ts': "import '../lib/x.js';",
      'lib/x.ts': "import './y';",
      'lib/y.ts': '',
      'lib/z.ts': '',
    });
    const { files, entries } = bundleMochaTests([join(folder, 'a/t.test.ts')]);
    expect(entries).to.eql(['a/t.test.ts']);
    expect([...unpackFiles(files).keys()]).to.eql(['a/t.test.ts', 'lib/x.ts', 'lib/y.ts']);
  });
});
