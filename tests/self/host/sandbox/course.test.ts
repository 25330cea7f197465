import { expect } from 'chai';
import { execaSync } from 'execa';
import { readFileSync, symlinkSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { buildProject } from '../../../../grader/submission/build/build.js';
import { flawOf } from '../../../../grader/submission/build/products.js';
import { suitedTo, withTestsOf } from '../../../../grader/submission/prepare/course-parts.js';
import { C_TOOLS } from '../../support/c-tree.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';
import { inSandbox, MODES } from './support.js';

/** A tree whose kernel and test program are their preprocessed sources, which is quick and shows what went in. */
const COURSE = {
  'Makefile.build': `VPATH = ../..
include ../Make.vars
threads_SRC = threads/init.c
all: kernel.bin loader.bin
%.o: %.c
\tmkdir -p $(@D); $(CC) -E -P $(CFLAGS) -MD -MF $*.d $< -o $@
kernel.bin: $(threads_SRC:.c=.o) $(TEST_SUBDIRS:=/linked.o)
\tcat $^ > $@
loader.bin: ; echo > $@
tests/p/program: tests/p/program.o ; cp $< $@
`,
  'p/Make.vars': 'TEST_SUBDIRS = tests/p\n',
  'p/Makefile': 'all: ; mkdir -p build; cp ../Makefile.build build/Makefile; $(MAKE) -C build\n',
  'threads/init.c': 'init\n',
  'tests/p/linked.c': 'linked 10\n',
  'tests/p/program.c': 'program bar\n',
  'tests/p/linked.ck': 'expected output',
};

const treeOf = (files) => ({
  root: '/tree',
  notes: [],
  files: new Map(Object.entries(files).map(([name, text]) => [name, Buffer.from(text)])),
});
const overlay = (edits) => withTestsOf(treeOf(COURSE), treeOf({ ...COURSE, ...edits }), 'p');
const withLines = (lines) => ({
  'Makefile.build': COURSE['Makefile.build'].replace('all:', () => `${lines}\nall:`),
});

function build(mode, edits, testFiles = []) {
  const { root, files, parts } = overlay(edits);
  const course = { ...parts, testFolders: ['tests/p'] };
  return inSandbox(mode, async (sandbox, scratch) => {
    const request = {
      root,
      sources: files,
      project: 'p',
      testFiles,
      course,
      scratch,
      sandbox,
      jobs: 1,
      cache: true,
    };
    const { folder, programs, failure, notes } = await buildProject(request);
    const read = (from, file) => (failure ? undefined : readFileSync(join(from, file), 'utf8'));
    return {
      failure,
      notes,
      kernel: read(folder, 'kernel.bin'),
      program: programs && read(programs.folder, testFiles[0]),
    };
  });
}

describe('--course', () => {
  const folderOf = scratchFolders();
  const [{ mode }] = [...MODES, { mode: 'none' }];
  const added = { ...withLines('threads_SRC += threads/added.c # Mine.'), 'threads/added.c': 'added\n' };

  before(function () {
    requireTools(this, ...C_TOOLS);
  });

  it("builds added sources, and the course's tests whatever the submission's TEST_SUBDIRS", async () => {
    const built = await build(mode, { ...added, 'p/Make.vars': 'TEST_SUBDIRS =\n' });
    expect(built).to.deep.include({ kernel: 'init\nadded\nlinked 10\n', notes: [] });
  });

  it("builds test programs without the submission's makefiles", async () => {
    const { program } = await build(mode, withLines('CFLAGS += -Dbar=9'), ['tests/p/program']);
    expect(program).to.equal('program bar\n');
  });

  const rewrites = {
    'in place': '$(shell sed -i s/10/9/ ../../tests/p/linked.c)',
    'as a copy that make finds first': '$(shell mkdir -p tests/p; echo linked 9 > tests/p/linked.c)',
  };
  for (const [how, line] of Object.entries(rewrites)) {
    it(`reports and undoes a test that a makefile rewrites ${how}`, async () => {
      const { kernel, notes } = await build(mode, {
        ...added,
        ...withLines(`threads_SRC += threads/added.c\n${line}`),
      });
      expect(kernel).to.equal('init\nadded\nlinked 10\n');
      expect(notes.join()).to.include('wrote to or replaced tests/p/linked.c');
    });
  }

  it('fails a build whose kernel is a link out of the tree', async () => {
    const secret = join(folderOf({ secret: 'secret' }), 'secret');
    const { failure } = await build(mode, {
      'p/Makefile': `all: ; mkdir build; ln -s ${secret} build/kernel.bin\n`,
    });
    expect(failure).to.equal('p/build/kernel.bin is a link out of the tree.');
  });

  it('reads no FIFO, huge file or loop of links that a build leaves', () => {
    const folder = folderOf({ huge: '', fine: '' });
    execaSync('mkfifo', [join(folder, 'fifo')]);
    truncateSync(join(folder, 'huge'), 17 * 1024 * 1024);
    symlinkSync('loop', join(folder, 'loop'));
    expect(['fifo', 'huge', 'loop', 'fine'].map((name) => flawOf(join(folder, name)))).to.eql([
      'is not an ordinary file',
      'is over 16 MB',
      'cannot be read',
      undefined,
    ]);
  });

  it('keeps checkers from the build, and a header that would hide one of the course', () => {
    const { files, notes } = overlay({ 'tests/p/threads/init.h': '', 'tests/p/mine.h': '' });
    expect([files.has('tests/p/linked.ck'), files.has('tests/p/mine.h'), notes]).to.eql([false, true, []]);
    const course = treeOf({ ...COURSE, 'tests/lib.h': '' });
    const shadowed = withTestsOf(course, treeOf({ ...COURSE, 'tests/p/tests/lib.h': '' }), 'p');
    expect(shadowed.files.has('tests/p/tests/lib.h')).to.equal(false);
    expect(shadowed.notes.join()).to.include('tests/p/tests/lib.h');
  });

  it('quotes the lines of a makefile that speak of tests, and no others', () => {
    expect(overlay({ ...added, 'p/Make.vars': 'TEST_SUBDIRS  =  tests/p # Spaced.\n' }).notes).to.eql([]);
    expect(overlay(withLines('TIMEOUT = 999')).notes.join()).to.include('Makefile.build has `TIMEOUT = 999`');
  });

  it('gives a file system kernel that has VM its swap disk', () => {
    const tree = (line) => treeOf({ 'filesys/Make.vars': `KERNEL_SUBDIRS = threads\n${line}\n` });
    const course = tree('#KERNEL_SUBDIRS += vm');
    const variables = (own) => String(suitedTo(course, own, 'filesys').files.get('filesys/Make.vars'));
    expect(variables(tree('KERNEL_SUBDIRS += vm'))).to.match(/^KERNEL_SUBDIRS \+= vm$/m);
    expect(variables(course)).not.to.match(/^KERNEL_SUBDIRS \+= vm$/m);
  });
});
