import { expect } from 'chai';
import { appendFileSync, cpSync, existsSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { RUBRIC_YAML } from '../../support/reports.js';
import { scratchFolders } from '../../support/scratch.js';
import { fakeClass, kernel, rejection } from './fake-class.js';

describe('regrading one student', () => {
  const folderOf = scratchFolders();
  const [ANN, BO] = ['class/leeann_LATE_101_1_p1', 'class/kimbo_102_2_p1'];
  const OTHERS = ['reports/kimbo_102.md', 'reports/kimbo_102.html', 'results/kimbo_102.json'];

  /** A class that has been graded once, after which Ann and Bo have both changed their code. */
  async function gradedOnce() {
    const batch = fakeClass(folderOf, {
      ...kernel('leeann_LATE_101_1_p1', 'nap'),
      ...kernel('kimbo_102_2_p1', 'wake'),
      ...kernel('roecy_103_3_p1', 'nap doze'),
      'roster.csv': 'Name,Canvas ID,Login\nAnn Lee,101,al\nBo Kim,102,bk\nCy Roe,103,cr\n',
    });
    const options = { roster: batch.at('roster.csv'), assignment: 'P1', points: 100 };
    const run = (more) => batch.run({ ...options, ...more });
    await run();
    writeFileSync(batch.at(`${ANN}/thread.ts`), 'nap doze wake');
    writeFileSync(batch.at(`${BO}/thread.ts`), '');
    return { ...batch, run, scores: () => batch.columns('Score').flat() };
  }

  it('keeps the rest, whichever way the student is named', async () => {
    const ways = [{ inputs: [ANN] }, { inputs: ['fixes'] }, { inputs: ['fixes/leeann_101'] }];
    for (const way of [...ways, ...['al', '101', 'lee ann', 'leeann_101'].map((who) => ({ only: [who] }))]) {
      const { run, at, read, columns } = await gradedOnce();
      cpSync(at(ANN), at('fixes/leeann_101'), { recursive: true });
      appendFileSync(at(`out/${OTHERS[0]}`), 'Well done.');
      const before = OTHERS.map(read);
      const { ran, summary } = await run({ ...way, cache: false });
      expect(ran).to.eql(['nap doze wake']);
      expect(columns('Score', 'Late')).to.eql([
        ['100', 'late'],
        ['40', ''],
        ['60', ''],
      ]);
      expect(OTHERS.map(read)).to.eql(before);
      expect(summary.attention).to.eql([]);
    }
  });

  it('scores the rest by a new rubric, but gives them no grade under other options', async () => {
    const { run, at, read, scores } = await gradedOnce();
    writeFileSync(at('rubric.yaml'), RUBRIC_YAML.replace('weight: 40', 'weight: 15'));
    await run({ inputs: [ANN] });
    expect(scores()).to.eql(['75', '15', '60']);

    const before = OTHERS.map(read);
    const { summary } = await run({ inputs: [ANN], seed: 5 });
    expect(scores()).to.eql(['75', '', '']);
    expect(summary.attention[0].problem).to.match(/^It scored 15 under another course/);
    expect(OTHERS.map(read)).to.eql(before);
    expect((await run({ inputs: [ANN] })).ran).to.eql([]);
    expect(scores()).to.eql(['75', '15', '60']);
  });

  it('lists a withdrawn submission, and removes it only when told to', async () => {
    const { run, at, scores } = await gradedOnce();
    rmSync(at(BO), { recursive: true });
    expect((await run()).summary.attention[0].problem).to.include('--prune');
    expect(scores()).to.eql(['100', '40', '60']);
    await run({ prune: true });
    await run();
    expect(scores()).to.eql(['100', '', '60']);
    expect(OTHERS.filter((name) => existsSync(at(`out/${name}`)))).to.eql([]);
  });

  it('knows the class of a folder from before there were records', async () => {
    const { run, at, scores } = await gradedOnce();
    for (const name of ['class.json', 'manifest']) rmSync(at(`out/state/${name}`));
    await run({ inputs: [ANN] });
    expect(scores()).to.eql(['100', '40', '60']);
    expect(readdirSync(at('out/kept/reports'))).to.eql(['leeann_101.html', 'leeann_101.md']);
  });

  it('says what is wrong with the request', async () => {
    const { run } = await gradedOnce();
    expect(await rejection(run({ only: ['kimbo_12'] }))).to.include('Did you mean "kimbo_102"?');
    expect(await rejection(run({ only: ['bk'], inputs: [ANN] }))).to.include('hold no submission of theirs');
    const { summary } = await run({ inputs: [ANN], roster: undefined });
    expect(summary.attention[0].problem).to.include('An earlier run had --roster');
  });
});
