import { expect } from 'chai';
import { Engine } from '../../../../emulator/engine.js';
import { HOST_FUNCTION_SIZE } from '../../../../emulator/guest.js';
import { Machine } from '../../../../emulator/machine.js';
import { KernelMistake } from '../../../../grader/core/errors.js';
import { bindProgram, bootToTestEntry } from '../../../../grader/guest/binding/api.js';
import { BindingError } from '../../../../grader/guest/binding/calls.js';
import { SymbolTable } from '../../../../grader/guest/symbols.js';
import { INTR_OFF, INTR_ON } from '../../../pintos-api.js';
import { range } from '../../../steps.js';
import { threadsSuite } from '../../../threads/suite.js';
import { assembleBootDisk } from '../../support/boot-disk.js';
import { C_TOOLS } from '../../support/c-tree.js';
import { faultyCKernel } from '../../support/seeded-faults.js';
import { requireTools } from '../../support/tools.js';

const SECOND = 1_000_000;
const testCalled = (name) => threadsSuite.tests.find((test) => test.name === name);

describe('a TypeScript program on a C kernel', () => {
  let engine, disk, symbols;

  before(function () {
    requireTools(this, ...C_TOOLS);
    ({ disk, symbols } = faultyCKernel());
    engine = new Engine();
  });

  /** A machine, and a function that gives what it has printed since the last call. */
  function powerOn(...args) {
    const machine = new Machine(
      { instructionsPerSecond: SECOND, disks: [assembleBootDisk(disk, ['-q', ...args])] },
      engine,
    );
    const bytes = [];
    machine.events.on('serial', (byte) => bytes.push(byte));
    return { machine, printed: () => Buffer.from(bytes.splice(0)).toString() };
  }

  function transcriptOf(
    program,
    { name = 'demo', kernelFlags = [], timeoutSeconds = 5, table = symbols } = {},
  ) {
    const { machine, printed } = powerOn(...kernelFlags, 'run', name);
    bindProgram(machine.guest, table, name, program);
    machine.run(timeoutSeconds * SECOND);
    return printed();
  }

  for (const test of threadsSuite.tests) {
    it(`passes ${test.name}`, () => {
      expect(test.check(transcriptOf(test.program, test))).to.include({ verdict: 'pass', message: '' });
    });
  }

  it('gets results of every type from the kernel', () => {
    const results = [];
    transcriptOf(
      function* (pintos) {
        const [semaphore, lock] = [yield* pintos.sema_init(1), yield* pintos.lock_init()];
        results.push(yield* pintos.sema_try_down(semaphore), yield* pintos.sema_try_down(semaphore));
        results.push(yield* pintos.lock_held_by_current_thread(lock), yield* pintos.lock_try_acquire(lock));
        results.push(yield* pintos.intr_disable(), yield* pintos.intr_set_level(INTR_ON));
        yield* pintos.thread_set_nice(-7);
        results.push(yield* pintos.thread_get_nice(), yield* pintos.thread_name(), pintos.thread_mlfqs);
      },
      { kernelFlags: ['-mlfqs'] },
    );
    expect(results).to.eql([true, false, false, true, INTR_ON, INTR_OFF, -7, 'main', true]);
  });

  it('keeps a hundred objects apart', () => {
    const taken = [];
    transcriptOf(function* (pintos) {
      const semaphores = [];
      for (const index of range(0, 99)) semaphores.push(yield* pintos.sema_init(index % 2));
      yield* pintos.msg('in between');
      for (const semaphore of semaphores) taken.push(yield* pintos.sema_try_down(semaphore));
    });
    expect(taken).to.eql(range(0, 99).map((index) => index % 2 === 1));
  });

  it('prints text as it is, even when it is longer than a kernel stack', () => {
    const text = '100%s é '.repeat(700);
    expect(transcriptOf((pintos) => pintos.msg(text))).to.include(`(demo) ${text}\n(demo) end\n`);
  });

  it("fails through the kernel's own panic", () => {
    const transcript = transcriptOf((pintos) => pintos.fail('wrong'));
    expect(transcript).to.match(/\(demo\) FAIL: wrong\nKernel PANIC .*test failed\n[^]*Powering off/);
    expect(transcript).not.to.include('(demo) end');
  });

  it('panics a kernel that hands a new thread the wrong aux', () => {
    const { machine, printed } = powerOn('run', 'demo');
    const { guest } = machine;
    bootToTestEntry(machine, symbols, 5 * SECOND).load('demo', function* (pintos) {
      yield* pintos.thread_create('child', 40, () => pintos.pass());
    });
    machine.onReach(symbols.find('thread_create').address, () =>
      guest.memory.write32(guest.register('esp') + 16, 0xcccccccc),
    );
    machine.run(5 * SECOND);
    expect(printed()).to.match(/Kernel PANIC .*aux is not what thread_create was given/);
  });

  it('blames a kernel that hands the program memory that is not mapped', () => {
    const UNMAPPED = 0x70000000;
    function expectBlame(sabotage, message) {
      const { machine } = powerOn('run', 'demo');
      bootToTestEntry(machine, symbols, 5 * SECOND).load('demo', function* (pintos) {
        yield* pintos.thread_create('child', 40, () => pintos.pass());
      });
      sabotage(machine, (name) => symbols.find(name).address);
      expect(() => machine.run(5 * SECOND)).to.throw(KernelMistake, message);
    }
    expectBlame(
      ({ guest }, addressOf) =>
        guest.bind(addressOf('palloc_get_multiple'), function* () {
          yield* guest.spend(1);
          return UNMAPPED;
        }),
      'palloc_get_multiple gave, at 0x70000000, is not mapped',
    );
    expectBlame(
      (machine, addressOf) =>
        machine.onReach(addressOf('run_test') + HOST_FUNCTION_SIZE, () =>
          machine.setRegisters({ esp: UNMAPPED }),
        ),
      "A new thread's stack",
    );
    const moved = symbols.symbols.map((each) =>
      each.name === 'thread_mlfqs' ? { ...each, address: UNMAPPED } : each,
    );
    expect(() => transcriptOf((pintos) => pintos.pass(), { table: new SymbolTable(moved) })).to.throw(
      KernelMistake,
      'thread_mlfqs',
    );
  });

  it('names a function that the kernel lacks, once the program needs it', () => {
    const table = new SymbolTable(symbols.symbols.filter(({ name }) => name !== 'thread_get_nice'));
    expect(transcriptOf((pintos) => pintos.pass(), { table })).to.include('(demo) PASS');
    expect(() => transcriptOf((pintos) => pintos.thread_get_nice(), { table })).to.throw(
      BindingError,
      'thread_get_nice',
    );
  });

  it('runs from the test entry just as from power-on, whatever ran there before', () => {
    const { program } = testCalled('priority-donate-chain');
    const fresh = powerOn('run', 'demo');
    bindProgram(fresh.machine.guest, symbols, 'demo', program);
    fresh.machine.run(5 * SECOND);
    const expected = { transcript: fresh.printed(), time: fresh.machine.now };

    const { machine, printed } = powerOn('run', 'demo');
    const entry = bootToTestEntry(machine, symbols, 5 * SECOND);
    const banner = printed();
    for (const earlier of [testCalled('alarm-multiple').program, (pintos) => pintos.fail('wrong'), program]) {
      entry.load('demo', earlier);
      machine.run(entry.time + SECOND);
      printed();
      entry.load('demo', program);
      expect(machine.run(5 * SECOND)).to.eql({ reason: 'power-off' });
      expect({ transcript: banner + printed(), time: machine.now }).to.eql(expected);
    }
  });

  it('says why a kernel did not get as far as its test', () => {
    expect(bootToTestEntry(powerOn().machine, symbols, 5 * SECOND)).to.eql({ reason: 'power-off' });
    expect(bootToTestEntry(powerOn('run', 'demo').machine, symbols, 100)).to.eql({ reason: 'time-limit' });
  });
});
