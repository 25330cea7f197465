import { expect } from 'chai';
import { execa } from 'execa';
import { BACKTRACE } from '../../../../grader/judge/checkers/perl-server.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';

describe("the checkers' backtrace", () => {
  const makeFolder = scratchFolders();

  it('prints its lines as the stock tool does', async function () {
    requireTools(this, 'as', 'addr2line');
    const file = 'a-name-too-long-to-show-whole.s';
    const run = execa({ cwd: makeFolder({ [file]: 'start: nop\n' }) });
    await run`as --32 -g -o kernel.o ${file}`;
    const { stdout } = await run`sh -c ${BACKTRACE} backtrace kernel.o 0x0 0x8048000`;
    expect(stdout).to.equal('0x00000000: start (...oo-long-to-show-whole.s:1)\n0x08048000: (unknown)');
  });
});
