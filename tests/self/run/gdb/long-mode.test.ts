import { expect } from 'chai';
import { execa } from 'execa';
import { Disk, Machine } from '../../../../emulator/index.js';
import { gdbName } from '../../../../grader/run/gdb/connection-help.js';
import { debugMachine } from '../../../../grader/run/gdb/server.js';
import { assemble, LONG_MODE } from '../../emulator/cpu/program.js';
import { requireTools } from '../../support/tools.js';

const SUBJECT = '0x8000008c00';
const PROGRAM = `
        movabs $UPPER + 0x5000, %rdi
        mov $3, %ecx
        jmp 1f
        .org 0x1000
1:      rep stosq
        movabs $0xfedcba9876543211, %r9
        mov %r10, (%rdi)
        nop`;

/** What GDB prints for `commands`, on a machine at power-on. */
async function debug(commands) {
  const disks = [new Disk(await assemble(PROGRAM, LONG_MODE))];
  let gdb;
  await debugMachine(new Machine({ instructionsPerSecond: 1e6, disks }), {
    architecture: 'x86-64',
    port: 0,
    stopOnPageFaults: false,
    onConsole() {},
    onListening(port) {
      const options = [`target remote 127.0.0.1:${port}`, ...commands].flatMap((each) => ['-ex', each]);
      gdb = execa(gdbName('x86-64'), ['-nx', '-batch', ...options], { reject: false, all: true });
    },
  });
  return (await gdb).all;
}

const valuesIn = (said) => [...said.matchAll(/^\$\d+ = (.*)/gm)].map(([, value]) => value);

describe('a 64-bit kernel under real GDB', () => {
  before(function () {
    requireTools(this, 'as', 'ld', gdbName('x86-64'));
  });

  it('breaks, steps and watches above 4 GB, forwards and backwards, with exact registers', async () => {
    const said = await debug([
      ...['p/x $rip', `x/i ${SUBJECT}`, `tbreak *${SUBJECT}`, 'continue', 'p/x $rip'],
      ...['stepi', 'p $rcx', 'stepi', 'p/x $r9', 'set $r10 = 0x8877665544332211'],
      ...['watch *(long long *) 0x8000005018', 'continue', 'x/gx $rdi'],
      ...['reverse-continue', 'p/x $rip', 'delete', 'reverse-stepi 2', 'p $rcx', 'continue'],
    ]);
    expect(valuesIn(said), said).to.eql(['0xfff0', SUBJECT, '0', '0xfedcba9876543211', '0x8000008c0d', '3']);
    expect(said).to.include('0x8877665544332211').and.include('exited normally').and.not.include('Cannot');
  });

  it('refuses a breakpoint that it could not honour, and a write to memory that is not yet mapped', async () => {
    const said = await debug([`set *(char *) ${SUBJECT} = 1`, 'break *0x10000008c00', 'continue', 'kill']);
    expect(said)
      .to.include(`Cannot access memory at address ${SUBJECT}`)
      .and.include('Cannot insert breakpoint');
  });
});
