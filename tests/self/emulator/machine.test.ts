import { expect } from 'chai';
import { Disk } from '../../../emulator/devices/disk.js';
import { Engine } from '../../../emulator/engine.js';
import { Machine } from '../../../emulator/machine.js';

const CODE = 0x10000;
const HOST = 0x20000;
const DATA = 0x30000;
const STACK = 0x90000;
const word = (value) => [...new Uint8Array(new Uint32Array([value]).buffer)];
const [NOP, HLT, RET, PUSH_EAX, INC_EAX, STI] = [0x90, 0xf4, 0xc3, 0x50, 0x40, 0xfb];
const jumpBack = (bytes) => [0xeb, -(bytes + 2) & 0xff];
const moveToEsp = (value) => [0xbc, ...word(value)];

const engine = new Engine();

/** A machine in protected mode that stands at `code`. */
function machineWith(code) {
  const machine = new Machine({ instructionsPerSecond: 1e6 }, engine);
  machine.enterProtectedMode(CODE, STACK);
  machine.guest.memory.writeBytes(CODE, code);
  return machine;
}

/** Runs `body` as host code, then halts. Gives the machine. */
function runHost(body, prepare = () => {}) {
  const machine = machineWith([0xe8, ...word(HOST - CODE - 5), HLT]);
  machine.guest.bind(HOST, () => body(machine.guest, machine));
  prepare(machine);
  expect(machine.run(1e7)).to.eql({ reason: 'halted', interruptsEnabled: false });
  return machine;
}

describe('the machine', () => {
  it('finds nothing to boot on a disk without the signature', () => {
    const disks = [new Disk(new Uint8Array(512))];
    expect(new Machine({ instructionsPerSecond: 1e6, disks }, engine).run(100)).to.eql({ reason: 'no-boot' });
  });

  it('refuses to run once its engine serves another', () => {
    const first = machineWith([NOP]);
    machineWith([NOP]);
    expect(() => first.run(1)).to.throw(/engine/);
  });

  it('stops before an instruction that a listener asks for, and tells the listener once', () => {
    const machine = machineWith([INC_EAX, INC_EAX, ...jumpBack(2)]);
    machine.run(30_000);
    let arrivals = 0;
    machine.onReach(CODE + 1, () => ++arrivals % 1000 === 0 && machine.requestStop());
    for (const round of [11_000, 12_000]) {
      expect(machine.run(1e6)).to.eql({ reason: 'requested' });
      expect(machine.registers()).to.include({ eip: CODE + 1, eax: 2 * round - 1 });
    }
  });

  it('tells a listener of arrivals while alert alone, however hot the code', () => {
    const machine = machineWith([INC_EAX, INC_EAX, ...jumpBack(2)]);
    const heard = [];
    machine.onReachWhileAlert(CODE + 1, () => heard.push(machine.now));
    machine.run(30_000);
    machine.alert = true;
    machine.run(30_009);
    machine.alert = false;
    machine.run(60_000);
    expect(heard).to.eql([30_001, 30_004, 30_007]);
  });

  it('reports the first push below the stack limit, in translated code too', () => {
    const machine = machineWith([PUSH_EAX, ...jumpBack(1)]);
    const seen = [];
    machine.events.on('stackLimit', ({ address }) => seen.push([address, machine.now]));
    machine.stackLimit = STACK - 4 * 5000;
    machine.run(20_000);
    expect(seen).to.eql([[STACK - 4 * 5001, 2 * 5000]]);
  });

  it('reports each move to another stack page, and no move within one', () => {
    const machine = machineWith([
      ...moveToEsp(0x50f00),
      ...moveToEsp(0x50e00),
      ...moveToEsp(0x60f00),
      ...jumpBack(15),
    ]);
    const targets = [];
    machine.events.on('stackSwitch', ({ to }) => targets.push(to));
    machine.run(4 * 1000);
    expect(targets).to.eql(Array.from({ length: 2000 }, (_, index) => (index % 2 ? 0x60f00 : 0x50f00)));
  });

  it('reports accesses to watched bytes alone, until the watch ends', () => {
    const machine = machineWith([
      0xa3,
      ...word(DATA),
      0xa3,
      ...word(DATA + 4),
      0xa1,
      ...word(DATA + 4),
      ...jumpBack(15),
    ]);
    machine.run(4000);
    const seen = [];
    const end = machine.watch({ address: DATA + 6, length: 1, on: 'write', listener: (at) => seen.push(at) });
    machine.run(44_000);
    end();
    machine.run(50_000);
    expect(seen).to.eql(Array(10_000).fill(DATA + 6));
  });

  it('lets time pass under an interrupt that is delivered again as soon as it is taken', () => {
    const [gdt, idt, vector] = [DATA + 0x100, DATA + 0x200, 8];
    const load = (modRm, operand) => [0x0f, 0x01, modRm, ...word(operand)];
    const out = (port, value) => [0xb0, value, 0xe6, port];
    const machine = machineWith([
      ...load(0x15, DATA),
      ...load(0x1d, DATA + 8),
      // The master PIC: level-triggered and alone, with automatic EOI. The timer's line is high.
      ...out(0x20, 0x1b),
      ...out(0x21, vector),
      ...out(0x21, 0x03),
      STI,
      ...jumpBack(0),
    ]);
    const { memory } = machine.guest;
    memory.writeBytes(DATA, [0xff, 0, ...word(gdt), 0, 0, 0xff, 0, ...word(idt)]);
    memory.writeBytes(gdt + 8, [...word(0xffff), ...word(0xcf9b00)]);
    // A trap gate, which leaves interrupts on.
    memory.writeBytes(idt + 8 * vector, [...word(0x80000), ...word(HOST | 0x8f00)]);
    memory.writeBytes(HOST, jumpBack(0));
    const times = [];
    machine.events.on('interrupt', () => times.push(machine.now));
    expect(machine.run(100)).to.eql({ reason: 'time-limit' });
    expect(times).to.eql(Array.from({ length: 90 }, (_, index) => 10 + index));
  });

  it('runs the new bytes after the host overwrites hot code', () => {
    const machine = machineWith([INC_EAX, ...jumpBack(1)]);
    machine.run(10_000);
    machine.guest.memory.write8(CODE, NOP);
    machine.run(20_000);
    expect(machine.registers().eax).to.equal(5000);
  });
});

describe('host code', () => {
  it('calls x86 and host functions by cdecl, and leaves the stack balanced', () => {
    const machine = runHost(function* (guest) {
      // mov eax, [esp + 4]; sub eax, [esp + 8]; ret
      guest.memory.writeBytes(DATA, [0x8b, 0x44, 0x24, 4, 0x2b, 0x44, 0x24, 8, RET]);
      guest.bind(HOST + 2, function* (args) {
        return 10 * (yield* guest.call(DATA, guest.memory.read32(args), 3));
      });
      return yield* guest.withStack(6, () => guest.call(HOST + 2, 8));
    });
    expect(machine.registers()).to.include({ eax: 50, esp: STACK });
  });

  it('takes the time that it spends, however the run is sliced', () => {
    const times = [];
    runHost(
      function* (guest, machine) {
        times.push(machine.now);
        yield* guest.spend(1234);
        times.push(machine.now);
      },
      (machine) => [7, 8, 500].forEach((until) => machine.run(until)),
    );
    expect(times).to.eql([1, 1235]);
  });

  it('cannot be part of a snapshot while in progress', () => {
    runHost(
      (guest) => guest.spend(100),
      (machine) => {
        machine.run(50);
        expect(() => machine.snapshot()).to.throw(/in progress/);
      },
    );
  });

  it('is told of a plain yield', () => {
    const forgetful = function* (guest) {
      yield guest.spend(1);
    };
    expect(() => runHost(forgetful)).to.throw(/yield\*/);
  });
});
