import { expect } from 'chai';
import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { SourceWatcher } from '../../../../grader/commands/watch/sources.js';
import { scratchFolders } from '../../support/scratch.js';

describe('watching sources', () => {
  const folderOf = scratchFolders();
  let root;
  let watcher;
  const write = (name, text = 'new') => writeFileSync(join(root, name), text);
  const changes = async () => (await watcher.nextChange()).map((path) => relative(root, path));
  beforeEach(() => {
    root = folderOf({
      'threads/a.c': 'old',
      'threads/b.h': 'old',
      'threads/build/Makefile': '',
      Makefile: '',
    });
    watcher = new SourceWatcher([root]);
  });

  it('sees each of two saves that rename a temporary file into place', async () => {
    for (const text of ['one', 'two']) {
      write('threads/a.c.tmp.1', text);
      renameSync(join(root, 'threads/a.c.tmp.1'), join(root, 'threads/a.c'));
      expect(await changes()).to.eql(['threads/a.c']);
    }
  });

  it("passes over editors' files, logs, build products and a save that changes nothing", async () => {
    const noise = ['.a.c.swp', '4913', 'a.c~', '#a.c#', '.#a.c', 'a.c___jb_tmp___', 'a.c.crswap', 'log.txt'];
    for (const name of [...noise, 'Makefile.orig', 'build/Makefile']) write(`threads/${name}`);
    write('threads/a.c', 'old');
    write('Makefile');
    expect(await changes()).to.eql(['Makefile']);
  });

  it('takes no notice of a file that is gone only for a moment', async () => {
    rmSync(join(root, 'threads/a.c'));
    const changed = changes();
    write('threads/a.c', 'old');
    write('threads/b.h');
    expect(await changed).to.eql(['threads/b.h']);
  });

  it('outlives its folder, and sees new folders', async () => {
    rmSync(root, { recursive: true });
    expect(await changes()).to.eql(['Makefile', 'threads/a.c', 'threads/b.h']);
    mkdirSync(join(root, 'vm'), { recursive: true });
    write('vm/page.c');
    expect(await changes()).to.eql(['vm/page.c']);
  });

  it('watches an added file from its present contents', async () => {
    write('points', 'old');
    watcher.add([join(root, 'points')]);
    write('Makefile');
    expect(await changes()).to.eql(['Makefile']);
    write('points');
    expect(await changes()).to.eql(['points']);
  });
});
