import { expect } from 'chai';
import { appendFileSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { OutFolder } from '../../../../grader/commands/batch/out-folder.js';
import { scratchFolders } from '../../support/scratch.js';

describe("a batch's output folder", () => {
  const folderOf = scratchFolders();
  /** A run that does not reach its end is as one that was killed. */
  function run(folder, files, reachesEnd = true) {
    const out = new OutFolder(folder);
    try {
      for (const [name, content] of Object.entries(files)) out.write(name, content);
      if (reachesEnd) out.removeStale();
      return out.warnings().join('\n');
    } finally {
      out.close();
    }
  }
  const contents = (folder) =>
    Object.fromEntries(
      readdirSync(folder, { recursive: true })
        .filter((name) => !name.startsWith('state') && statSync(join(folder, name)).isFile())
        .map((name) => [name, readFileSync(join(folder, name), 'utf8')]),
    );

  it('deletes and replaces only what it wrote', () => {
    const folder = folderOf({});
    run(folder, { 'reports/a.md': 'a', 'reports/b.md': 'b', 'code/b/threads/x.c': Buffer.from('x') });
    writeFileSync(join(folder, 'reports/mine.txt'), 'mine');
    expect(run(folder, { 'reports/a.md': 'a2' })).to.equal('');
    expect(contents(folder)).to.eql({ 'reports/a.md': 'a2', 'reports/mine.txt': 'mine' });
    expect(readdirSync(join(folder, 'code'))).to.eql([]);
  });

  it('leaves an edited file until there is something new to write, and then keeps each version', () => {
    const folder = folderOf({});
    const edit = (text) => appendFileSync(join(folder, 'gradebook.csv'), text);
    run(folder, { 'gradebook.csv': '1' });
    edit('+');
    expect(run(folder, { 'gradebook.csv': '1' })).to.include('Left as you edited');
    expect(contents(folder)).to.eql({ 'gradebook.csv': '1+' });
    expect(run(folder, { 'gradebook.csv': '2' })).to.include('kept/gradebook.csv');
    edit('!');
    run(folder, {});
    expect(contents(folder)).to.eql({ 'kept/gradebook.csv': '1+', 'kept/gradebook.2.csv': '2!' });
  });

  it('knows the files of a run that was killed', () => {
    const folder = folderOf({});
    run(folder, { 'reports/a.md': '1' });
    run(folder, { 'reports/a.md': '2', 'reports/b.md': '2' }, false);
    appendFileSync(join(folder, 'state/manifest'), `${'0'.repeat(64)} "repo`);
    expect(run(folder, { 'reports/a.md': '3' })).to.equal('');
    expect(contents(folder)).to.eql({ 'reports/a.md': '3' });
  });

  it('loses nothing in a folder from before there were manifests', () => {
    const folder = folderOf({
      'state/v1/x': '',
      'reports/a.md': 'a',
      'reports/n.md': 'n',
      'canvas.csv': 'c',
    });
    run(folder, { 'reports/a.md': 'a2' });
    expect(contents(folder)).to.eql({
      'reports/a.md': 'a2',
      'reports/n.md': 'n',
      'kept/reports/a.md': 'a',
      'kept/canvas.csv': 'c',
    });
  });

  it('refuses a newer manifest, and a path that leads outside', () => {
    expect(() => run(folderOf({ 'state/manifest': 'pintos-grader manifest 2\n' }), {})).to.throw('newer');
    expect(() => run(folderOf({}), { '../x': '' })).to.throw('not a path inside');
  });
});
