import { expect } from 'chai';
import { execaSync } from 'execa';
import { appendFileSync, cpSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { requireTools } from '../../support/tools.js';
import { git, intakeOverStarter, STARTER, under } from './support.js';

describe('a git repository', () => {
  const { folderOf, take } = intakeOverStarter();
  const codeOf = async (path, options) => {
    const { changes, error } = await take(path, options);
    return error ?? changes['threads/thread.c'];
  };
  const day = (number) => `2026-10-0${number}T12:00:00Z`;
  const commit = (folder, code, date, env) => {
    writeFileSync(join(folder, 'src/threads/thread.c'), code);
    git(folder, ['add', '-A']);
    git(folder, ['commit', '-m', code], date, env);
  };
  let original;
  const copy = () => {
    const folder = folderOf({});
    cpSync(original, folder, { recursive: true });
    return folder;
  };

  before(function () {
    requireTools(this, 'git', 'tar');
    original = folderOf({ ...under('src/', STARTER), '.gitattributes': '*.c filter=own export-ignore\n' });
    git(original, ['init', '--initial-branch=main']);
    commit(original, 'one', day(1));
    git(original, ['tag', '-a', 'p1', '-m', 'Project 1']);
    commit(original, 'two', day(2));
    git(original, ['branch', 'work']);
    commit(original, 'three', day(3));
    writeFileSync(join(original, 'src/threads/thread.c'), 'uncommitted');
  });

  it('is graded at a tag, a branch or a commit, as a clone, bare or in an archive', async () => {
    const forms = folderOf({});
    git(forms, ['clone', '--no-local', original, 'clone']);
    git(forms, ['clone', '--bare', original, 'bare.git']);
    execaSync('tar', ['-czf', 'clone.tgz', 'clone'], { cwd: forms });
    for (const form of ['clone', 'clone/src', 'bare.git', 'clone.tgz'])
      expect(
        [await codeOf(join(forms, form), { ref: 'p1' }), await codeOf(join(forms, form), { ref: 'work' })],
        form,
      ).to.eql(['one', 'two']);

    const hash = git(original, ['rev-parse', 'p1^{commit}']).trim();
    const { commit, submittedAt, notes, replay } = await take(original, { ref: 'p1' });
    expect({ commit, submittedAt, replay }).to.eql({
      commit: hash,
      submittedAt: day(1),
      replay: ['--ref', hash],
    });
    expect(notes[0]).to.include(hash);
    expect(await codeOf(original, { ref: hash })).to.equal('one');
    expect(await codeOf(original, {})).to.equal('uncommitted');
  });

  it('has no sources at a ref that is missing or means two commits', async () => {
    expect(await codeOf(original, { ref: 'p2' })).to.include(
      'no tag, branch or commit p2. It has: main, work, p1',
    );
    expect(await codeOf(folderOf(STARTER), { ref: 'p1' })).to.include('not a git repository');
    const folder = copy();
    git(folder, ['branch', 'p1', 'main']);
    expect(await codeOf(folder, { ref: 'p1' })).to.include('a tag and a branch');
    expect(await codeOf(folder, { ref: 'refs/tags/p1' })).to.equal('one');
  });

  it('is graded at its last commit at or before a time', async () => {
    const deadline = Date.parse(day(2));
    expect(await codeOf(original, { before: new Date(deadline) })).to.equal('two');
    expect(await codeOf(original, { before: new Date(deadline - 1000) })).to.equal('one');
    expect(await codeOf(original, { before: new Date(day(9)), ref: 'work' })).to.equal('two');
    expect(await codeOf(original, { before: new Date(0) })).to.include('no commit at or before');
    expect((await take(original, { before: new Date(deadline) })).attention).to.eql([]);
  });

  it('needs attention where the dates are out of order', async () => {
    const [backdated, amended] = [copy(), copy()];
    commit(backdated, 'four', day(1));
    commit(amended, 'four', day(5), { GIT_AUTHOR_DATE: day(3) });
    expect((await take(backdated, { before: new Date(day(2)) })).attention.join()).to.include(
      'dated after the deadline',
    );
    expect((await take(amended, { before: new Date(day(4)) })).attention.join()).to.include(
      'amended after it',
    );
  });

  it('has nothing run that its configuration, attributes or hooks name, and no commit replaced', async () => {
    const [folder, marks] = [copy(), folderOf({})];
    git(folder, ['replace', 'work', 'main']);
    const mark = (name) => `touch ${marks}/${name}`;
    appendFileSync(
      join(folder, '.git/config'),
      `[core]\nfsmonitor = ${mark('monitor')}\npager = ${mark('pager')}\n[filter "own"]\nsmudge = ${mark('smudge')}\n`,
    );
    for (const hook of ['post-checkout', 'reference-transaction'])
      writeFileSync(join(folder, '.git/hooks', hook), `#!/bin/sh\n${mark(hook)}\n`, { mode: 0o755 });
    expect(await codeOf(folder, { ref: 'work', before: new Date(day(9)) })).to.equal('two');
    expect(readdirSync(marks)).to.eql([]);
    // git itself does run them.
    git(folder, ['checkout', '-f', 'p1']);
    expect(readdirSync(marks)).to.include.members(['monitor', 'smudge', 'post-checkout']);
  });

  it("gets no objects from another's repository by alternates, a promisor remote, a link or a .git file", async () => {
    const source = copy();
    git(source, ['config', 'uploadpack.allowFilter', 'true']);
    const forms = folderOf({ 'pointer/.git': `gitdir: ${source}/.git\n` });
    git(forms, ['clone', '--shared', source, 'shared']);
    git(forms, ['clone', '--filter=blob:none', '--no-checkout', `file://${source}`, 'partial']);
    const linked = copy();
    rmSync(join(linked, '.git/objects'), { recursive: true });
    symlinkSync(join(source, '.git/objects'), join(linked, '.git/objects'));
    for (const path of [join(forms, 'shared'), join(forms, 'partial'), linked])
      expect(await codeOf(path, { ref: 'p1' }), path).to.include('lacks objects');
    expect(await codeOf(join(forms, 'pointer'), { ref: 'p1' })).to.include('not followed');
  });
});
