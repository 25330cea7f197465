import { expect } from 'chai';
import { join } from 'node:path';
import { UsageError } from '../../../../grader/core/errors.js';
import { loadRubric } from '../../../../grader/judge/rubric/load.js';
import { scoreEvidence } from '../../../../grader/judge/rubric/score.js';
import { renderReport } from '../../../../grader/report/formats.js';
import { C_TOOLS, cli, cTree } from '../../support/c-tree.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';

const HEAD = 'version: 1\nsections:\n  - title: A\n    weight: 100\n    tests:\n      known: &one 1\n';
const lines = (count, lineOf) => Array.from({ length: count }, (_, index) => `${lineOf(index)}\n`).join('');

describe('a large rubric', () => {
  const folderOf = scratchFolders();
  const load = (files) => loadRubric(join(folderOf(files), Object.keys(files)[0]));

  for (const [flaw, files, cause] of [
    ['is over 2 MB', { 'r.yaml': HEAD + '#'.repeat(3e6) }, 'it is over 2 MB'],
    [
      'names files of over 2 MB in all',
      { Grading: '1% R\n'.repeat(3), R: `T:\n1 a\n${'#'.repeat(1e6)}` },
      'that it names are over 2 MB',
    ],
    ['has too many tests', { Rubric: `T:\n${'1 a\n'.repeat(50_001)}` }, 'over 50,000 tests'],
    [
      'has too many aliases',
      { 'r.yaml': HEAD + lines(1001, (n) => `      t${n}: *one`) },
      'over 1000 aliases',
    ],
    ['has many mistakes', { 'r.yaml': HEAD + lines(25, (n) => `      t${n}: x`) }, '(5 more problems)'],
    ['repeats a key', { 'r.yaml': `${HEAD}      known: 2\n` }, 'r.yaml:7: bad YAML: Map keys must be unique'],
  ]) {
    it(`is refused if it ${flaw}`, async () => {
      const error = await load(files).catch((thrown) => thrown);
      expect(error).to.be.instanceOf(UsageError).with.property('message').that.includes(cause);
    });
  }

  it('is scored with 20,000 unknown tests, in few warnings', async () => {
    const rubric = await load({ 'r.yaml': HEAD + lines(19_999, (n) => `      t${n}: 1`) });
    const tests = [{ name: 'tests/known', verdict: 'pass' }];
    const run = { submission: '.', clockMips: 1, seed: 0 };
    const report = scoreEvidence({ tests, findings: [], notes: [], run }, rubric);
    expect(report.percent).to.equal(0.005);
    expect(report.warnings).to.have.length(21);
    expect(report.warnings[19]).to.include('r.yaml:26: there is no test t19');
    expect(report.warnings[20]).to.include('19979 more unknown tests');
    expect(JSON.parse(await renderReport(report, 'gradescope')).score).to.equal(0);
  });
});

describe('a tree with no Grading file', () => {
  const folderOf = scratchFolders();

  it('has its tests run and counted alike, with a warning', async function () {
    requireTools(this, ...C_TOOLS);
    const tree = folderOf(cTree({ 'tests/threads/Grading': null, 'tests/threads/Grading.other': '' }));
    const { exitCode, stdout } = await cli(['grade', tree, '--no-cache', '--format', 'json']);
    const { tests, warnings } = JSON.parse(stdout);
    expect(exitCode).to.equal(0);
    expect(tests.map(({ verdict }) => verdict)).to.eql(Array(8).fill('pass'));
    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.match(
      /^tests\/threads\/Grading does not exist, so every test counts the same.*Grading\.other/,
    );
    const part = await cli(['grade', tree, '--no-cache', '--tests', 'sleep-*']);
    expect(part.stdout).to.include('Score: 25.0% of 100.0%');
  });
});
