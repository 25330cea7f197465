import { expect } from 'chai';
import { Machine } from '../../../emulator/index.js';
import { I386 } from '../../../grader/guest/abi.js';
import { ThreadTracker } from '../../../grader/guest/threads.js';

describe('the thread tracker', () => {
  let threads;
  let switchStack;
  beforeEach(() => {
    const machine = new Machine({ instructionsPerSecond: 1e6 });
    machine.enterProtectedMode(0x1000, 0x9ff0);
    threads = new ThreadTracker(machine, I386);
    threads.reset();
    switchStack = (from, to) => machine.events.of.stackSwitch.emit({ from, to });
  });

  it('tells every listener of the old thread before it tells any of the new one', () => {
    const heard = [];
    const note = (what) => () => heard.push(`${what} ${threads.current.page.toString(16)}`);
    for (let count = 0; count < 2; count++) threads.subscribe({ leave: note('leave'), enter: note('enter') });
    switchStack(0x9f00, 0xaff0);
    expect(heard).to.eql(['leave 9000', 'leave 9000', 'enter a000', 'enter a000']);
  });

  it("does not take an entry from a user program's stack for a switch", () => {
    let switches = 0;
    threads.subscribe({ enter: () => switches++ });
    switchStack(0xbfffff00, 0x9fec);
    expect(switches).to.equal(0);
  });

  it("gives none of an exited thread's values to the next thread on its page", () => {
    const listOf = threads.perThread(() => []);
    const first = threads.at(0xaff0);
    listOf(first).push('call');
    expect(listOf(threads.at(0xa800))).to.eql(['call']);
    threads.retire(first);
    expect(listOf(threads.at(0xaff0))).to.eql([]);
  });
});
