import { expect } from 'chai';
import fc from 'fast-check';
import { createHash } from 'node:crypto';
import { Debuggee } from '../../../../grader/run/gdb/debuggee.js';
import { arrivalAt, Checkpoints, History } from '../../../../grader/run/gdb/history.js';
import { C_TOOLS } from '../../support/c-tree.js';
import { requireTools } from '../../support/tools.js';
import { debuggableKernel } from './kernel.js';

const MOTIONS = ['continue', 'step', 'reverse-continue', 'reverse-step'];

function stateOf(machine) {
  const ram = createHash('md5').update(machine.ram).digest('hex');
  return { now: machine.now, registers: machine.registers(), ram };
}

describe('moving through a run', () => {
  let kernel;

  before(async function () {
    requireTools(this, ...C_TOOLS);
    kernel = await debuggableKernel();
  });

  function attach(subject, pollInput = async () => true) {
    const machine = kernel.powerOn(subject);
    const session = { machine, printed: '' };
    const history = new History(machine, { onConsole: (text) => (session.printed += text) });
    const debuggee = new Debuggee(history, { interrupted: async () => false, pollInput });
    const runTo = async (name, motion = 'continue') => {
      debuggee.stopPoints.insert('software', kernel.addressOf(name), 1);
      expect((await debuggee.move(motion)).kind).to.equal('software');
      debuggee.stopPoints.clear();
    };
    return Object.assign(session, { history, debuggee, runTo });
  }

  /** The guest times at which interrupts come, in the first second, of those that strike where `wanted` says. */
  function ticksOf(subject, wanted) {
    const machine = kernel.powerOn(subject);
    const times = [];
    let halted = false;
    machine.events.on('halt', () => (halted = true));
    machine.events.on('interrupt', ({ from }) => {
      if (wanted(from.pc, halted)) times.push(machine.now);
      halted = false;
    });
    machine.run(1e6);
    return times;
  }

  /** Steps forwards, and expects as many steps back to pass through the same places. Gives those places. */
  async function stepThereAndBack({ debuggee, machine }, steps) {
    const places = [];
    for (let step = 0; step < steps; step++) {
      places.push(machine.registers());
      expect((await debuggee.move('step')).kind).to.equal('stepped');
    }
    for (const place of [...places].reverse()) {
      expect((await debuggee.move('reverse-step')).kind).to.equal('stepped');
      expect(machine.registers()).to.eql(place);
    }
    return places;
  }

  it('steps over a timer interrupt in both directions, but stops at a breakpoint in its handler', async () => {
    const tick = ticksOf('spin', () => true).at(-1);
    const session = attach('spin');
    const { debuggee, history, machine } = session;
    await session.runTo('test_spin');
    history.seek(arrivalAt(tick - 3));
    const places = await stepThereAndBack(session, 8);
    expect(new Set(places.map(({ esp }) => esp)).size).to.equal(1);
    expect(history.end).to.be.above(arrivalAt(tick + 20));

    debuggee.stopPoints.insert('software', kernel.addressOf('thread_tick'), 1);
    for (const [motion, from] of Object.entries({ step: arrivalAt(tick), 'reverse-step': history.end })) {
      history.seek(from);
      let pause;
      for (let step = 0; step < 8 && pause?.kind !== 'software'; step++) pause = await debuggee.move(motion);
      expect(machine.registers().eip, motion).to.equal(kernel.addressOf('thread_tick'));
    }
  });

  it('takes a `rep` as one step, however many interrupts fall in it', async () => {
    expect(ticksOf('count', (eip) => eip === kernel.addressOf('fill'))).to.have.length.above(1);
    const session = attach('count');
    await session.runTo('fill');
    const [before, after] = await stepThereAndBack(session, 2);
    expect([before.ecx, after.ecx, after.eip]).to.eql([25000, 0, before.eip + 2]);

    await session.runTo('sema_down');
    await session.runTo('fill', 'reverse-continue');
    expect(session.machine.registers()).to.eql(before);
  });

  it('steps through `hlt`, and back from the middle of its wait', async () => {
    const [wake] = ticksOf('count', (_, halted) => halted);
    const session = attach('count');
    const { debuggee, history, machine } = session;
    await session.runTo('test_count');
    history.seek(arrivalAt(wake - 10));
    expect(machine.halted).to.equal(true);
    await debuggee.move('reverse-step');
    expect(machine.guest.memory.read8(machine.instructionAddress)).to.equal(0xf4);
    const [hlt, next] = await stepThereAndBack(session, 3);
    expect(next.eip).to.equal(hlt.eip + 1);
    expect(history.end).to.be.above(arrivalAt(wake));
  });

  it('finds the same breakpoints backwards as forwards', async () => {
    const { debuggee, machine } = attach('count');
    for (const name of ['intr_handler', 'switch_threads', 'add'])
      debuggee.stopPoints.insert('software', kernel.addressOf(name), 1);
    const timesOf = async (motion) => {
      const times = [];
      while ((await debuggee.move(motion)).kind === 'software') times.push(machine.now);
      return times;
    };
    const forwards = await timesOf('continue');
    expect(forwards).to.have.length.above(10);
    expect((await timesOf('reverse-continue')).reverse()).to.eql(forwards);
  });

  it('ends in the same state, with the same console, whatever the debugger did on the way', async () => {
    const plain = kernel.powerOn('count');
    let printed = '';
    plain.events.on('serial', (byte) => (printed += String.fromCharCode(byte)));
    expect(plain.run(1e7).reason).to.equal('power-off');
    const expected = { ...stateOf(plain), printed };

    const stopPoint = fc.constantFrom(
      ...['add', 'fill', 'intr_handler', 'switch_threads', 'serial_putc'].map((name) => ['software', name]),
      ...['write', 'read', 'access'].flatMap((kind) =>
        ['total', 'ticks', 'filled'].map((name) => [kind, name]),
      ),
    );
    const plan = fc.array(fc.tuple(stopPoint, fc.constantFrom(...MOTIONS)), { minLength: 12, maxLength: 12 });
    const property = fc.asyncProperty(plan, async (moves) => {
      const session = attach('count');
      const { debuggee, machine } = session;
      await session.runTo('test_count');
      for (const [[kind, name], motion] of moves) {
        debuggee.stopPoints.insert(kind, kernel.addressOf(name), 4);
        await debuggee.move(motion);
      }
      debuggee.stopPoints.clear();
      await debuggee.move('continue');
      expect({ ...stateOf(machine), printed: session.printed }).to.eql(expected);
    });
    await fc.assert(property, { seed: 1, numRuns: 6 });
  });

  it('replays typed input at the moments that it came, until a change cuts it off', async () => {
    const keys = [];
    const session = attach('echo', async () => {
      const key = keys.shift()?.charCodeAt(0);
      if (key) session.history.change(() => session.machine.chipset.receiveSerial([key]));
      return true;
    });
    const { debuggee, machine, runTo } = session;
    await runTo('test_echo');
    for (const key of 'ab') {
      keys.push(key);
      await runTo('add');
    }
    const atSecondKey = stateOf(machine);
    await runTo('test_echo', 'reverse-continue');
    await runTo('add');
    await runTo('add');
    expect(stateOf(machine)).to.eql(atSecondKey);

    await runTo('add', 'reverse-continue');
    debuggee.writeMemory(kernel.addressOf('bonus'), Buffer.from([1]));
    keys.push('c', '.');
    await debuggee.move('continue');
    // The change came before the first key's line was printed, so the new future has that line again.
    expect(session.printed.match(/\w(?= after)/g)).to.eql(['a', 'a', 'c']);
  });
});

describe('checkpoints', () => {
  it('stay few, and as near to a moment as it is to the present', () => {
    const checkpoints = new Checkpoints({ moment: 0 }, 48);
    const present = 20_000;
    for (let moment = 1; moment <= present; moment++) checkpoints.add({ moment });
    const kept = new Set();
    for (let moment = 0; moment <= present; moment++) {
      const found = checkpoints.upTo(moment).moment;
      kept.add(found);
      expect(moment - found).to.be.within(0, present - moment);
    }
    expect(kept.size).to.equal(48);
  });
});
