import { expect } from 'chai';
import { execa } from 'execa';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { gdbPortOf } from '../../../../grader/commands/drop-in/under-gdb.js';
import { entryPath } from '../../../../grader/host/paths.js';
import { pintosGdbScript } from '../../../../grader/run/gdb/connection-help.js';
import { encodeToken } from '../../../../grader/run/scenarios/token.js';
import { PROBES } from '../../../properties/probes.js';
import { FEATURES } from '../../../properties/trace.js';
import { C_TOOLS, cli } from '../../support/c-tree.js';
import { watchOutput } from '../../support/output.js';
import { requireTools } from '../../support/tools.js';
import { debuggableKernel } from './kernel.js';

const batchOf = (commands) => ['-nx', '-batch', ...commands.flatMap((each) => ['-ex', each])];

function expectInOrder(text, ...parts) {
  parts.reduce((rest, part) => {
    const at = typeof part === 'string' ? rest.indexOf(part) : rest.search(part);
    expect(at, `${part}, in order, in:\n${text}`).to.be.at.least(0);
    return rest.slice(at + 1);
  }, text);
}

describe('--gdb, with real GDB', () => {
  let root;

  before(async function () {
    requireTools(this, ...C_TOOLS, 'gdb');
    ({ root } = await debuggableKernel());
  });

  /** Runs the command line that `grader` prints, with `commands` added. */
  async function attachTo(grader, commands, meanwhile = async () => {}) {
    const command = await watchOutput(grader.stderr)(/\S*gdb\S* -q .*(?=\n)/);
    const gdb = execa('sh', ['-c', `exec ${command} "$@" 2>&1`, 'sh', ...batchOf(commands)], {
      reject: false,
    });
    await meanwhile(grader, gdb);
    return { said: (await gdb).stdout, ...(await grader) };
  }

  function debug(subject, ...rest) {
    const target = subject.includes('-') ? [subject] : ['--', '-q', 'run', subject];
    return attachTo(cli(['run', '--prebuilt', '--gdb-port', '0', root, ...target]), ...rest);
  }

  it('breaks in the boot sector and in C, shows the sources, and leaves the run as it was', async () => {
    const plain = await cli(['run', '--prebuilt', root, 'sleep-order']);
    const { said, stdout, stderr, exitCode } = await debug('sleep-order', [
      ...[
        'break *0x7c00',
        'hbreak timer_sleep',
        'continue',
        'show architecture',
        'stepi',
        'continue',
        'continue',
      ],
      ...['next', 'next', 'backtrace', 'info float', 'delete', 'tbreak thread_print_stats', 'continue'],
      ...['reverse-continue', 'info registers eip', 'continue'],
    ]);
    expectInOrder(
      said,
      ...['0x0000fff0', 'Breakpoint 1, 0x00007c00', 'i8086', /0x00007c0[1-9]/],
      ...[
        'timer_sleep (duration=0)',
        'timer_sleep (duration=-5)',
        'if (duration <= 0) return;',
        'in test_sleep_order',
        /Control Word: +0x037f/,
        /Tag Word: +0xffff/,
      ],
      ...['No more reverse-execution history', '0xfff0', 'The machine powered off.', 'exited normally'],
    );
    expect(stdout).to.equal(plain.stdout);
    expect(stderr).to.contain('pass tests/threads/sleep-order');
    expect(exitCode).to.equal(0);
  });

  it('honours watchpoints of each kind and breakpoints, forwards and backwards', async () => {
    const { said, stdout } = await debug('count', [
      ...['tbreak test_count', 'continue', 'watch total', 'continue', 'continue', 'delete'],
      ...[
        'rwatch bonus',
        'continue',
        'delete',
        'awatch filled[20000]',
        'reverse-continue',
        'print $ecx',
        'delete',
      ],
      ...['break add', 'reverse-continue', 'reverse-continue', 'delete', 'watch total', 'reverse-continue'],
      ...['delete', 'reverse-finish', 'monitor time', 'detach'],
    ]);
    expectInOrder(
      said,
      ...['Old value = 0\nNew value = 1', 'Old value = 1\nNew value = 3', 'Value = 100', 'with bonus'],
      ...["Old value = 7 '\\a'\nNew value = 0", '$1 = 5000', 'add (amount=3)', 'add (amount=2)'],
      ...['Old value = 1\nNew value = 0', 'in test_count', /Instruction \d+ of \d+ recorded/, 'detached'],
    );
    expect(stdout.match(/total \d|with bonus \d+/g)).to.eql([
      'total 1',
      'total 3',
      'total 6',
      'with bonus 106',
    ]);
  });

  it('starts another future when memory or a register is changed in the past', async () => {
    const { said, stdout } = await debug('count', [
      ...['tbreak *fill', 'continue', 'break add', 'reverse-continue', 'delete', 'set var amount = 30'],
      ...['finish', 'set $eax = 77', 'set $ds = 0', 'print add(1000)', 'continue'],
    ]);
    expectInOrder(said, 'Value returned is $1 = 33', 'Could not write register "ds"', '$2 = 1033');
    expect(stdout.match(/total \d+|with bonus \d+/g)).to.eql(
      [1, 3, 6, 77].map((total) => `total ${total}`).concat('with bonus 1133'),
    );
  });

  it("stops at a page fault's handler with SIGSEGV, from where one step back is the culprit", async () => {
    const { said, stderr, exitCode } = await debug('stray', [
      ...[
        'continue',
        'print $eip == ((void **)&intr_stubs)[14]',
        'print/x $cr2',
        'x/x $cr2',
        'reverse-stepi',
        'kill',
      ],
    ]);
    expectInOrder(
      said,
      'SIGSEGV',
      '$1 = 1',
      '$2 = 0x70000000',
      'Cannot access memory',
      'test_stray',
      'killed',
    );
    expect(stderr).to.contain('The run was killed from GDB.');
    expect(exitCode).to.equal(1);
  });

  it('stops at a triple fault, and can go back from it', async () => {
    const { said, stderr } = await debug('crash', [
      'continue',
      'reverse-stepi',
      'x/i $pc',
      'continue',
      'continue',
    ]);
    expectInOrder(
      said,
      'began with an invalid opcode',
      'SIGABRT',
      'ud2',
      'Triple fault',
      'terminated with signal',
    );
    expect(stderr).to.match(/Triple fault, which began with an invalid opcode in (test_)?crash/);
  });

  it('stops where a monitor sees a rule broken', async () => {
    const { said, stderr } = await debug('misbehave', ['continue', 'backtrace', 'kill']);
    expectInOrder(said, 'ERROR handler-never-sleeps', 'SIGTRAP', /#0 +thread_block/, 'in block_in_handler');
    expect(stderr).to.contain('ERROR handler-never-sleeps');
  });

  it('stops a running kernel on Ctrl-C', async () => {
    const { said, exitCode } = await debug(
      'spin',
      ['continue', 'set var bonus = 0', 'continue'],
      async (grader, gdb) => {
        await watchOutput(grader.stdout)(/spinning/);
        gdb.kill('SIGINT');
      },
    );
    expectInOrder(said, 'SIGINT', 'exited normally');
    expect(exitCode).to.equal(0);
  });

  it("replays a finding of check, stops where it shows, and goes back into the kernel's calls", async () => {
    const token = encodeToken({ scenario: PROBES.donation.scenarios[0], features: [...FEATURES] });
    const { said, stdout, exitCode } = await attachTo(
      cli(['check', '--prebuilt', '--replay', token, '--gdb-port', '0', root]),
      [
        ...[
          'continue',
          'break lock_acquire',
          'reverse-continue',
          'print ((struct thread *)((int)$esp & -4096))->name',
          'next',
          'reverse-next',
        ],
        ...['delete', 'continue', 'continue', 'kill'],
      ],
    );
    expectInOrder(
      said,
      'ERROR donation-received',
      'lock_acquire (lock=',
      '"t1',
      'ERROR donation-received',
      'The scenario is over.',
    );
    expect(stdout).to.contain('donation-received');
    expect(exitCode).to.equal(1);
  });

  it('serves pintos --gdb to pintos-gdb, and replays what was piped in', async () => {
    const cwd = join(root, 'threads/build');
    const args = [entryPath('pintos'), '--gdb', '--gdb-port=0', '--', '-q', 'run', 'echo'];
    const pintos = execa(process.execPath, args, { cwd, input: 'hi.' });
    const address = await watchOutput(pintos.stderr)(/127\.0\.0\.1:\d+(?=')/);
    const commands = batchOf([
      ...[
        `target remote ${address}`,
        'show architecture',
        'break add',
        'continue',
        'continue',
        'monitor time',
      ],
      ...['delete', 'reverse-continue', 'break add', 'continue', 'continue', 'monitor time', 'detach'],
    ]);
    const { all } = await execa('sh', ['-c', pintosGdbScript(), 'sh', ...commands, 'kernel.o'], {
      cwd,
      all: true,
    });
    const times = all.match(/Instruction .*/g);
    expect(all).to.contain('set to "i8086"');
    expect(times).to.eql([times[0], times[0]]);
    expect((await pintos).stdout.match(/\w(?= after)/g)).to.eql(['h', 'i']);
  });

  it("takes the launcher's port from --gdb-port, --uport or the stock default", () => {
    expect(gdbPortOf({ other: {} })).to.equal(1234);
    expect(gdbPortOf({ other: { uport: true } })).to.equal(25000 + (process.getuid() % 5000));
    expect(gdbPortOf({ other: { 'gdb-port': '4321' } })).to.equal(4321);
    for (const port of ['65536', 'x', '-1', true])
      expect(() => gdbPortOf({ other: { 'gdb-port': port } })).to.throw('--gdb-port needs a number');
  });

  it('names a port that is taken', async () => {
    const other = createServer().listen(0, '127.0.0.1');
    await once(other, 'listening');
    const { port } = other.address();
    const { stderr, exitCode } = await cli([
      'run',
      '--prebuilt',
      '--gdb-port',
      `${port}`,
      root,
      'sleep-order',
    ]);
    other.close();
    expect(stderr).to.contain(`port ${port}: it is in use`);
    expect(exitCode).to.equal(2);
  });

  it('says that a TypeScript kernel cannot be debugged', async () => {
    const { stderr, exitCode } = await cli(['run', '--gdb-port', '0', 'alarm-single']);
    expect(stderr).to.contain('--gdb needs a C kernel');
    expect(exitCode).to.equal(2);
  });
});
