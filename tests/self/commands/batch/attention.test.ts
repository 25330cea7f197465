import { expect } from 'chai';
import { writeFileSync } from 'node:fs';
import { starterSources } from '../../../../grader/submission/typescript/built-in-sources.js';
import { RUBRIC_YAML } from '../../support/reports.js';
import { scratchFolders } from '../../support/scratch.js';
import { fakeClass, kernel } from './fake-class.js';

const LATE = `${RUBRIC_YAML}late: { due: 2026-10-31 23:59 UTC, percent_per_day: 10 }\n`;

describe('"Needs attention"', () => {
  const folderOf = scratchFolders();

  function classWith(roster, files) {
    const batch = fakeClass(folderOf, { 'roster.csv': roster, ...files });
    async function listed(options = {}, sheet?) {
      const adjustments = sheet && batch.at('marks.csv');
      if (sheet) writeFileSync(adjustments, sheet);
      const { summary } = await batch.run({ roster: batch.at('roster.csv'), adjustments, ...options });
      return summary.attention.map(({ who, problem }) => `${who}: ${problem}`).join('\n');
    }
    return { ...batch, listed };
  }

  it('lists a kernel that passes nothing, and one that is still the starter', async () => {
    const starter = [...starterSources()].map(([path, text]) => [`class/cy/${path}`, text]);
    const { listed } = classWith('Login\nann\nbo\ncy\n', {
      ...kernel('ann', 'nap'),
      ...kernel('bo', 'panics'),
      'class/cy/pintos-kernel.json': '',
      ...Object.fromEntries(starter),
    });
    expect(await listed())
      .to.include('bo: It built, but passed no test.')
      .and.match(/^cy: .*still the starter's/m)
      .and.not.include('ann');
  });

  it('asks about a group whose name could mean that there is none', async () => {
    const files = { ...kernel('ann', 'nap'), ...kernel('cy', 'doze'), ...kernel('Owls', 'wake') };
    const roster = 'Login,Group\nann,on my own\nbo,on my own\ncy,G7\ndi,G7\ned,Owls\nfay,Owls\n';
    expect(await classWith(roster, files).listed()).to.match(/^The roster: .* Group: "on my own"\. [^\n]*$/);
  });

  it("says that a late member's files are those that the group sent in time", async () => {
    const { listed, columns } = classWith('Canvas ID,Group\n101,1\n102,1\n103,1\n', {
      ...kernel('ann_LATE_101_1_p', 'nap'),
      ...kernel('bo_102_2_p', 'nap'),
    });
    const options = { assignment: 'P', points: 10 };
    expect(await listed(options)).to.match(/^ann_101: It is marked late, .* in time, as bo_102\.$/);
    expect(columns('Late').flat()).to.eql(['late', '', '']);
    // Equal submissions that wait for another run are no conflict.
    await listed({ ...options, only: ['101'], seed: 5 });
    expect(columns('Status').flat()).to.eql(['graded', 'skipped', 'skipped']);
  });

  it('lists lateness that nobody entered, or that only some authors got', async () => {
    const { listed, read } = classWith('Login,Group\nann,1\nbo,1\n', {
      ...kernel('ann', 'nap'),
      'rubric.yaml': LATE,
    });
    await listed();
    expect(await listed({}, read('adjustments-template.csv'))).to.include('count as on time');
    expect(await listed({}, 'ID,Days late\nann,2\n')).to.match(/^ann: .*on time for "bo"\.$/);
    expect(await listed({}, 'ID,Days late\nann,2\nbo,0\n')).to.equal('');
  });

  it('lists an option that was left out, and goes on while the class is read partly without it', async () => {
    const { listed } = classWith('Login\nann\nbo\n', { ...kernel('ann', 'nap'), ...kernel('bo', 'doze') });
    await listed({}, 'ID,Override\nann,5\n');
    expect(await listed()).to.include('An earlier run had --adjustments,');
    expect(await listed()).to.equal('');
    await listed({ before: new Date(0) });
    for (const attempt of ['first', 'second'])
      expect(await listed({ only: ['ann'] }), attempt).to.include('An earlier run had --before,');
  });
});
