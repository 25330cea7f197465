import { expect } from 'chai';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { findTree, findTreeFolder, listTrees } from '../../../bench/find-tree.js';
import { readExpected, RecordedTable } from '../../../bench/verdict-table.js';
import { C_TOOLS, cTree } from '../support/c-tree.js';
import { conformance, tsv } from '../support/conformance.js';
import { scratchFolders } from '../support/scratch.js';
import { requireTools } from '../support/tools.js';

describe('the conformance comparison', () => {
  const folderOf = scratchFolders();

  it('finds a repository under each usual name', () => {
    for (const layout of ['owner/name', 'owner+name', 'Owner_Name', 'name']) {
      const trees = folderOf({ [`${layout}/file`]: '', 'other/name/file': '' });
      expect(findTreeFolder(trees, 'owner/name')).to.equal(join(trees, layout));
    }
    expect(findTreeFolder(folderOf({}), 'owner/name')).to.equal(undefined);
  });

  it('reads only the rows of the project that have a verdict', () => {
    const rows = ['\ufeffrepo project test stable', 'r threads a pass', 'r threads b -', 'r vm c fail', ''];
    const path = join(folderOf({ 'v.tsv': rows.join('\r\n').replaceAll(' ', '\t') }), 'v.tsv');
    expect(readExpected(path, 'stable', ['threads'])).to.eql([
      { repo: 'r', project: 'threads', test: 'a', verdict: 'pass' },
    ]);
    expect(readExpected(path, 'stable').map(({ test }) => test)).to.eql(['a', 'c']);
    expect(() => readExpected(path, 'qemu')).to.throw('no column "qemu"');
    expect(() => readExpected(path, 'stable', ['vm', 'filesys'])).to.throw('for the project "filesys"');
  });

  it('names every tree of a folder so that it is found again', () => {
    const roots = ['a+one/src', 'b+labs/1', 'b+labs/2', 'c+picked/1', 'c+picked/2', 'plain'];
    const marks = roots.flatMap((root) => [`${root}/Makefile.build`, `${root}/threads/init.c`]);
    const trees = folderOf(Object.fromEntries([...marks, 'notes/a', 'v.tsv'].map((path) => [path, ''])));
    const picks = new Map([['c/picked', '2']]);
    const listed = listTrees(trees, picks);
    expect([...listed.keys()]).to.eql(['a/one', 'b+labs/1', 'b+labs/2', 'c/picked', 'plain']);
    for (const [name, root] of listed) expect(root).to.contain(findTree(trees, name, picks));
    expect(listed.get('c/picked')).to.equal(join(trees, 'c+picked/2'));
  });

  it('calls a verdict stable only when every run is made and all agree', () => {
    const path = join(folderOf({}), 'v.tsv');
    const runs = ['qemu_1', 'qemu_2'];
    const verdicts = { same: ['fail', 'fail'], racy: ['pass', 'fail'], half: ['pass'] };
    for (const [test, each] of Object.entries(verdicts))
      for (const [run, verdict] of each.entries())
        new RecordedTable(path).set({ repo: 'r', project: 'vm', test }, runs[run], verdict, runs);
    expect(readFileSync(path, 'utf8')).to.equal(
      tsv(
        'repo project test qemu_1 qemu_2 stable',
        'r vm same fail fail fail',
        'r vm racy pass fail -',
        'r vm half pass - -',
      ),
    );
  });

  it('prints agreements, differences and absent trees, and fails below the threshold', async function () {
    requireTools(this, ...C_TOOLS);
    const trees = folderOf({
      ...cTree({ 'tests/threads/wake-order.ck': (text) => text.replace('begin', 'start') }, 'a+b/src/'),
      'v.tsv': tsv(
        'repo project test stable',
        'a/b threads tests/threads/sleep-order pass',
        'a/b threads tests/threads/wake-order pass',
        'a/b threads tests/threads/sched-slice -',
        'not/here vm tests/vm/x pass',
      ),
    });
    const args = [trees, join(trees, 'v.tsv'), '-j', '1'];
    const { stdout, exitCode } = await conformance(args);
    expect(stdout).to.match(
      /^a\/b threads: 1 of 2\n {2}tests\/threads\/wake-order: expected pass, got fail\. \S/,
    );
    expect(stdout).to.contain('not/here: skipped');
    expect(stdout).to.contain(
      "threads: 1 of 2\n1 of 2 stable verdicts agree (50%) with the grader's default",
    );
    expect(exitCode).to.equal(1);
    expect((await conformance([...args, '--min-agreement', '50'])).exitCode).to.equal(0);
  });

  it('refuses an option of the other mode', async () => {
    const { stderr, exitCode } = await conformance(['.', 'v.tsv', '--runs', '3']);
    expect(stderr).to.contain('--runs needs --record.');
    expect(exitCode).to.equal(2);
  });
});
