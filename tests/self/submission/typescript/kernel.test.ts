import { expect } from 'chai';
import { Machine } from '../../../../emulator/machine.js';
import { referenceSources } from '../../../../grader/submission/typescript/built-in-sources.js';
import { OBSERVABLE_FUNCTIONS } from '../../../../grader/submission/typescript/compiled-kernel.js';
import { kernelFrom, referenceKernel, runProgram } from '../../support/typescript-kernel.js';

function* useEverything(pintos) {
  const lock = yield* pintos.lock_init();
  const condition = yield* pintos.cond_init();
  yield* pintos.thread_create('a name of over 15 bytes', 40, function* () {
    yield* pintos.lock_acquire(lock);
    yield* pintos.cond_wait(condition, lock);
    yield* pintos.lock_release(lock);
    yield* pintos.timer_sleep(3);
  });
  yield* pintos.lock_acquire(lock);
  yield* pintos.cond_signal(condition, lock);
  yield* pintos.lock_release(lock);
  yield* pintos.thread_set_priority(30);
  yield* pintos.spend(100_000);
  yield* pintos.msg(`tid ${yield* pintos.thread_tid()} at tick ${yield* pintos.timer_ticks()}`);
}

describe('a TypeScript kernel on the machine', () => {
  it('starts every boot afresh, even after one that was cut short', () => {
    const first = runProgram(referenceKernel(), useEverything);
    expect(runProgram(referenceKernel(), useEverything, { seconds: 0.05 }).stop.reason).to.equal(
      'time-limit',
    );
    expect(runProgram(referenceKernel(), useEverything)).to.eql(first);
    expect(first.stop.reason).to.equal('power-off');
  });

  it('resets every kind of top-level state', () => {
    const state = `let plain: number | undefined; export let exported: number | undefined;
      const { list, more: [set] } = { list: [], more: [new Set()] };
      class Counter { static count = 0; } const next = ((n) => () => ++n)(0);`;
    const sum = `plain = (plain ?? 0) + 1; exported = (exported ?? 0) + 1;
      return plain + exported + list.push(1) + set.add({}).size + ++Counter.count + next();`;
    const kernel = kernelFrom(
      referenceSources(),
      ['threads/thread.ts', 'let next_tid = 1;', `let next_tid = 1; ${state}`],
      ['threads/thread.ts', 'return thread_current().nice;', sum],
    );
    function* twice(pintos) {
      for (let call = 0; call < 2; call++) yield* pintos.msg(`${yield* pintos.thread_get_nice()}`);
    }
    for (let boot = 0; boot < 2; boot++) expect(runProgram(kernel, twice).messages).to.eql(['6', '12']);
  });

  it('refuses to go on with a machine once it has booted on another', () => {
    const [first, second] = [1, 2].map(() => new Machine({ instructionsPerSecond: 1e6 }));
    for (const machine of [first, second]) referenceKernel().boot(machine, ['-q'], new Map());
    expect(() => first.run(1e6)).to.throw('booted on another machine');
    expect(second.run(1e6).reason).to.equal('power-off');
  });

  it('reaches the address of every function that observers watch', () => {
    const names = ['intr_handler', 'switch_threads', ...OBSERVABLE_FUNCTIONS.keys()];
    const reached = new Set();
    const observe = (machine, symbols) => {
      for (const name of names) machine.onReach(symbols.find(name).address, () => reached.add(name));
    };
    runProgram(referenceKernel(), useEverything, { observe });
    runProgram(referenceKernel(), (pintos) => pintos.fail('on purpose'), { observe });
    expect([...reached]).to.have.members(names);
  });

  it('passes their arguments as C does', () => {
    const calls = [];
    runProgram(referenceKernel(), useEverything, {
      observe(machine, symbols) {
        const { memory } = machine.guest;
        const argument = (index) => memory.read32(machine.registers().esp + 4 + 4 * index);
        const text = (address) => Buffer.from(memory.readBytes(address, 16)).toString().split('\0')[0];
        machine.onReach(symbols.find('thread_create').address, () =>
          calls.push([text(argument(0)), argument(1)]),
        );
        machine.onReach(symbols.find('timer_sleep').address, () => calls.push([argument(0), argument(1)]));
      },
    });
    expect(calls).to.eql([
      ['idle', 0],
      ['a name of over ', 40],
      [3, 0],
    ]);
  });

  it('lets an interrupt come between two statements only while interrupts are on', () => {
    const lostUpdates = (before, after) => {
      const body = `${before} const seen = counter; counter = seen + 1; ${after} return counter;`;
      const kernel = kernelFrom(
        referenceSources(),
        ['threads/thread.ts', 'return thread_current().nice;', body],
        ['threads/thread.ts', 'let next_tid = 1;', 'let next_tid = 1, counter = 0;'],
      );
      let last = 0;
      runProgram(kernel, function* (pintos) {
        const done = yield* pintos.sema_init(0);
        function* count() {
          for (let turn = 0; turn < 20_000; turn++) last = Math.max(yield* pintos.thread_get_nice(), last);
          yield* pintos.sema_up(done);
        }
        for (const name of 'ab') yield* pintos.thread_create(name, 31, count);
        for (let thread = 0; thread < 2; thread++) yield* pintos.sema_down(done);
      });
      return 40_000 - last;
    };
    expect(lostUpdates('', '')).to.be.above(0);
    expect(lostUpdates('yield* intr_disable();', 'yield* intr_enable();')).to.equal(0);
  });

  it('panics when a stack has run into its struct thread', () => {
    const { output } = runProgram(referenceKernel(), function* (pintos) {
      const { hardware } = pintos;
      const bytes = (hardware.register('esp') & 0xfff) - 16;
      yield* hardware.withStack(bytes, function* (address) {
        hardware.memory.writeBytes(address, new Uint8Array(bytes));
        yield* pintos.spend(1);
      });
      yield* pintos.thread_yield();
    });
    expect(output).to.match(/PANIC .* assertion `page_is_intact/);
  });
});
