import { expect } from 'chai';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { UsageError } from '../../../grader/core/errors.js';
import { prepareOutFolder, writeAtomically } from '../../../grader/host/files.js';
import { writeArtefacts } from '../../../grader/report/artefacts.js';
import { FORMAT_NAMES, renderReport, wantsColor } from '../../../grader/report/formats.js';
import { findingOf, reportOf, RUBRIC_YAML } from '../support/reports.js';
import { scratchFolders } from '../support/scratch.js';

const same = Array.from({ length: 6 }, (_, index) => `  line ${index}`);
const MISMATCH = [
  'No match.',
  '',
  'Acceptable output:',
  ...same,
  '  right',
  "Differences in `diff -u' format:",
  ...same,
  '- right',
  '+ wrong',
].join('\n');
const RESULTS = {
  nap: { verdict: 'pass', output: 'fine\n' },
  doze: { verdict: 'fail', message: MISMATCH, output: 'wrong\n' },
  wake: 'pass',
};

describe('every format', () => {
  const hostile = 'x\x1b[2J\x9b\x07\ry\u202e\nok 9 - forged';
  const hostileReport = (rest) =>
    reportOf(
      {
        nap: { verdict: 'fail', cause: hostile, message: `${MISMATCH}${hostile}`, output: hostile },
        [hostile]: 'fail',
      },
      {
        notes: [hostile],
        findings: [{ rule: hostile, severity: 'error', message: hostile, replay: hostile }],
        ...rest,
      },
      RUBRIC_YAML.replace('Waking', '"\\e[2J"'),
    );

  for (const format of FORMAT_NAMES) {
    it(`lets no control character through: ${format}`, async () => {
      for (const report of [hostileReport({}), hostileReport({ buildFailure: hostile })]) {
        expect(await renderReport(report, format)).not.to.match(/(?![\t\n])[\p{Cc}\u202e]/u);
      }
    });
  }

  it('is chosen by a name that gets a suggestion', async () => {
    const error = await renderReport(reportOf(RESULTS), 'jsno').catch((thrown) => thrown);
    expect(error).to.be.instanceOf(UsageError).with.property('message').that.includes('Did you mean "json"?');
  });
});

describe('the terminal format', () => {
  it('shows the changes of a diff in context, then the table, score, clock and seed', async () => {
    expect((await renderReport(reportOf(RESULTS), 'terminal')).split('\n')).to.eql([
      'FAIL doze',
      '    No match.',
      '    Differences (- expected, + actual):',
      '      ...',
      '      line 3',
      '      line 4',
      '      line 5',
      '    - right',
      '    + wrong',
      '',
      'Sleeping         1/3   20.0% of 60.0%',
      '  pass  nap      1/1',
      '  FAIL  doze     0/2',
      '',
      'Waking           4/4   40.0% of 40.0%',
      '  pass  wake     4/4',
      '',
      'Score: 60.0% of 100.0%  (2 of 3 tests passed)',
      'tree (threads, C); rubric rubric.yaml; clock 1.5 MIPS, seed 7',
      '',
    ]);
  });

  it('explains a failure that many tests share once, and caps a long one', async () => {
    const flood = { verdict: 'fail', cause: 'It never stopped.', message: 'again\n'.repeat(5000) };
    const text = await renderReport(reportOf({ nap: flood, doze: flood, wake: 'pass' }), 'terminal');
    expect(text)
      .to.match(/^FAIL nap\nFAIL doze\n {4}It never stopped\.\n/)
      .and.include('4971 more lines');
  });

  it("shows the compiler's errors in place of the tests", async () => {
    const text = await renderReport(reportOf({ nap: 'fail' }, { buildFailure: 'a.c:1: error' }), 'terminal');
    expect(text).to.include('did not build\n    a.c:1: error\n\nScore: 0.0%');
  });

  it('adds nothing but colour when asked for it', async () => {
    const report = reportOf(RESULTS, { findings: [findingOf('no-nesting')] });
    const plain = await renderReport(report, 'terminal');
    const colored = await renderReport(report, 'terminal', { color: true });
    expect(colored).not.to.equal(plain);
    expect(stripVTControlCharacters(colored)).to.equal(plain);
  });

  it('uses colour only on a terminal that wants it', () => {
    expect(wantsColor(true, {})).to.equal(true);
    expect(wantsColor(undefined, { CI: 'true' })).to.equal(false);
    expect(wantsColor(true, { NO_COLOR: '1', FORCE_COLOR: '1' })).to.equal(false);
    expect(wantsColor(true, { TERM: 'dumb' })).to.equal(false);
    expect(wantsColor(false, { FORCE_COLOR: '1' })).to.equal(true);
  });
});

describe('the JSON format', () => {
  it("has the contract's fields, with clock and seed", async () => {
    const finding = findingOf('no-nesting');
    const report = reportOf(RESULTS, { findings: [finding] }, RUBRIC_YAML.replace('60', '50'));
    const result = JSON.parse(await renderReport(report, 'json'));
    expect(result).to.include({ schema: 1, score: 56.7, maxScore: 90 });
    expect(result.run).to.include({ clockMips: 1.5, seed: 7 });
    expect(result.tests[0]).to.eql({ name: 'tests/demo/nap', verdict: 'pass', visibility: 'visible' });
    expect(result.findings[0]).to.include(finding);
  });
});

describe('artefacts', () => {
  const folderWith = scratchFolders();
  const filesIn = (folder) => readdirSync(folder, { recursive: true }).sort();

  it("are laid out like Pintos's build folder", async () => {
    const out = folderWith({});
    await writeArtefacts(reportOf(RESULTS), out);
    const read = (name) => readFileSync(join(out, name), 'utf8');
    expect(filesIn(join(out, 'tests/demo'))).to.eql([
      'doze.output',
      'doze.result',
      'nap.output',
      'nap.result',
      'wake.result',
    ]);
    expect(read('tests/demo/nap.output')).to.equal('fine\n');
    expect(read('tests/demo/nap.result')).to.equal('PASS\n');
    expect(read('tests/demo/doze.result')).to.equal(`FAIL\n${MISMATCH}\n`);
    expect(read('results')).to.equal('pass tests/demo/nap\nFAIL tests/demo/doze\npass tests/demo/wake\n');
    expect(read('grade')).to.include('TOTAL TESTING SCORE: 60.0%');
    expect(JSON.parse(read('result.json')).score).to.equal(60);
  });

  it('keep transcripts through a rescoring, but not through a failed build', async () => {
    const out = folderWith({ 'tests/demo/nap.output': 'earlier' });
    await writeArtefacts(reportOf({ nap: 'pass' }), out);
    expect(filesIn(join(out, 'tests/demo'))).to.eql(['nap.output', 'nap.result']);
    await writeArtefacts(reportOf({ nap: 'fail' }, { buildFailure: 'error' }), out);
    expect(filesIn(join(out, 'tests/demo'))).to.eql(['nap.result']);
  });

  it('stay in their folder whatever a test is called', async () => {
    const parent = folderWith({});
    await writeArtefacts(reportOf({ '../../../loose': 'pass' }), join(parent, 'out'));
    expect(readdirSync(parent)).to.eql(['out']);
  });

  it('leave no temporary file, and name the cause, when they cannot be written', () => {
    const out = folderWith({ 'taken/file': '' });
    expect(() => writeAtomically(join(out, 'taken'), 'text')).to.throw(UsageError, 'taken: cannot write it');
    expect(readdirSync(out)).to.eql(['taken']);
    expect(() => prepareOutFolder(join(out, 'taken/file'))).to.throw(UsageError, 'file: cannot write it');
  });
});
