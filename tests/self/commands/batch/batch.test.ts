import { expect } from 'chai';
import MarkdownIt from 'markdown-it';
import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { notGraded } from '../../../../grader/commands/batch/jobs/job.js';
import { exitCodeOf } from '../../../../grader/commands/batch/output/summary.js';
import { renderSummaryTerminal } from '../../../../grader/commands/batch/output/summary-text.js';
import { SetupError, UsageError } from '../../../../grader/core/errors.js';
import { writeStarter } from '../../../../grader/submission/typescript/submission.js';
import { evidenceOf, RUBRIC_YAML, RUN } from '../../support/reports.js';
import { scratchFolders } from '../../support/scratch.js';
import { fakeClass, kernel, rejection } from './fake-class.js';

describe('a batch', () => {
  const folderOf = scratchFolders();
  const classOf = (files) => fakeClass(folderOf, files);

  it('leaves a fault blank, and retries only that', async () => {
    const { run, columns, read } = classOf({
      ...kernel('ann', 'nap doze wake'),
      ...kernel('bo', 'nap'),
      'class/cy/essay.pdf': '',
    });
    const first = await run({}, (code) =>
      code === 'nap' ? { status: 'fault', message: 'Out of luck.' } : undefined,
    );
    expect(columns('Name', 'Status', 'Score')).to.eql([
      ['ann', 'graded', '100'],
      ['bo', 'fault', ''],
      ['cy', 'unusable', ''],
    ]);
    expect(read('reports/bo.md')).to.include('is not a score');
    expect(exitCodeOf(first.summary)).to.equal(3);
    expect(first.summary.scores.mean).to.equal(100);

    const second = await run();
    expect(second.ran).to.eql(['nap']);
    expect(columns('Score').flat()).to.eql(['100', '20', '']);
    expect(exitCodeOf(second.summary)).to.equal(1);
    expect(second.summary.distribution.map(({ count }) => count)).to.eql([0, 0, 1, 0, 0, 0, 0, 0, 0, 1]);
    expect(second.summary.tests.map(({ passed, of }) => [passed, of])).to.eql([
      [2, 2],
      [1, 2],
      [1, 2],
    ]);
  });

  it('runs again just what a change affects', async () => {
    const { run, columns, at, read } = classOf({ ...kernel('ann', 'wake'), ...kernel('bo', 'nap') });
    await run();
    const { rubricHash } = JSON.parse(read('results/ann.json'));
    writeFileSync(at('rubric.yaml'), RUBRIC_YAML.replace('weight: 40', 'weight: 15'));
    expect((await run()).ran).to.eql([]);
    expect(columns('Score').flat()).to.eql(['15', '20']);
    expect(JSON.parse(read('results/ann.json')).rubricHash).not.to.equal(rubricHash);

    writeFileSync(at('class/bo/thread.ts'), 'doze');
    expect((await run()).ran).to.eql(['doze']);
    for (const change of [{ clockMips: 2 }, { seed: 1 }, { tests: ['nap'] }, { cache: false }])
      expect((await run(change)).ran).to.eql(['doze', 'wake']);
    for (const name of readdirSync(at('out/state/v1'))) writeFileSync(at(`out/state/v1/${name}`), 'torn');
    rmSync(at('class/bo'), { recursive: true });
    expect((await run({ prune: true })).ran).to.eql(['wake']);
    expect([...readdirSync(at('out/reports')), ...readdirSync(at('out/results'))]).to.eql([
      'ann.html',
      'ann.md',
      'ann.json',
    ]);
  });

  it('runs again in a sandbox what was graded without one', async () => {
    const { run } = classOf(kernel('ann', 'wake'));
    const under = (sandbox) => () => ({
      status: 'graded',
      evidence: evidenceOf({ wake: 'pass' }, { run: { ...RUN, sandbox } }),
    });
    await run({ sandbox: false }, under('none'));
    expect((await run({ sandbox: false })).ran).to.eql([]);
    expect((await run({}, under('user'))).ran).to.eql(['wake']);
    for (const options of [{}, { sandbox: false }]) expect((await run(options)).ran).to.eql([]);
  });

  it('keeps every score when one report cannot be made', async () => {
    const { run, columns, read } = classOf({ ...kernel('ann', 'wake'), ...kernel('bo', 'nap') });
    const evidence = evidenceOf({ wake: 'pass', nap: { verdict: 'fail', diagnosis: { details: 0 } } });
    const { summary } = await run({}, (code) =>
      code === 'wake' ? { status: 'graded', evidence } : undefined,
    );
    expect(columns('Score').flat()).to.eql(['40', '20']);
    expect(summary.warnings.join()).to.include('failed to make reports/ann.md');
    expect(read('reports/bo.md')).to.include('20.0%');
  });

  it("takes this computer's trouble for a fault, and not for a bad hand-in", () => {
    expect(notGraded(new SetupError('alarm-zero: The sandbox could not start perl.')).status).to.equal(
      'fault',
    );
    const cause = Object.assign(new Error('no space left on device'), { code: 'ENOSPC' });
    expect(notGraded(new UsageError('Cannot write a', { cause })).status).to.equal('fault');
    expect(notGraded(new UsageError('It holds 2 different trees: a, b.')).status).to.equal('unusable');
  });

  it('stops when it cannot write, and loses no outcome', async () => {
    const { run, at, columns } = classOf(kernel('ann', 'wake'));
    const obstruct = () => void mkdirSync(at('out/results/ann.json'));
    expect(await rejection(run({}, obstruct))).to.include('cannot write it');
    rmSync(at('out/results/ann.json'), { recursive: true });
    expect((await run()).ran).to.eql([]);
    expect(columns('Score')).to.eql([['40']]);
  });

  it("refuses a folder that is another program's, or a newer grader's", async () => {
    expect(await rejection(classOf({ ...kernel('a', ''), 'out/reports/mine': '' }).run())).to.include(
      "is not a batch's",
    );
    expect(await rejection(classOf({ ...kernel('a', ''), 'out/state/v2/x': '' }).run())).to.include(
      'newer pintos-grader',
    );
  });

  it('gives no zero by a rubric for other tests', async () => {
    const { run, columns } = classOf({
      ...kernel('ann', 'wake'),
      'rubric.yaml': RUBRIC_YAML.replaceAll('demo', 'vm'),
    });
    await run();
    expect(columns('Status', 'Score')).to.eql([['unusable', '']]);
  });

  it('flags the same code outside a group, and runs equal hand-ins once', async () => {
    const { run, at, columns } = classOf({
      ...Object.assign({}, ...['ann', 'bo', 'cy'].map((name) => kernel(name, 'nap'))),
      'class/cy/DESIGNDOC': 'My own work.',
      ...Object.assign({}, ...['di', 'ed'].map((name) => kernel(name, 'wake'))),
      'roster.csv': 'Login,Group\nann,\nbo,\ncy,\ndi,T\ned,T\nflo,T\ngus,\n',
    });
    const { summary, ran } = await run({ roster: at('roster.csv') });
    expect(summary.identical).to.eql([['ann', 'bo', 'cy']]);
    expect(ran).to.eql(['nap', 'nap', 'wake']);
    expect(columns('Status', 'Score').slice(4)).to.eql([
      ['graded', '40'],
      ['graded', '40'],
      ['missing', ''],
    ]);
  });

  it('takes untouched TypeScript starters for no copies', async () => {
    const { run, at, columns } = classOf({});
    for (const name of ['ann', 'bo']) writeStarter(at(`class/${name}`));
    const { summary } = await run();
    expect(summary).to.deep.include({ identical: [], unchanged: ['ann', 'bo'] });
    expect(columns('Same code as').flat().filter(Boolean)).to.eql([]);
  });

  it('says, wherever it lists the same code, that an unknown starter looks like that too', async () => {
    const { run, read } = classOf({ ...kernel('ann', 'nap'), ...kernel('bo', 'nap') });
    const { summary } = await run();
    for (const text of [renderSummaryTerminal(summary), read('summary.md'), read('summary.html')])
      expect(text).to.match(/The same kernel code[^]*Untouched starter code also looks like this/);
  });

  it('leaves blank a student with two different hand-ins, and lists a stranger', async () => {
    const files = {
      ...kernel('ann', 'nap'),
      ...kernel('p1-ann', 'wake'),
      ...kernel('zed', 'doze'),
      'roster.csv': 'Login\nann\n',
    };
    const { run, at, columns } = classOf(files);
    const { summary } = await run({ roster: at('roster.csv') });
    expect(columns('Status', 'Score')).to.eql([
      ['conflict', ''],
      ['graded', '40'],
    ]);
    expect(summary.attention.map(({ who }) => who)).to.eql(['ann', 'zed']);
  });

  it("writes Canvas's import from its export", async () => {
    const { run, at, read } = classOf({
      ...kernel('leeann_101_1_p1', 'nap'),
      'export.csv':
        'Student,ID,SIS User ID,SIS Login ID,Section,Project 1 (77),Current Score\n,,,,,Manual Posting,\n' +
        '    Points Possible,,,,,25.00,(read only)\n"Lee, Ann",101,s1,al,A,,\n"Kim, Bo",102,s2,bk,A,EX,\n',
    });
    await run({ roster: at('export.csv'), assignment: 'project 1' });
    expect(read('canvas.csv').split('\r\n')).to.eql([
      'Student,ID,SIS User ID,SIS Login ID,Section,Project 1 (77)',
      'Points Possible,,,,,25',
      '"Lee, Ann",101,s1,al,A,5',
      '',
    ]);
    expect(await rejection(run({ roster: at('export.csv'), assignment: 'Project 2' }))).to.include(
      'Project 1 (77)',
    );
  });

  it("fills in Moodle's worksheet, and changes nothing else", async () => {
    const worksheet = (grade) =>
      '\ufeffIdentifier,Full name,Status,Grade,Maximum Grade,Last modified (grade),Feedback comments\r\n' +
      `Participant 7,Ann Lee,Submitted,${grade},12.50,-,- good\r\nParticipant 8,Bo Kim,No submission,3.00,12.50,-,\r\n`;
    const { run, at, read } = classOf({
      ...kernel('Ann Lee_7_assignsubmission_file', 'wake'),
      'sheet.csv': worksheet(''),
    });
    await run({ worksheet: at('sheet.csv') });
    expect(read('moodle.csv')).to.equal(worksheet('5.00'));
  });

  it('keeps a hidden test out of the report until it is revealed', async () => {
    const hidden = RUBRIC_YAML.replace('weight: 40', 'weight: 40\n    visibility: after_published');
    const { run, read } = classOf({ ...kernel('ann', 'nap wake'), 'rubric.yaml': hidden });
    for (const reveal of ['visible', 'after_due_date']) {
      await run({ reveal });
      expect(read('reports/ann.md')).to.include('20.0% of 60.0%').and.not.include('Waking');
    }
    await run({ reveal: 'after_published' });
    expect(read('reports/ann.md')).to.include('60.0% of 100.0%').and.include('Waking');
  });

  it('keeps names and kernel output as text', async () => {
    const name = '=cmd|<b>[x](y)\x1b[2J';
    const { run, at, read, columns } = classOf({
      ...kernel(name, '```\n<script>\x1b[2J'),
      'roster.csv': 'Name\n@<i>x\n',
    });
    const { summary } = await run({ roster: at('roster.csv') });
    expect(columns('Name').flat()).to.eql(["'@<i>x", "'=cmd|<b>[x](y)\\x1b[2J"]);
    expect(readdirSync(at('out/reports'))).to.eql(['_cmd_b_x_y_2J.html', '_cmd_b_x_y_2J.md']);
    const pages = [read('reports/_cmd_b_x_y_2J.md'), read('summary.md')];
    for (const page of pages)
      expect(new MarkdownIt({ html: true }).render(page)).not.to.match(/<(b|i|a|script)\b/);
    expect([...pages, read('summary.json'), renderSummaryTerminal(summary)].join()).not.to.include('\x1b');
  });
});
