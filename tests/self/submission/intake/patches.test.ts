import { expect } from 'chai';
import { execaSync } from 'execa';
import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { requireTools } from '../../support/tools.js';
import { git, intakeOverStarter, STARTER, under } from './support.js';

describe('a patch', () => {
  const { folderOf, take, takeFile } = intakeOverStarter();
  const CHANGES = {
    'Makefile.build': 'threads_SRC = threads/thread.c threads/lock.c vm/page.c\n',
    'threads/thread.c': STARTER['threads/thread.c'].replace('thread5', 'second'),
    'threads/synch.c': null,
    'threads/lock.c': STARTER['threads/synch.c'],
    'lib/kernel/list.c': null,
    'vm/page.c': 'int page; /* No newline follows. */',
  };
  let repository;

  before(function () {
    requireTools(this, 'git', 'diff');
    repository = folderOf({ ...under('os/src/', STARTER), README: 'one\n' });
    const commit = (files, message) => {
      for (const [path, text] of Object.entries(files)) {
        const file = join(repository, 'os/src', path);
        if (text === null) rmSync(file);
        else writeFileSync(file, text);
      }
      git(repository, ['add', '-A']);
      git(repository, ['commit', '-m', message]);
    };
    git(repository, ['init']);
    commit({}, 'Start');
    commit(
      {
        'threads/thread.c': STARTER['threads/thread.c'].replace('thread5', 'first'),
        '../../README': 'two\n',
      },
      'One',
    );
    commit(CHANGES, 'Two\n\n--- not a header\n@@ nor a hunk');
  });

  it('adds, changes, renames and deletes, whatever wrote it', async () => {
    const diff = git(repository, ['diff', 'HEAD~2']);
    const crlf = diff.replaceAll('\n', '\r\n');
    const plain = execaSync('diff', ['-ruN', folderOf(STARTER), join(repository, 'os/src')], {
      reject: false,
      stripFinalNewline: false,
    });
    for (const [name, content] of Object.entries({
      'git.patch': diff,
      'crlf.txt': crlf,
      'powershell.diff': Buffer.from(`\ufeff${crlf}`, 'utf16le'),
      'bare.diff': git(repository, ['diff', '--no-prefix', '--relative=os/src', 'HEAD~2']),
      'series.mbox': git(repository, ['format-patch', '--stdout', 'HEAD~2']),
      'plain.diff': plain.stdout,
    })) {
      const { changes, attention, error } = await takeFile(name, content);
      expect({ changes, attention, error }, name).to.eql({
        changes: CHANGES,
        attention: [],
        error: undefined,
      });
    }
  });

  it('is applied in the order of its series, cover letter and all', async () => {
    const series = folderOf({});
    git(repository, ['format-patch', '--cover-letter', '-o', series, 'HEAD~2']);
    expect(readdirSync(series)).to.have.length(3);
    const { changes, notes } = await take(series);
    expect(changes).to.eql(CHANGES);
    expect(notes.join()).to.include('threads/lock.c (from threads/synch.c)').and.include('vm/page.c (new)');
  });

  it('is for the one file of its name that it applies to', async () => {
    const { changes } = await takeFile(
      'a.diff',
      '--- syscall.c.orig\n+++ syscall.c\n@@ -1,2 +1,2 @@\n-int user0;\n+int mine;\n int user1;\n',
    );
    expect(changes).to.have.keys('lib/user/syscall.c');
  });

  it('gives no sources where it would give wrong ones, and does not quote the tree', async () => {
    const diff = git(repository, ['diff', 'HEAD~2']);
    const withoutNew = execaSync('diff', ['-ru', folderOf(STARTER), join(repository, 'os/src')], {
      reject: false,
      stripFinalNewline: false,
    });
    for (const [content, why] of [
      [git(repository, ['diff', 'HEAD~1']), 'does not apply to threads/thread.c'],
      [diff.slice(0, diff.indexOf('+int second')), 'damaged'],
      [git(repository, ['diff', '--color', 'HEAD~2']), 'not a unified diff'],
      [withoutNew.stdout, 'does not hold its text'],
      [diff.replaceAll('src/threads/thread.c', 'src/threads/other.c'), 'does not have'],
    ])
      expect((await takeFile('p.patch', content)).error)
        .to.include(why)
        .and.not.include('thread5');
  });

  it('writes nothing outside the tree', async () => {
    const { changes } = await takeFile(
      'a.diff',
      '--- /dev/null\n+++ ../../vm/../../x.h\n@@ -0,0 +1 @@\n+x\n',
    );
    expect(changes).to.eql({ 'vm/x.h': 'x\n' });
  });
});
