import { expect } from 'chai';
import { execa } from 'execa';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Machine } from '../../../../emulator/machine.js';
import { PacedInput, Pace } from '../../../../grader/commands/drop-in/live-run.js';
import { Screen } from '../../../../grader/commands/drop-in/terminal.js';
import { shWord } from '../../../../grader/core/shells.js';
import { entryPath } from '../../../../grader/host/paths.js';
import { assembleBootDisk } from '../../support/boot-disk.js';
import { watchOutput } from '../../support/output.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';
import { dropIn, echoGuest } from './support.js';

describe('the console of pintos', () => {
  const folderOf = scratchFolders();
  let guest;
  before(async function () {
    requireTools(this, 'as', 'ld', 'objcopy');
    guest = await echoGuest(folderOf({}));
  });

  it('passes piped bytes on unchanged, beyond what grade lets a kernel print', async () => {
    const input = `${'a\x03\x01x\r\n'.repeat(180_000)}q`;
    const { stdout, exitCode } = await dropIn('pintos', ['--'], folderOf(guest), { input });
    expect(exitCode).to.equal(0);
    expect(stdout === `ready\n${input}`, `${stdout.length} bytes`).to.equal(true);
  });

  it('ends a run at -T while its input stays open, and at once if nothing can wake the CPU', async () => {
    const run = (...args) => dropIn('pintos', args, folderOf(guest), { stdin: 'pipe' });
    const [waiting, halted] = await Promise.all([run('-T', '1', '--'), run('--', 'h')]);
    expect(waiting.stdout).to.match(/^ready\n\nTIMEOUT after/);
    expect(halted.stderr).to.include('no interrupt can wake it');
  });

  describe('on a terminal', () => {
    before(function () {
      requireTools(this, 'script', 'stty');
    });

    /** Types `w`, which dirties the disk, and then `lastKeys`. */
    async function type(lastKeys) {
      const blank = assembleBootDisk({ partitions: { filesys: { contents: [], size: 512 } } }).contents();
      const cwd = folderOf({ ...guest, 'filesys.dsk': blank });
      const pintos = [process.execPath, entryPath('pintos')].map(shWord).join(' ');
      const command = `stty -g > before; ${pintos} --; echo $? > status; stty -g > after`;
      const terminal = execa('script', ['-qc', command, '/dev/null'], { cwd, env: { SHELL: '/bin/sh' } });
      const shows = watchOutput(terminal.stdout);
      await shows('ready');
      terminal.stdin.write('a\x01\x03w');
      await shows('!');
      terminal.stdin.write(lastKeys);
      const { stdout } = await terminal;
      const read = (name) => readFileSync(join(cwd, name));
      expect(String(read('after'))).to.equal(String(read('before')));
      // Each key came once, with no Enter: the terminal neither echoed it nor held it back.
      expect(stdout).to.include('ready\r\na\\x03w!');
      return { stdout, status: Number(read('status')), saved: !read('filesys.dsk').equals(blank) };
    }

    it('abandons the run on Ctrl-C, and restores the terminal', async () => {
      const run = await type('\x03');
      expect(run).to.include({ status: 130, saved: false });
      expect(run.stdout).to.include('changed nothing on filesys.dsk');
    });

    it('saves the disk on Ctrl-A x, and when the guest powers off', async () => {
      for (const run of await Promise.all([type('\x01x'), type('q')]))
        expect(run).to.include({ status: 0, saved: true });
    });
  });

  it('sleeps for a guest that waits only if someone may type, or it has long been silent', async () => {
    async function sleeps({ isLive, seconds }) {
      const disks = [assembleBootDisk({ loader: guest['loader.bin'], partitions: {} }, ['s'])];
      const machine = new Machine({ instructionsPerSecond: 1e6, disks });
      const waits = [];
      const keyboard = { isLive, hasBacklog: false, wait: async (delay) => waits.push(delay) };
      const pacedInput = new PacedInput(machine, keyboard, false);
      machine.run(seconds * 1e6);
      await pacedInput.pollInput(false);
      return waits.length > 0;
    }
    expect(await sleeps({ isLive: true, seconds: 100 })).to.equal(true);
    expect(await sleeps({ isLive: false, seconds: 100 })).to.equal(false);
    expect(await sleeps({ isLive: false, seconds: 200 })).to.equal(true);
  });
});

describe('Pace', () => {
  it('holds a guest to the host clock, whatever the timers overshoot', () => {
    const pace = new Pace(1e6, 0, 0);
    let host = 0;
    for (let guest = 40_000; guest <= 10e6; guest += 40_000) host += pace.delayAt(guest, host) + 3;
    expect(host).to.be.closeTo(10_000, 5);
  });

  it('does not let a guest race after the host was suspended', () => {
    const pace = new Pace(1e6, 0, 0);
    pace.delayAt(0, 3_600_000);
    expect(pace.delayAt(300_000, 3_600_000)).to.be.above(0);
  });
});

describe('Screen', () => {
  function shown(isTTY, ...pieces) {
    let text = '';
    const screen = new Screen({ isTTY, write: (chunk) => (text += chunk) });
    pieces.forEach((piece) => screen.show(piece));
    screen.close();
    return text;
  }

  it('gives a terminal line editing, colours and UTF-8, however they are split, and no other escape', () => {
    expect(shown(true, 'a\b \b\r\x1b[3', '1m\xc3', '\xa9\x1b]0;title\x07\x1b[2J')).to.equal(
      'a\b \b\r\x1b[31mé\\x1b]0;title\x07\\x1b[2J\x1b[m',
    );
    expect(shown(false, '\x1b[2J')).to.equal('\x1b[2J');
  });
});
