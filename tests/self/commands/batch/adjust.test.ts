import { expect } from 'chai';
import { execaSync } from 'execa';
import { appendFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { loadRubric } from '../../../../grader/judge/rubric/load.js';
import { evidenceOf, RUBRIC_YAML, SAVED_FORMS } from '../../support/reports.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';
import { fakeClass, kernel, rejection } from './fake-class.js';

const MANUAL = 'manual: { Design: { weight: 20, points: 10 } }\n';
/** The clocks go back in the night after this deadline. */
const late = (more = '') => `late: { due: 2026-10-31 23:59 America/New_York, percent_per_day: 10${more} }\n`;
const ROSTER = 'Name,Login,Group\nAnn Ash,ann,\nBo Birch,bo,T\nCy Cole,cy,T\nDi Dale,di,\n';

describe("staff's adjustments", () => {
  const folderOf = scratchFolders();

  /** Ann's tests earn 100, and those of Bo's group earn 60. Di has no submission. */
  function classWith(policy, files = {}) {
    const batch = fakeClass(folderOf, {
      ...kernel('ann', 'nap doze wake'),
      ...kernel('bo', 'nap doze'),
      'roster.csv': ROSTER,
      'rubric.yaml': RUBRIC_YAML + policy,
      ...files,
    });
    async function run(sheet, options = {}, before?) {
      const adjustments = sheet === undefined ? undefined : batch.at('marks.csv');
      if (adjustments) writeFileSync(adjustments, sheet);
      const { summary, ran } = await batch.run(
        { roster: batch.at('roster.csv'), adjustments, ...options },
        before,
      );
      const attention = summary.attention
        .map(({ problem }) => problem.replaceAll(batch.at(''), ''))
        .join('\n');
      return { summary, ran, attention, scores: batch.columns('Score').flat() };
    }
    return { ...batch, run };
  }

  it('are applied without running anything, shown as a sum, and never written to', async () => {
    const { run, read, at, columns } = classWith(MANUAL + late());
    const first = await run();
    expect(first.scores).to.eql(['', '', '', '']);
    expect(first.attention).to.include('"Design" has no points').and.include('count as on time');
    expect(read('adjustments-template.csv'))
      .to.include('ID,Name,Design (of 10),Extension,')
      .and.include('ann,Ann Ash,');

    const sheet =
      'ID,Design (of 10),Days late,Adjustment,Override,Comment\nann,7.5,2,+3,,Good <b>work</b>\nT,10,,,,\ndi,,,,50%,\n';
    const { ran, scores, attention } = await run(sheet);
    expect([ran, attention, scores]).to.eql([[], '', ['95', '80', '80', '60']]);
    expect(readFileSync(at('marks.csv'), 'utf8')).to.equal(sheet);
    expect(
      columns('Sleeping (60)', 'Waking (40)', 'Design (20)', 'Late penalty', 'Max score', 'Report'),
    ).to.eql([
      ['60', '40', '15', '-23', '120', 'ann'],
      ['60', '0', '20', '', '120', 'bo'],
      ['60', '0', '20', '', '120', 'bo'],
      ['', '', '', '', '120', 'student+di'],
    ]);
    for (const line of [
      'Tests | 100 | 100',
      'Design | 15 | 20 | 7.5 of 10',
      'Late penalty | -23 |',
      'Adjustment | +3',
      'Total | 95 | 120',
    ])
      expect(read('reports/ann.md')).to.include(line);
    expect(read('reports/ann.html')).to.include('<td>-23</td>').and.not.include('<b>work');
    expect(read('reports/student+di.md')).to.include('Total | 60 | 120 | Set by course staff');
  });

  it('give the same grades however the file was saved', async () => {
    const { run } = classWith(MANUAL);
    for (const save of Object.values(SAVED_FORMS))
      expect(
        (await run(save('Student;Design;Remarks\nAsh, Ann;7,5;fine\nT;8/10\nTotal;15,5\n'))).scores,
      ).to.eql(['115', '76', '76', '']);
  });

  it("count days by the zone's clocks, from each student's own deadline", async () => {
    const cases = [
      ['', '2026-10-31 23:59:59,', '100'],
      ['', '2026-11-01 00:00,', '90'],
      ['', '2026-11-01 23:30,', '90'],
      ['', '2026-11-02 05:00 UTC,', '80'],
      ['', '2026-11-01 23:30,1', '100'],
      ['', '2026-11-01 12:00,12 hours', '90'],
      ['', '2026-11-09 12:00,2026-11-09 13:00', '100'],
      ['', '2026-12-25 12:00,', '0'],
      [', grace_minutes: 15', '2026-11-01 00:14,', '100'],
      [', max_days: 1', '2026-11-02 00:00,', '0'],
    ];
    for (const [policy, cells, score] of cases)
      expect(
        (await classWith(late(policy)).run(`ID,Submitted,Extension\nann,${cells}\n`)).scores[0],
        cells,
      ).to.equal(score);
    const { scores } = await classWith(late(', of: full_marks')).run('ID,Days late,Extension\nT,3,\ncy,,1\n');
    expect(scores).to.eql(['100', '30', '40', '']);
  });

  it('leave a score blank while Canvas says only that it is late', async () => {
    const { run } = classWith(late(), {
      ...kernel('dale_LATE_104_9_p1', 'nap'),
      'roster.csv': 'Name,Canvas ID\nDi Dale,104\n',
    });
    const before = await run();
    expect(before.scores[0]).to.equal('');
    expect(before.attention).to.include('does not say by how much');
    expect((await run('Name,Days late\nDi Dale,1\n')).scores[0]).to.equal('18');
  });

  it("keep Canvas's excuse, unless they override it", async () => {
    const roster =
      'Student,ID,SIS User ID,SIS Login ID,P1 (7)\nPoints Possible,,,,10\nAsh,1,,ann,EX\nBirch,2,,bo,\n';
    const { run, read } = classWith('', { 'roster.csv': roster });
    expect((await run(undefined, { assignment: 'P1' })).attention).to.include('leaves out Ash');
    expect(read('canvas.csv')).to.include('Birch').and.not.include('Ash');
    await run('Login,Override\nann,50\n', { assignment: 'P1' });
    expect(read('canvas.csv')).to.include('Ash,1,,ann,,5');
  });

  it('move --before by an extension, and charge by the commit', async function () {
    requireTools(this, 'git');
    const { run, at } = classWith(late());
    const git = (args, time) =>
      execaSync('git', ['-c', 'user.name=A', '-c', 'user.email=a@example.org', ...args], {
        cwd: at('class/ann'),
        env: { GIT_COMMITTER_DATE: time },
      });
    git(['init']);
    for (const [code, time] of [
      ['nap', '2026-10-30T12:00:00Z'],
      ['nap doze', '2026-11-02T12:00:00Z'],
      ['wake', '2026-11-03T12:00:00Z'],
    ]) {
      writeFileSync(at('class/ann/thread.ts'), code);
      git(['add', '.']);
      git(['commit', '-m', code], time);
    }
    const options = { before: new Date('2026-11-02T04:59:59Z') };
    expect((await run(undefined, options)).scores[0]).to.equal('20');
    expect((await run('ID,Extension\nann,1\n', options)).scores[0]).to.equal('54');
  });

  it("keep one member's comment, and the hidden tests' score, out of a report", async () => {
    const { run, read, at } = classWith(`visibility: hidden\n${late()}`);
    await run('ID,Days late,Comment\nT,1,\ncy,,Get well soon\n');
    expect(read('reports/bo+cy.md'))
      .to.include('Get well soon')
      .and.include('1 day late')
      .and.not.match(/\| (60|54|-6) \|/);
    for (const file of ['bo.md', 'bo.html', 'bo+bo.md', 'bo+bo.html'])
      expect(read(`reports/${file}`)).not.to.include('Get well');
    await run('ID,Days late\nT,1\n', { reveal: 'hidden' });
    expect(read('reports/bo.md')).to.include('| Total | 54 |');
    expect(existsSync(at('out/reports/bo+cy.md'))).to.equal(false);
  });

  it("leave others' reports alone: edited, skipped or unusable", async () => {
    const { run, read, at } = classWith('', { 'class/di/notes.txt': '' });
    const sheet = 'ID,Comment\ncy,Get well soon\n';
    await run(sheet);
    expect(read('summary.html')).to.include('href="reports/bo%2Bcy.html"');
    appendFileSync(at('out/reports/ann.md'), 'Well done.');
    const files = ['ann.md', 'bo.md', 'bo+bo.md', 'bo+cy.html', 'di.md'].map((name) => `reports/${name}`);
    const before = files.map(read);
    for (const options of [{}, { only: ['ann'] }]) {
      await run(sheet, options);
      expect(files.map(read)).to.eql(before);
    }
    await run(sheet, { only: ['ann'], seed: 5 });
    expect(files.map(read).slice(1)).to.eql(before.slice(1));
  });

  it("give the grades' mean beside that of the tests", async () => {
    const { run, read } = classWith('');
    const { summary } = await run('ID,Override\nann,excused\ncy,30\ndi,0\n');
    expect(summary.scores).to.eql({ mean: 80, median: 80, lowest: 60, highest: 100 });
    expect(summary.grades.scores).to.eql({ mean: 30, median: 30, lowest: 0, highest: 60 });
    expect(summary.grades.distribution.map(({ count }) => count)).to.eql([1, 0, 0, 1, 0, 0, 1, 0, 0, 0]);
    expect(read('summary.md')).to.include('Grades of 3 students: mean 30%');
  });

  it("are not taken from a batch's own file, or from a copy of the gradebook", async () => {
    const { run, read, at } = classWith('');
    await run();
    const adjustments = at('out/adjustments-template.csv');
    expect(await rejection(run(undefined, { adjustments }))).to.include('a later run replaces');
    expect(await rejection(run(read('gradebook.csv')))).to.include('is a copy of gradebook.csv');
  });

  it('reach nobody by a guess', async () => {
    const { run } = classWith('', { 'roster.csv': `${ROSTER}Ann Ash,ash2,\n` });
    const { scores, attention } = await run('ID,Name,Adjustment\n,Ann Ash,-1\nbob,,-2\nx9,Cy Cole,-3\n');
    expect(scores).to.eql(['', '60', '', '', '']);
    expect(attention)
      .to.include('marks.csv:2: "Ann Ash" may or may not mean')
      .and.include('Did you mean "bo"?');
  });

  it('accept a problem by its code, until the submission changes', async () => {
    const { run, at, read } = classWith('');
    const unearned = () => ({
      status: 'graded',
      evidence: evidenceOf({
        nap: { verdict: 'pass', unearned: 'It never ran.' },
        doze: 'fail',
        wake: 'fail',
      }),
    });
    const { summary } = await run(undefined, {}, unearned);
    expect(summary.attention.find(({ who }) => who === 'ann').problem).to.include('It never ran.');
    expect(read('reports/ann.html') + read('reports/ann.md')).not.to.include('never ran');
    const sheet = `ID,Reviewed,Override\n,${summary.attention
      .filter(({ problem }) => problem !== 'No submission.')
      .map(({ code }) => code)
      .join(' ')},\ndi,,excused\n`;
    expect((await run(sheet)).attention).to.equal('');
    writeFileSync(at('class/ann/thread.ts'), 'new');
    expect((await run(sheet, {}, unearned)).summary.attention.map(({ who }) => who)).to.eql(['ann']);
  });

  it('are refused with the line and the cause, before anything runs', async () => {
    const { run } = classWith(MANUAL + late());
    const cases = {
      'ID,Desing\nann,1': 'Did you mean "Design"?',
      'ID,Design\nann,11': ':2: Design: "11" is not from 0 to 10.',
      'ID,Design\nann,4/5': 'is not out of 10',
      'ID,Design\nann,08-Oct': 'is not a number',
      'ID,Adjustment\nann,"1,234"': 'could be thousands or a fraction',
      'ID,Extension\nann,46330': 'is over a year',
      'ID,Extension\nann,1.5': 'is not whole days',
      'ID,Extension\nann,2025-11-03 12:00': "is before the class's deadline",
      'ID,Submitted\nann,11/01/2026 10:00': 'starts with the year',
      'ID,Design\nann,1\nAnn Ash,2': ':3: "Design" differs from',
    };
    for (const [sheet, cause] of Object.entries(cases))
      expect(await rejection(run(sheet, {}, () => expect.fail('It ran.'))), sheet).to.include(cause);
  });

  it("can be added to a course's Grading file", async () => {
    const { at } = classWith('', {
      'tests/t/Grading': '80%\ttests/t/Rubric.a\n',
      'tests/t/Rubric.a': 'Sleeping:\n2\tnap\n',
      'both.yaml': `version: 1\nvisibility: hidden\ngrading: tests/t/Grading\n${MANUAL}`,
      'zoneless.yaml': `${RUBRIC_YAML}late: { due: 2026-10-31 23:59, percent_per_day: 10 }`,
    });
    const { sections, manual } = await loadRubric(at('both.yaml'));
    expect(sections[0]).to.include({ title: 'Sleeping', weight: 80 });
    expect(sections[0].entries[0]).to.include({ name: 'tests/t/nap', points: 2, visibility: 'hidden' });
    expect(manual).to.eql([{ title: 'Design', weight: 20, points: 10 }]);
    expect(await rejection(loadRubric(at('zoneless.yaml'))))
      .to.include('zoneless.yaml:12:')
      .and.include('has no time zone');
  });
});
