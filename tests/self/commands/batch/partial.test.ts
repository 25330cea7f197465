import { expect } from 'chai';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'shell-quote';
import { runBatch } from '../../../../grader/commands/batch/batch.js';
import { git, under } from '../../submission/intake/support.js';
import { zipOf } from '../../support/archives.js';
import { C_TOOLS, cli, cTree, filesUnder } from '../../support/c-tree.js';
import { evidenceOf, RUN } from '../../support/reports.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';

describe('partial submissions in a batch', () => {
  const folderOf = scratchFolders();
  const SECRET = 'the_staff_solution';
  const THREAD = cTree()['threads/thread.c'];
  const TREES = {
    ...cTree({}, 'starter/'),
    ...cTree({ 'threads/thread.c': (text) => `${text}int ${SECRET};\n` }, 'course/'),
  };

  before(function () {
    requireTools(this, ...C_TOOLS, 'git');
  });

  /** Every job fails, and says `text` wherever a kernel or a compiler can. */
  async function batchOf(cwd, options, failure) {
    const text = `int ${SECRET};`;
    const replay = 'pintos-grader run --seed 0 . sleep-order';
    const findings = [{ rule: 'some-rule', severity: 'error', message: text, replay }];
    const tests = [
      { name: 'tests/threads/sleep-order', verdict: 'fail', cause: text, message: text, output: text },
    ];
    const evidence = { ...evidenceOf({}, { run: RUN }), tests, findings, buildFailure: failure };
    const executor = { capacity: 1, run: async () => ({ status: 'graded', evidence }), close() {} };
    const common = {
      project: 'threads',
      course: join(cwd, 'course'),
      out: join(cwd, 'out'),
      reveal: 'hidden',
    };
    return runBatch([join(cwd, 'class')], { ...common, ...options }, executor);
  }

  it("keeps the course's code from a student's report, unless it is the starter's", async () => {
    const cwd = folderOf({ ...TREES, 'class/ann/threads/own.h': 'own' });
    const reports = () =>
      Object.values(filesUnder(join(cwd, 'out/reports'))).map((text) => text.replaceAll('\\', ''));
    for (const failure of [undefined, `error: ${SECRET}`]) {
      const { attention } = await batchOf(cwd, {}, failure);
      expect(attention.map(({ problem }) => problem).join()).to.include('--starter');
      expect(reports()).to.have.length(2);
      for (const report of reports()) expect(report).to.include('withheld').and.not.include(SECRET);
    }
    await batchOf(cwd, { starter: join(cwd, 'starter') });
    for (const report of reports()) expect(report).to.include(SECRET).and.include('run --starter');
  });

  it('gives no score to one that lacks a file which it needs', async () => {
    const cwd = folderOf({ ...TREES, 'class/ann/thread.c': '#include "new.h"' });
    const { handIns } = await batchOf(
      cwd,
      {},
      'thread.c:1:10: fatal error: new.h: No such file or directory',
    );
    expect(handIns[0].outcome.status).to.equal('unusable');
    expect(handIns[0].outcome.message).to.include('needs new.h');
  });

  it('gives 0 for a failed build only if all of its code was used', async () => {
    const cwd = folderOf({
      ...TREES,
      'class/ann/thread.c': 'a',
      'class/bo/thread.c': 'b',
      'class/bo/threads/new.c': 'b',
    });
    const { handIns } = await batchOf(cwd, { before: new Date(0) }, 'undefined reference to `f');
    expect(handIns.map(({ outcome }) => outcome.status)).to.eql(['graded', 'unusable']);
  });

  it("exports each student's changed files and the starter's, and never the course's", async () => {
    const cwd = folderOf({
      ...TREES,
      'class/ann/threads/own.h': 'own',
      ...cTree({ 'threads/thread.c': 'bo', 'tests/threads/own.c': 'test' }, 'class/bo/'),
    });
    expect(await batchOf(cwd, { similarity: true }).catch(String)).to.include('needs --starter');
    const options = { similarity: true, starter: join(cwd, 'starter') };
    await batchOf(cwd, options);
    await batchOf(cwd, { ...options, only: ['ann'] });
    expect(filesUnder(join(cwd, 'out/similarity/submissions'))).to.eql({
      'ann/threads__own.h': 'own',
      'bo/threads__thread.c': 'bo',
    });
    const all = filesUnder(join(cwd, 'out/similarity'));
    expect(all).to.include({
      'joined/bo.c': '/* threads/thread.c */\nbo\n',
      'base/threads__thread.c': THREAD,
    });
    expect(Object.values(all).join()).not.to.include(SECRET);
  });

  it('takes a wrapped folder of clones and patches, and gives the time of each commit', async () => {
    const cwd = folderOf({
      ...TREES,
      ...under('class/all/ann/', { 'threads/own.h': 'own' }),
      'class/all/bo.patch': '',
    });
    for (const args of [['init'], ['add', '-A'], ['commit', '-m', 'Work']])
      git(join(cwd, 'class/all/ann'), args);
    const { handIns } = await batchOf(cwd, { before: new Date('2026-10-02T00:00Z') });
    expect(handIns.map(({ id, submittedAt }) => [id, submittedAt])).to.eql([
      ['ann', '2026-10-01T12:00:00Z'],
      ['bo', undefined],
    ]);
    expect(readFileSync(join(cwd, 'out/reports/ann.md'), 'utf8')).to.include(handIns[0].outcome.run.commit);
  });

  it("lets grade take the same file, with a replay command that works, and keeps the course's tree from a platform", async () => {
    const cwd = folderOf({ ...TREES, 'my p1.zip': await zipOf({ 'thread.c': `${THREAD}/* Mine. */\n` }) });
    const options = { cwd, env: { TMPDIR: folderOf({}) } };
    const common = [
      'grade',
      'my p1.zip',
      '--course',
      'course',
      '--no-sandbox',
      '-j1',
      '--tests',
      'sleep-order',
    ];
    const graded = await cli(
      [...common, '--starter', 'starter', '--seeds', '2', '--format', 'json'],
      options,
    );
    const { run, tests, notes } = JSON.parse(graded.stdout);
    expect(run).to.include({ submission: 'my p1.zip', laidOver: 'starter' });
    expect(notes[0]).to.include('my p1.zip/thread.c as threads/thread.c');
    const replayed = await cli(
      [...parse(tests[0].tally.replay.pass).slice(1), '--no-sandbox', '-j1'],
      options,
    );
    expect(replayed.stderr)
      .to.include("Laid over the starter's tree")
      .and.include('pass tests/threads/sleep-order');

    const platform = JSON.parse((await cli([...common, '--format', 'gradescope'], options)).stdout);
    expect(platform.score).to.equal(0);
    expect(JSON.stringify(platform)).to.include('only a part');
    expect(readdirSync(options.env.TMPDIR)).to.eql([]);
    expect(existsSync(join(cwd, 'threads'))).to.equal(false);
  });
});
