import { expect } from 'chai';
import { existsSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SetupError } from '../../../../grader/core/errors.js';
import { buildProject } from '../../../../grader/submission/build/build.js';
import { CacheStore } from '../../../../grader/submission/build/cache-store.js';
import { CourseObjects } from '../../../../grader/submission/build/objects.js';
import { dialectFlags } from '../../../../grader/submission/build/toolchain.js';
import { C_TOOLS } from '../../support/c-tree.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';

/** Has a pinned compiler, -Werror, a common symbol, a prefixed tool and a script, and logs what it compiles. */
const TREE = {
  'threads/Makefile': 'all:\n\tmkdir -p build && cd build && $(MAKE) -f ../../Makefile.build\n',
  'Makefile.build': `CC = /opt/course/bin/gcc
VPATH = ../..
kernel.bin: a.o b.o
\t$(LD) -e 0 -o $@ $^
\ti686-elf-ar rc lib.a $^
\t../../finish
%.o: %.c
\t$(CC) -Wall -Werror -MMD -c $< -o $@
\techo $@ >> compiled
`,
  finish: '#!/bin/sh\ntouch loader.bin\n',
  'a.h': '#define TEXT "first"\n',
  'a.c': '#include "a.h"\nint common; const char *text = TEXT; static int unused;\n',
  'b.c': 'int common;\n',
};

describe('building', () => {
  const folderOf = scratchFolders();
  const { XDG_CACHE_HOME } = process.env;
  before(function () {
    requireTools(this, ...C_TOOLS);
  });
  beforeEach(() => (process.env.XDG_CACHE_HOME = folderOf({})));
  after(() => (process.env.XDG_CACHE_HOME = XDG_CACHE_HOME ?? ''));

  const sourcesWith = (edits) =>
    new Map(Object.entries({ ...TREE, ...edits }).map(([path, text]) => [path, Buffer.from(text)]));

  async function build(edits = {}, cache = true, more = {}) {
    const sources = sourcesWith(edits);
    const built = await buildProject({
      root: '/tree',
      sources,
      project: 'threads',
      scratch: folderOf({}),
      jobs: 2,
      cache,
      ...more,
    });
    const read = (name) =>
      existsSync(join(built.folder, name)) ? readFileSync(join(built.folder, name), 'latin1') : '';
    return {
      ...built,
      kernel: read('kernel.bin'),
      compiled: read('compiled').split('\n').filter(Boolean).sort(),
    };
  }

  it('compiles again only what an edit reaches, judging by content', async () => {
    expect(await build()).to.deep.include({ compiled: ['a.o', 'b.o'] });
    const edited = await build({ 'a.h': '#define TEXT "other"\n' });
    expect(edited.compiled).to.eql(['a.o']);
    expect(edited.kernel).to.include('other').and.not.include('first');
    expect((await build({ 'a.h': '#define TEXT "other"\n' })).compiled).to.eql([]);
  });

  it('reuses nothing after a makefile changes, or without the cache', async () => {
    await build();
    expect((await build({}, false)).compiled).to.have.length(2);
    expect((await build({ 'Makefile.build': `${TREE['Makefile.build']}\n` })).compiled).to.have.length(2);
  });

  describe('a series of hand-ins', () => {
    const courseObjects = new CourseObjects();
    const handIn = (edits) => {
      const course = {
        itsOwn: sourcesWith({}),
        withItsMakefiles: sourcesWith(edits),
        testSources: [],
        testFolders: [],
      };
      return build(edits, false, { course, courseObjects });
    };
    before(() => handIn({ 'b.c': 'int common = 1;\n' }));

    it("takes unchanged files' objects from the course's tree, and leaves no copy of that tree", async () => {
      const built = await handIn({
        'a.h': '#define TEXT "other"\n',
        'threads/Make.vars': 'SIMULATOR = --qemu\n',
      });
      expect(built.compiled).to.eql(['a.o']);
      expect(built.kernel).to.include('other').and.not.include('first');
      expect(readdirSync(join(built.boundary, '..'))).not.to.include('own');
    });

    it('compiles anew where a file that a makefile includes differs, whatever its name', async () => {
      const including = {
        'Makefile.build': `-include ../../site.conf\n${TREE['Makefile.build']}`,
        'site.conf': '-include ../../local.conf\n',
      };
      const course = { itsOwn: sourcesWith(including), testSources: [], testFolders: [] };
      const more = { course, courseObjects: new CourseObjects() };
      await build(including, false, more);
      expect((await build(including, false, more)).compiled).to.eql([]);
      const built = await build({ ...including, 'local.conf': 'CFLAGS += -DLOCAL\n' }, false, more);
      expect(built.compiled).to.eql(['a.o', 'b.o']);
    });

    it('takes nothing from an earlier hand-in', async () => {
      expect((await handIn({ 'b.c': 'int common = 1;\n' })).compiled).to.eql(['b.o']);
    });

    it('compiles what other flags or an added header could change', async () => {
      const flags = { 'Makefile.build': TREE['Makefile.build'].replace('-Wall', '-O2') };
      expect((await handIn(flags)).compiled).to.eql(['a.o', 'b.o']);
      expect((await handIn({ 'threads/a.h': '' })).compiled).to.eql(['a.o']);
    });
  });

  it("gives the compiler's first errors, with paths from the source root", async () => {
    const { failure } = await build({ 'b.c': 'int broken = ;\n' });
    expect(failure)
      .to.match(/^b\.c:1:\d+: error/)
      .and.not.include('***');
  });

  it('never blames the submission for a missing tool', async () => {
    const error = await build({ 'threads/Makefile': 'all:\n\tno-such-tool x\n' }).catch((thrown) => thrown);
    expect(error).to.be.instanceOf(SetupError);
    expect(error.message).to.include('install no-such-tool');
  });

  it('holds newer compilers to the older language', () => {
    expect(dialectFlags('gcc (Debian 12.2.0-14) 12.2.0')).to.eql([]);
    expect(dialectFlags('i686-elf-gcc (GCC) 14.2.0')).to.eql(['-fpermissive']);
    expect(dialectFlags('gcc (GCC) 15.1.1 20250521 (Red Hat 15.1.1-2)')).to.eql([
      '-fpermissive',
      '-std=gnu17',
    ]);
  });
});

describe('the cache store', () => {
  const folderOf = scratchFolders();

  it('treats a damaged entry, or a folder that cannot be written, as empty', () => {
    const folder = folderOf({ file: '' });
    const store = new CacheStore(folder);
    store.write('key', Buffer.from('data'));
    expect(String(store.read('key'))).to.equal('data');
    writeFileSync(join(folder, 'key'), readFileSync(join(folder, 'key')).subarray(0, -1));
    expect(store.read('key')).to.equal(undefined);
    expect(() => new CacheStore(join(folder, 'file')).write('key', Buffer.from('data'))).not.to.throw();
  });

  it('drops the oldest entries to stay within its size', () => {
    const folder = folderOf({});
    const store = new CacheStore(folder, 2500);
    for (const [age, key] of ['a', 'b', 'c'].entries()) {
      store.write(key, Buffer.alloc(1000));
      utimesSync(join(folder, key), age, age);
    }
    expect(readdirSync(folder)).to.have.members(['b', 'c']);
  });
});
