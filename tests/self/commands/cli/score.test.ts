import { expect } from 'chai';
import { join } from 'node:path';
import { scoreFiles } from '../../../../grader/commands/pipeline/score.js';
import { UsageError } from '../../../../grader/core/errors.js';
import { exitCodeFor } from '../../../../grader/report/common/summary.js';
import { renderReport } from '../../../../grader/report/formats.js';
import { cli, cTree } from '../../support/c-tree.js';
import { findingOf, reportOf, RUBRIC_YAML, SAVED_FORMS } from '../../support/reports.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';
import { cleanRun, textOf } from '../../support/transcripts.js';

const RESULTS = 'pass tests/demo/nap\nFAIL tests/demo/doze\npass wake\n';
const ALARM_ZERO = textOf(cleanRun('alarm-zero', ['PASS']));

describe('score', () => {
  const folderWith = scratchFolders();

  /** Scores `files` by the demo rubric. */
  function score(files, { yaml = RUBRIC_YAML, ...options } = {}) {
    const folder = folderWith({ ...files, 'rubric.yaml': yaml });
    const paths = Object.keys(files).map((name) => join(folder, name));
    return scoreFiles(paths, { rubric: join(folder, 'rubric.yaml'), ...options });
  }

  it('reads results and TAP however they were saved', async () => {
    for (const save of Object.values(SAVED_FORMS)) {
      for (const text of [RESULTS, '1..3\nok 1 - nap\nnot ok 2 - doze\nok 3 - wake\n']) {
        expect((await score({ verdicts: save(text) })).percent).to.equal(60);
      }
    }
  });

  it('reads what make check prints, colours and all', async () => {
    const printed = `\x1b[32m${RESULTS}\x1b[0m1 of 3 tests failed.\nmake: *** [check] Error 1\n`;
    expect((await score({ printed })).percent).to.equal(60);
  });

  it('merges files, .result files among them', async () => {
    const report = await score({
      results: 'pass nap\n',
      'wake.result': 'PASS\n',
      'doze.result': 'FAIL\nToo late.\n',
    });
    expect(report.percent).to.equal(60);
    expect(report.evidence.tests[2]).to.eql({
      name: 'tests/demo/doze',
      verdict: 'fail',
      message: 'Too late.',
    });
  });

  it('fails a gap in the verdicts, unless --tests leaves it out', async () => {
    const results = 'pass nap\nFAIL doze\n';
    expect(exitCodeFor(await score({ results: 'pass nap\n' }))).to.equal(1);
    const subset = await score({ results }, { tests: ['n*'] });
    expect(subset.evidence.notRun).to.eql(['tests/demo/doze', 'tests/demo/wake']);
    expect([subset.percent, exitCodeFor(subset)]).to.eql([20, 0]);
  });

  describe('of our own reports', () => {
    const yaml = `${RUBRIC_YAML}    rules: { busy-wait: 4, no-nesting: -2 }\n`;
    const doze = {
      verdict: 'fail',
      cause: 'It hung.',
      message: 'No end.',
      output: '\x1b\x9b\n',
      instructions: 5,
    };
    const rest = {
      rulesChecked: ['busy-wait', 'no-nesting'],
      findings: [findingOf('no-nesting')],
      notes: ['A note.'],
    };
    const original = reportOf({ nap: 'pass', doze, wake: 'pass' }, rest, yaml);

    it('gives back a JSON result as it was, and rescores it by another rubric', async () => {
      const json = await renderReport(original, 'json');
      const again = await renderReport(await score({ json }, { yaml }), 'json');
      expect({ ...JSON.parse(again), rubric: 'rubric.yaml' }).to.eql(JSON.parse(json));
      expect((await score({ json })).percent).to.equal(60);
    });

    it('gives TAP the same score', async () => {
      const tap = await renderReport(original, 'tap');
      expect([original.percent, (await score({ tap }, { yaml })).percent]).to.eql([50, 50]);
    });
  });

  for (const [files, message] of [
    [{ results: 'pass tests/vm/page-linear\n' }, 'names none of these tests: tests/vm/page-linear'],
    [{ results: '' }, 'results: it is empty'],
    [{ results: 'Dear TA,\n' }, 'results: it holds no verdicts'],
    [{ results: 'pass nap\npas doze\n' }, 'results:2: expected "pass NAME" or "FAIL NAME"'],
    [{ one: 'pass nap\n', two: 'FAIL tests/demo/nap\n' }, 'is a fail here but a pass at'],
    [{ json: '{ "schema": 1, "tests": [' }, 'json: bad JSON'],
    [{ json: '{ "schema": 2, "tests": [] }' }, 'reads results with "schema": 1'],
    [{ json: '{ "schema": 1, "tests": [{ "name": "nap", "verdict": "PASS" }] }' }, 'tests[0].verdict'],
    [{ 'alarm-zer0.output': ALARM_ZERO }, 'Did you mean "alarm-zero"?'],
  ]) {
    it(`refuses with: ${message}`, async () => {
      const error = await score(files).catch((thrown) => thrown);
      expect(error).to.be.instanceOf(UsageError).with.property('message').that.includes(message);
    });
  }

  it('judges a folder of transcripts with the built-in checkers', async () => {
    const folder = folderWith({
      'deep/alarm-zero.output': SAVED_FORMS['UTF-16LE with a byte-order mark and CRLF'](ALARM_ZERO),
      'alarm-negative.output': 'pass alarm-negative\n',
      '._alarm-single.output': 'resource fork',
    });
    const { tests } = (await scoreFiles([folder], {})).evidence;
    expect(tests.map(({ name, verdict }) => [name, verdict])).to.eql([
      ['tests/threads/alarm-zero', 'pass'],
      ['tests/threads/alarm-negative', 'fail'],
    ]);
  });

  it('uses the checkers and the rubric of the tree around a transcript, or of --course', async function () {
    requireTools(this, 'make', 'perl');
    const tree = folderWith({
      ...cTree({
        'tests/threads/Grading': '35%\ttests/threads/Rubric.mlfqs\n',
        'tests/threads/Rubric.mlfqs': 'Shares:\n1\tmlfqs-share\n',
        'tests/threads/mlfqs-share.ck':
          'open IN, "$ARGV[0].output"; open OUT, ">$ARGV[0].result"; print OUT <IN> =~ /fair/ ? "PASS\\n" : "FAIL\\n";',
      }),
      'threads/build/tests/threads/mlfqs-share.output': 'fair\n',
    });
    expect((await scoreFiles([join(tree, 'threads/build')], {})).percent).to.equal(35);
    const elsewhere = folderWith({ 'mlfqs-share.output': 'greedy\n' });
    expect((await scoreFiles([elsewhere], { course: tree })).evidence.tests[0].verdict).to.equal('fail');
  });

  it('reads standard input, and keeps standard output to the text of make grade', async () => {
    const args = ['score', '--format', 'make-grade', '--tests', 'alarm-zero'];
    const { exitCode, stdout, stderr } = await cli(args, { input: ALARM_ZERO, cwd: folderWith({}) });
    expect(exitCode).to.equal(0);
    expect(stdout).to.include('TOTAL TESTING SCORE: 1.1%').and.not.include('seed');
    expect(stderr).to.include('clock and seed unknown').and.include('covers only 1 of 27 tests');
  });
});
