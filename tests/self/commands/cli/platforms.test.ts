import { expect } from 'chai';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { C_TOOLS, cli, cTree } from '../../support/c-tree.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';

describe('grading for a platform', () => {
  const folderOf = scratchFolders();
  const read = (...path) => readFileSync(join(...path), 'utf8');

  it('scores 0, with the reason, for a folder with no tree or with two', async () => {
    const two = { 'a/Makefile.build': '', 'a/threads/x': '', 'b/Makefile.build': '', 'b/threads/x': '' };
    for (const [files, reason] of [
      [{ 'essay.txt': '' }, 'The hand-in holds no Pintos tree'],
      [two, 'holds 2 Pintos trees'],
    ]) {
      const { exitCode, stdout } = await cli(['grade', folderOf(files), '--format', 'gradescope']);
      expect(exitCode).to.equal(0);
      expect(JSON.parse(stdout)).to.include({ score: 0 }).and.property('output').includes(reason);
    }
  });

  it('never grades the built-in kernel, of which other formats warn', async () => {
    const run = (...args) => cli([...args, '--tests', 'alarm-zero'], { cwd: folderOf({}) });
    for (const command of ['grade', 'check']) {
      const { stdout } = await run(command, '--format', 'gradescope');
      expect(JSON.parse(stdout))
        .to.include({ score: 0 })
        .and.property('output')
        .includes('The hand-in holds no');
    }
    const { stdout } = await run('grade', '--format', 'json');
    expect(JSON.parse(stdout).warnings[0]).to.include('built-in kernel, not of a submission');
  });

  it("gives no grade when the fault is not the submission's, and leaves no earlier one", async () => {
    const folder = folderOf({ 'result.json': '{"score": 1000}', 'results.json': '{"score": 100}' });
    const run = (...args) =>
      cli(['grade', '.', '--rubric', 'absent.yaml', '--format', ...args], { cwd: folder });
    const runs = await Promise.all([
      run('gradescope', '--report-file', 'results.json'),
      run('classroom50', '--report-file', 'result.json'),
      run('prairielearn'),
    ]);
    expect(runs.map(({ exitCode }) => exitCode)).to.eql([2, 2, 2]);
    // Gradescope takes no file without a score.
    expect(JSON.parse(read(folder, 'results.json'))).to.deep.include({
      score: 0,
      extra_data: { no_grade: true },
    });
    expect(existsSync(join(folder, 'result.json'))).to.equal(false);
    expect(JSON.parse(runs[2].stdout)).to.include({ gradable: false });
  });

  it("writes Classroom 50's files, exits 0 on a failure, and names no hidden test in the log", async () => {
    const rubric =
      'version: 1\nsections:\n  - { title: All, weight: 100, visibility: hidden, tests: { alarm-zero: 1 } }';
    const cwd = folderOf({ 'rubric.yaml': rubric.replace('1 }', '1, absent: 1 }') });
    const args = ['--tests', 'alarm-zero', '--rubric', 'rubric.yaml', '--report-file', 'result.json', '-j1'];
    await cli(['init', join(cwd, 'kernel')]);
    const env = { CLASSROOM: 'os', COMMIT_URL: 'commit' };
    const { exitCode, all } = await cli(['grade', '--format', 'classroom50', ...args], {
      cwd,
      env,
      all: true,
    });
    expect(exitCode).to.equal(0);
    const result = JSON.parse(read(cwd, 'result.json'));
    expect(result).to.include({ classroom: 'os', review: 'commit', score: 500 });
    expect(result.datetime).to.match(/^[\d-]{10}T[\d:]{8}Z$/);
    expect(all + read(cwd, 'release-body.md')).not.to.include('alarm-zero');
  });

  it("points GitHub at a compiler's error from the repository's root, and adds to the step summary", async function () {
    requireTools(this, ...C_TOOLS);
    const cwd = folderOf({
      ...cTree({ 'threads/init.c': (text) => `oops\n${text}` }, 'src/'),
      summary: 'Before.\n',
    });
    const env = { GITHUB_WORKSPACE: undefined, GITHUB_STEP_SUMMARY: join(cwd, 'summary') };
    const { exitCode, stdout } = await cli(['grade', '.', '--format', 'github', '--no-cache'], { cwd, env });
    expect(exitCode).to.equal(1);
    expect(stdout).to.match(/^::error file=src\/threads\/init\.c,line=1,/m);
    expect(read(cwd, 'summary')).to.match(/^Before\.\n\n## Score: 0\.0% of 100\.0%/);
  });
});
