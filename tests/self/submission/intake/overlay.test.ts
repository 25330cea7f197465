import { expect } from 'chai';
import { zipOf } from '../../support/archives.js';
import { intakeOverStarter, STARTER, under } from './support.js';

describe('a partial submission', () => {
  const { takeFiles, takeFile } = intakeOverStarter();
  const WORK = {
    'Makefile.build': 'threads_SRC = threads/thread.c\nvm_SRC = \\\n  vm/page.c # New.\n',
    'threads/thread.c': '#include "fixed-point.h"\n',
    'threads/fixed-point.h': 'fixed\n',
    'lib/kernel/list.c': 'list\n',
    'vm/page.c': '#include "vm/page.h"\n',
    'vm/page.h': 'page\n',
  };

  it('is laid over the starter from any depth, though Makefile.build and threads/ make it look whole', async () => {
    for (const prefix of ['', 'p1/src/', 'vm/']) {
      const { changes, attention, laidOver } = await takeFile('p.zip', await zipOf(under(prefix, WORK)));
      expect({ changes, attention, laidOver }, prefix).to.eql({
        changes: WORK,
        attention: [],
        laidOver: 'starter',
      });
    }
  });

  it('places loose files by their names, and new ones by what names them', async () => {
    const loose = Object.entries(WORK).map(([path, text]) => [
      path.replace(/.*\//, ''),
      text.replaceAll('\n', '\r\n'),
    ]);
    const { changes, notes, attention } = await takeFiles({ ...Object.fromEntries(loose), 'design.pdf': '' });
    expect(changes).to.eql(WORK);
    expect(notes.join()).to.match(/\/fixed-point.h as threads\/fixed-point.h \(new\)/);
    expect(attention).to.eql([]);
  });

  it('lists each file that has no certain place, and gives no sources', async () => {
    const { error } = await takeFiles({
      'thread.c': 'x',
      'syscall.c': 'x',
      'Make.vars': 'x',
      'frame.c': 'x',
    });
    expect(error).to.include('syscall.c could be lib/user/syscall.c, userprog/syscall.c');
    expect(error).to.include('Make.vars could be').and.include('frame.c is new');
    expect((await takeFiles({ 'userprog/thread.c': 'x' })).error).to.include(
      'could be userprog/thread.c, threads/thread.c',
    );
    expect((await takeFiles({ 'a/threads/thread.c': 'x', 'b/threads/thread.c': 'y' })).error).to.include(
      'both would be',
    );
    expect((await takeFiles({ 'synch.c': STARTER['threads/synch.c'] })).error).to.include('Nothing in');
  });

  it('passes over an unchanged copy, and lists code that it does not use', async () => {
    const { changes, attention } = await takeFiles({
      'threads/thread.c': 'x',
      'old/thread.c': 'y',
      'Make.vars': STARTER['vm/Make.vars'],
      'synch.c.txt': 'z',
    });
    expect(changes).to.eql({ 'threads/thread.c': 'x' });
    expect(attention.join()).to.match(/old\/thread.c was not used.*synch.c.txt was not used/);
  });

  it("reads Canvas's names, and takes the newer of two copies", async () => {
    const { changes, attention } = await takeFiles({
      'ann_101_9_thread.c': 'old',
      'ann_LATE_101_10_thread-1.c': 'new',
    });
    expect(changes).to.eql({ 'threads/thread.c': 'new' });
    expect(attention.join()).to.include('ann_101_9_thread.c was not used');
    expect((await takeFiles({ 'ann_101_9_thread.c': '', 'bo_102_10_thread.c': '' })).error).to.include(
      '2 students',
    );
  });
});

describe('files beside a whole tree', () => {
  const { takeFiles } = intakeOverStarter();
  const zipWith = (code) => zipOf({ ...STARTER, 'threads/thread.c': code });

  it('are laid over it if they came later, and listed either way', async () => {
    const later = await takeFiles({
      'ann_101_9_p1.zip': await zipWith('zip'),
      'ann_101_10_thread.c': 'later',
    });
    expect(later.changes).to.eql({ 'threads/thread.c': 'later' });
    expect(later.attention.join()).to.include('laid over it: ann_101_10_thread.c as threads/thread.c');
    expect(later.laidOver).to.equal(undefined);

    for (const files of [
      { 'ann_101_9_p1.zip': await zipWith('zip'), 'ann_101_8_thread.c': 'other' },
      { 'p1.zip': await zipWith('zip'), 'thread.c': 'other' },
      { 'p1.zip': await zipWith('zip'), 'fix.zip': await zipOf({ 'threads/thread.c': 'other' }) },
      { 'ann_101_9_p1.zip': await zipWith('zip'), 'ann_101_8_p1.zip': await zipWith('other') },
      { 'ann_101_9_p1.zip': await zipWith('zip'), 'ann_101_8_p1.zip': 'damaged' },
      { 'ann_101_9_p1.zip': await zipWith('zip'), 'ann_101_10_p1.diff': '--- a\n+++ b\n' },
      { ...under('src/', { ...STARTER, 'threads/thread.c': 'zip' }), 'final.zip': await zipWith('other') },
    ]) {
      const { changes, attention } = await takeFiles(files);
      expect(changes).to.eql({ 'threads/thread.c': 'zip' });
      expect(attention).to.have.length(1);
      expect(attention[0]).to.include(Object.keys(files).at(-1));
    }
  });

  it("need no attention if they are a repository's other projects", async () => {
    const { attention } = await takeFiles({
      ...under('src/', STARTER),
      '.git/HEAD': '',
      'lab0/list.c': 'x',
      'thread.c': 'x',
    });
    expect(attention.join()).to.include('/thread.c').and.not.include('list.c');
  });

  it('need no attention if they are documents, or copies of what was graded', async () => {
    const { attention } = await takeFiles({
      'ann_101_7_p1.zip': await zipWith('zip'),
      'ann_101_8_thread.c': 'zip',
      'ann_101_9_p1.zip': await zipWith('zip'),
      'ann_101_10_design.txt': 'Words.',
      'ann_101_11_pictures.zip': await zipOf({ 'a.png': '' }),
    });
    expect(attention).to.eql([]);
  });
});
