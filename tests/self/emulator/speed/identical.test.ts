import { expect } from 'chai';
import { createHash } from 'node:crypto';
import { Disk } from '../../../../emulator/devices/disk.js';
import { Engine } from '../../../../emulator/engine.js';
import { Machine } from '../../../../emulator/machine.js';
import { requireTools } from '../../support/tools.js';
import { assemble } from '../cpu/program.js';
import { drawProgram } from './programs.js';

/** For a long run: `SPEED_SEEDS=500 npx mocha tests/self/emulator/speed/identical.test.ts`. */
const SEEDS = Number(process.env.SPEED_SEEDS ?? 6);
const LENGTH = 1.5e6;
const OBSERVED_PLACES = 6;
const REPEAT_PREFIXES = [0xf2, 0xf3];

function boot(disk, options, engine) {
  const machine = new Machine({ instructionsPerSecond: 2e6, disks: [new Disk(disk)], ...options }, engine);
  const log = [];
  machine.events.on('serial', (byte) => log.push(byte));
  machine.events.on('interrupt', ({ vector, from }) => log.push(machine.now, vector, from.pc));
  // Observers in the midst of hot code, which must see the same registers at the same times.
  const observe = () => log.push(machine.now ^ machine.guest.flags() ^ machine.guest.register('eax'));
  let observed = 0;
  machine.events.on('interrupt', ({ from }) => {
    // A repeated instruction is reached again wherever a slice ends.
    if (machine.guest.memory.readBytes(from.pc, 2).some((byte) => REPEAT_PREFIXES.includes(byte))) return;
    if (observed++ < OBSERVED_PLACES)
      machine[observed % 2 ? 'onReach' : 'onReachWhileAlert'](from.pc, observe);
  });
  machine.events.on('interruptsOn', observe);
  machine.events.on('serial', (byte) => (machine.alert = byte % 4 === 0));
  return { machine, log };
}

const digest = (data) => createHash('sha1').update(data).digest('hex');
const ramAtPowerOn = (engine) => digest(new Machine({ instructionsPerSecond: 1e6 }, engine).ram);

function finish({ machine, log }) {
  const stop = machine.run(LENGTH);
  return {
    stop,
    now: machine.now,
    ...machine.registers(),
    ram: digest(machine.ram),
    log: digest(log.join()),
  };
}

describe('translation and loop skipping', () => {
  // One engine for all, so that each program also meets what the earlier ones left behind.
  const engine = new Engine();
  const cleanRam = ramAtPowerOn(engine);
  before(function () {
    requireTools(this, 'as', 'ld');
  });

  // The programs never halt, so all their idle time was skipped. Not every one has a loop that can be.
  let skippedTime = 0;
  for (let seed = 1; seed <= SEEDS; seed++) {
    it(`change nothing in the random program of seed ${seed}, however its run is sliced or resumed`, async () => {
      const disk = await assemble(drawProgram(seed));
      const plain = boot(disk, { translate: false, skipLoops: false }, engine);
      const expected = finish(plain);
      expect(expected.stop).to.eql({ reason: 'time-limit' });
      expect(plain.log.length, 'interrupts were taken').to.be.above(100);
      expect(plain.machine).to.include({ translatedWork: 0, work: LENGTH });

      const fast = boot(disk, {}, engine);
      expect(finish(fast), 'in one piece').to.eql(expected);
      expect(fast.machine.translatedWork, 'translated').to.be.above(fast.machine.work / 4);
      skippedTime += fast.machine.idleTime;
      expect(ramAtPowerOn(engine), 'what it leaves the next machine').to.equal(cleanRam);

      const sliced = boot(disk, {}, engine);
      for (let step = seed; sliced.machine.now < LENGTH / 2; step = (step * 31 + 7) % 9973) {
        sliced.machine.run(sliced.machine.now + step);
      }
      const snapshot = sliced.machine.snapshot();
      const logged = sliced.log.length;
      expect(finish(sliced), 'in slices').to.eql(expected);
      expect(sliced.machine.translatedWork, 'translated in slices').to.be.above(sliced.machine.work / 4);

      sliced.machine.restore(snapshot);
      sliced.log.length = logged;
      expect(finish(sliced), 'from a snapshot').to.eql(expected);
    });
  }

  it('skipped loops in those random programs', () => {
    expect(skippedTime).to.be.above(0);
  });

  it('skip a polling loop whose every repeat no host could run', async () => {
    const disk = await assemble('1: call 2f; cmpl $0, shown; je 1b; 2: push %eax; pop %eax; ret');
    const { machine } = boot(disk, { instructionsPerSecond: 1e12 }, engine);
    expect(machine.run(1e13)).to.eql({ reason: 'time-limit' });
    expect(machine.now).to.equal(1e13);
  });

  it('skip past no interrupt that only the shadow of an sti held off', async () => {
    // Each tick raises the serial port's IRQ, and enters the loop by way of an sti that its repeats do not have.
    const disk = await assemble(`
      .macro send port, value; mov $\\port, %dx; mov $\\value, %al; out %al, %dx; .endm
      gate 8, tick; gate 12, serial
      send 0x43, 0x34; send 0x40, 0; send 0x40, 48; send 0x3fc, 8; send 0x21, 0xee
    1: sti
    2: cli; sti; jmp 2b
    tick: send 0x3f9, 2; send 0x20, 0x20; add $12, %esp; jmp 1b
    serial: send 0x3f9, 0; send 0x20, 0x20; iret`);
    const [plain, skipping] = [false, true].map((skipLoops) => {
      const machine = new Machine({ instructionsPerSecond: 1e6, disks: [new Disk(disk)], skipLoops }, engine);
      const times = [];
      machine.events.on('interrupt', ({ irq }) => irq === 4 && times.push(machine.now));
      machine.run(5e5);
      expect(machine.idleTime > 0, 'loops were skipped').to.equal(skipLoops);
      return times;
    });
    expect(plain.length).to.be.above(40);
    expect(skipping).to.eql(plain);
  });

  it('skip no repeat of a loop that someone observes', async () => {
    const disk = await assemble('jmp 1f; .org 0x9000 - 0x7c00; 1: nop; jmp 1b');
    const { machine } = boot(disk, {}, engine);
    machine.run(1e5);
    expect(machine.idleTime, 'skipped while unobserved').to.be.above(0);
    let arrivals = 0;
    machine.onReach(0x9000, () => arrivals++);
    machine.run(3e5);
    expect(arrivals).to.equal(1e5);
  });
});
