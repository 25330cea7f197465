import { expect } from 'chai';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { UsageError } from '../../../../grader/core/errors.js';
import { locateSubmission } from '../../../../grader/submission/locate.js';
import { withTestsOf } from '../../../../grader/submission/prepare/course-parts.js';
import { prepareTree } from '../../../../grader/submission/prepare/source-tree.js';
import { normaliseSource } from '../../../../grader/submission/prepare/source-tree.js';
import { scratchFolders } from '../../support/scratch.js';

const tree = (prefix = '', more = {}) => ({
  [`${prefix}Makefile.build`]: '',
  [`${prefix}threads/Make.vars`]: '',
  ...more,
});

describe('finding a submission', () => {
  const folderOf = scratchFolders();

  for (const root of ['', 'src/', 'pintos/src/', 'Project 1: Threads/a/b/src/']) {
    it(`finds the source root at "${root}"`, () => {
      const folder = folderOf(tree(root, tree('__MACOSX/src/')));
      expect(locateSubmission(folder).root).to.equal(join(folder, root, '.'));
    });
  }

  it('lists several trees and asks for one', () => {
    const folder = folderOf(tree('one/src/', tree('two/src/')));
    expect(() => locateSubmission(folder)).to.throw(UsageError, /2 Pintos trees[^]*one\/src\n.*two\/src/);
  });

  it('names what is wrong with a path', () => {
    const folder = folderOf({ 'hand-in.zip': '' });
    expect(() => locateSubmission(folder)).to.throw(UsageError, 'holds no Pintos tree');
    expect(() => locateSubmission(join(folder, 'hand-in.zip'))).to.throw(UsageError, 'is a file');
    expect(() => locateSubmission(join(folder, 'absent'))).to.throw(UsageError, 'no such folder');
  });

  it('finds a deep tree with no checkout, or in one that is a Node project', () => {
    for (const more of [{}, { '.git/HEAD': '', 'package.json': '{ "name": "notes" }' }]) {
      const folder = folderOf(tree('a/b/c/src/', more));
      expect(locateSubmission(undefined, folder).root).to.equal(join(folder, 'a/b/c/src'));
    }
  });

  it('finds a TypeScript kernel below the folder, named or not', () => {
    const folder = folderOf({ 'a/kernel/pintos-kernel.json': '' });
    for (const path of [undefined, folder])
      expect(locateSubmission(path, folder).folder).to.equal(join(folder, 'a/kernel'));
  });

  it('takes the tree around the current folder, or in its checkout, else the built-in kernel', () => {
    const folder = folderOf(tree('a/b/c/src/', { '.git/HEAD': '', 'doc/notes': '' }));
    for (const cwd of ['a/b/c/src/threads', 'a/b', '', 'doc']) {
      expect(locateSubmission(undefined, join(folder, cwd)).root).to.equal(join(folder, 'a/b/c/src'));
    }
    expect(locateSubmission(undefined, folderOf({})).label).to.equal('built-in');
    expect(locateSubmission(undefined, join(import.meta.dirname, '../../../..')).label).to.equal('built-in');
  });
});

describe('normalising a source file', () => {
  const latin1 = (text) => Buffer.from(text, 'latin1');
  const clean = 'int a;\nint b;\n';

  for (const [form, bytes] of Object.entries({
    CRLF: latin1('int a;\r\nint b;\r\n'),
    'CR alone': latin1('int a;\rint b;\r'),
    'CRLF converted twice': latin1('int a;\r\r\nint b;\r\r\n'),
    'a byte-order mark': Buffer.from(`\ufeff${clean}`),
    'UTF-16LE': Buffer.from('\ufeffint a;\r\nint b;\r\n', 'utf16le'),
    'UTF-16BE': Buffer.from(`\ufeff${clean}`, 'utf16le').swap16(),
  })) {
    it(`undoes ${form}`, () => expect(normaliseSource(bytes).toString()).to.equal(clean));
  }

  it('keeps a GBK comment from swallowing the next line', () => {
    expect(normaliseSource(latin1('a; // \xd6\xd0\x95\\\r\nb;\r\n'))).to.eql(
      latin1('a; // \xd6\xd0??\nb;\n'),
    );
  });

  it('leaves binary files, string literals and true continuations alone', () => {
    for (const text of [
      '\x7fELF\0\r\n',
      'puts ("caf\xe9");\n',
      '#define A /* \xe9 */ \\\n 1\n',
      '// \xd6\xd0\\\nb\n',
    ]) {
      expect(normaliseSource(latin1(text))).to.eql(latin1(text));
    }
  });
});

describe('preparing a tree', () => {
  const folderOf = scratchFolders();
  const prepare = (files) => prepareTree(folderOf(tree('', files)), 'threads');

  it('leaves out stale products, wherever make would find them', () => {
    const stale = ['threads/build/kernel.bin', 'threads/init.o', 'tests/a.output', 'kernel.bin', '.git/HEAD'];
    const { files } = prepare(Object.fromEntries(stale.map((path) => [path, ''])));
    expect([...files.keys()]).to.have.members(Object.keys(tree()));
  });

  it('follows links inside the tree, and reports the others', () => {
    const folder = folderOf(tree('src/', { 'src/real.h': 'inside', outside: 'outside' }));
    symlinkSync('real.h', join(folder, 'src/in.h'));
    symlinkSync('../outside', join(folder, 'src/out.h'));
    symlinkSync('.', join(folder, 'src/threads/loop'));
    const { files, notes } = prepareTree(join(folder, 'src'), 'threads');
    expect(files.get('in.h').toString()).to.equal('inside');
    expect(files.has('out.h')).to.equal(false);
    expect(notes.join()).to.include('out.h').and.include('threads/loop');
  });

  it('refuses other machines and unknown projects by name', () => {
    expect(() => prepare({ 'threads/start.S': '.code32\n.code64\n' })).to.throw(UsageError, '64-bit');
    expect(() => prepare({ 'tests/Make.tests': 'CMD = pintos --smp 2\n' })).to.throw(
      UsageError,
      'multiprocessor',
    );
    expect(() => prepare({ 'tests/Make.tests': '# not --smp 2\n' })).not.to.throw();
    expect(() => prepareTree(folderOf(tree()), 'vm')).to.throw(UsageError, 'It has: threads.');
  });

  it("lays the course's tests over the submission's, and names those that were edited", () => {
    const course = prepare({ 'tests/a.c': 'a\n', 'tests/b.c': 'b\n', 'threads/x.c': 'skeleton' });
    const own = prepare({ 'tests/a.c': 'edited', 'tests/b.c': 'b\r\n', 'threads/x.c': 'solution' });
    const { files, notes } = withTestsOf(course, own, 'threads');
    expect([files.get('tests/a.c'), files.get('threads/x.c')].map(String)).to.eql(['a\n', 'solution']);
    expect(notes.join()).to.include('tests/a.c').and.not.include('tests/b.c');
  });
});
