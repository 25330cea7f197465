import { expect } from 'chai';
import { execa } from 'execa';
import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { prependToPath } from '../../../../grader/core/shells.js';
import { readSymbols } from '../../../../grader/guest/elf.js';
import { C_TOOLS, cli, cTree } from '../../support/c-tree.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';
import { dropIn } from './support.js';

const AWKWARD = `it's a "$HOME" \\ \`x\`!`;

describe('plain make after pintos-grader env', () => {
  const folderOf = scratchFolders();
  let tree;
  let inShell;
  before(async function () {
    requireTools(this, ...C_TOOLS, 'addr2line');
    // Only --toolchain makes this tree build, and one of its tests hangs.
    tree = folderOf(
      cTree({
        'Make.config': (text) => text.replace('CC = gcc', 'CC = i586-elf-gcc').replace(' -fno-pie', ''),
        'tests/userprog/page-bits.c': (text) => text.replace(/\) \{\n/, '$&for (;;);\n'),
        'tests/Make.tests': (text) => text.replace('TIMEOUT = 60', 'TIMEOUT = 5'),
      }),
    );
    const env = { XDG_CACHE_HOME: join(folderOf({}), AWKWARD) };
    const { stdout } = await cli(['env', '--toolchain'], { env });
    inShell = (command, cwd) => execa('sh', ['-c', `${stdout}\n${command}`], { cwd, reject: false });
    const built = await inShell('make -j2 -C userprog', tree);
    expect(built.exitCode, built.stderr).to.equal(0);
  });

  for (const project of ['threads', 'userprog']) {
    it(`gives the verdicts and transcripts of grade for ${project}`, async () => {
      const out = folderOf({});
      await inShell(`make ${project === 'threads' ? '-j2' : ''} -C ${project} check`, tree);
      await cli(['grade', tree, '--project', project, '--prebuilt', '--out', out]);
      const read = (folder, name) => readFileSync(join(folder, name), 'latin1');
      const build = join(tree, project, 'build');
      const results = read(build, 'results');
      expect(results).to.equal(read(out, 'results'));
      expect(results.match(/^FAIL .*/gm)).to.eql(
        project === 'threads' ? null : ['FAIL tests/userprog/page-bits'],
      );
      for (const name of results.match(/tests\S+/g))
        expect(read(build, `${name}.output`), name).to.equal(read(out, `${name}.output`));
    }).timeout(300_000);
  }

  it('leaves the compiler as it was outside a Pintos tree', async () => {
    const macros = 'gcc -dM -E -x c /dev/null';
    const cwd = folderOf({});
    expect((await inShell(macros, cwd)).stdout).to.equal((await execa('sh', ['-c', macros])).stdout);
  });

  it('names the addresses of a pasted call stack', async () => {
    const kernel = join(tree, 'userprog/build/kernel.o');
    const address = readSymbols(readFileSync(kernel), kernel).find('main').address.toString(16);
    const { stdout } = await dropIn('backtrace', [`Call stack: 0x${address} 0x1.`], join(tree, 'userprog'));
    expect(stdout).to.match(
      new RegExp(`^0x${address}: main \\(.*threads/init.c:\\d+\\)\n0x00000001: \\(unknown\\)$`),
    );
  });
});

describe('pintos-grader env', () => {
  const folderOf = scratchFolders();

  it('uses a temporary folder where there can be no cache', async () => {
    const folder = folderOf({ file: '' });
    const { stdout } = await cli(['env'], { env: { XDG_CACHE_HOME: join(folder, 'file'), TMPDIR: folder } });
    const [first] = (await execa('sh', ['-c', `${stdout}; echo "$PATH"`])).stdout.split(delimiter);
    expect(first).to.include('pintos-grader-drop-in-');
    expect(['pintos', 'gcc'].map((name) => existsSync(join(first, name)))).to.eql([true, false]);
  });

  it('quotes for fish and csh', () => {
    expect(prependToPath("/a'\\!", 'fish')).to.equal("set -gx PATH '/a\\'\\\\!' $PATH");
    expect(prependToPath("/a'!", 'csh')).to.equal(`setenv PATH '/a'\\''\\!':"$PATH"`);
  });
});
