import { expect } from 'chai';
import { execa } from 'execa';
import {
  divisionFlags,
  findToolchain,
  userProgramFlags,
} from '../../../../grader/submission/build/toolchain.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';

const treeOf = (files) => new Map(Object.entries(files).map(([name, text]) => [name, Buffer.from(text)]));

describe('the flags for a tree at -O2', () => {
  const folderOf = scratchFolders();

  it('keep memset and calloc from calling themselves', async function () {
    requireTools(this, 'gcc', 'ld', 'objcopy');
    const { tools, compilerFlags } = await findToolchain(folderOf({}));
    const compile = async (input) =>
      (await execa(tools.gcc, [...compilerFlags, '-O2', '-w', '-S', '-xc', '-', '-o', '-'], { input }))
        .stdout;
    const memset =
      'void *memset(void *p, int c, unsigned n) { char *d = p; while (n--) *d++ = c; return p; }';
    const calloc = `void *malloc(unsigned), *memset(void *, int, unsigned);
      void *calloc(unsigned a, unsigned b) { void *p = malloc(a * b); if (p) memset(p, 0, a * b); return p; }`;
    expect(await compile(memset)).not.to.match(/(call|jmp)\s+memset/);
    expect(await compile(calloc))
      .to.match(/call\s+malloc/)
      .and.not.match(/(call|jmp)\s+calloc/);
  });
});

describe('the flags that only some trees need', () => {
  it('keep the frame pointer where system calls push any operand', () => {
    const flagsFor = (text) => userProgramFlags(treeOf({ 'lib/user/syscall.c': text }));
    expect(flagsFor('"g" (ARG0), "g" (ARG1)')).to.eql(['-fno-omit-frame-pointer']);
    expect(flagsFor('"g" (ARG0); "r" (ARG0), "r" (ARG1)')).to.eql([]);
  });

  it('keep gcc from calling a division that the tree lacks', async function () {
    requireTools(this, 'gcc');
    const flags = divisionFlags(treeOf({ 'Make.config': 'CFLAGS = -g -O2# fast' }));
    const input = 'typedef unsigned long long u; u f(u a, u b, u *r) { *r = a % b; return a / b; }';
    const { stdout } = await execa('gcc', [...flags, '-m32', '-O2', '-S', '-xc', '-', '-o', '-'], { input });
    expect(stdout).to.include('__udivdi3').and.not.include('__udivmoddi4');
    expect(divisionFlags(treeOf({ 'Make.config': 'CFLAGS = -g -O # -O2' }))).to.eql([]);
  });
});
