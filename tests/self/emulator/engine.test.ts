import { expect } from 'chai';
import { Disk } from '../../../emulator/devices/disk.js';
import { Engine } from '../../../emulator/engine.js';
import { Machine } from '../../../emulator/machine.js';
import { requireTools } from '../support/tools.js';
import { assemble } from './cpu/program.js';

const MEGABYTE = 1024 * 1024;
const machineOn = (engine, options) => new Machine({ instructionsPerSecond: 1e6, ...options }, engine);

describe('an engine', () => {
  /** Runs `source` to its end, and gives the values that it showed. */
  async function shownBy(source, engine) {
    const machine = machineOn(engine, { disks: [new Disk(await assemble(source))] });
    const sent = [];
    machine.events.on('serial', (byte) => sent.push(byte));
    expect(machine.run(1e8)).to.eql({ reason: 'power-off' });
    return [...new Uint32Array(Uint8Array.from(sent).buffer)].filter((_, index) => index % 4 === 3);
  }

  before(function () {
    requireTools(this, 'as', 'ld');
  });

  it('hands on nothing of a restored snapshot', () => {
    const engine = new Engine();
    const first = machineOn(engine);
    first.guest.memory.write8(3 * MEGABYTE, 7);
    const snapshot = first.snapshot();
    const second = machineOn(engine);
    second.restore(snapshot);
    expect(second.ram[3 * MEGABYTE]).to.equal(7);
    expect(machineOn(engine).ram[3 * MEGABYTE]).to.equal(0);
  });

  it('gives machines of any size, in any order, clean memory up to their last byte', () => {
    const engine = new Engine();
    for (const memoryMegabytes of [4, 8, 9, 256, 4, 256]) {
      const { ram, guest } = machineOn(engine, { memoryMegabytes });
      expect(ram.length).to.equal(memoryMegabytes * MEGABYTE);
      expect(ram.subarray(MEGABYTE).indexOf(7)).to.equal(-1);
      guest.memory.write8(ram.length - 1, 7);
      expect(ram.at(-1)).to.equal(7);
    }
  });

  it('tells apart programs that differ only in bytes that had not run', async () => {
    const engine = new Engine();
    const program = (value) => `
      mov $5000, %ecx
    1: add %ecx, %eax; loop 1b
      cmpl $0, flag; je 2f
      mov $5000, %ecx; xor %eax, %eax
    3: add $${value}, %eax; loop 3b
      show %eax
    2: jmp 4f
    flag: .long ${value === 1 ? 0 : 1}
    4:`;
    const shown = [];
    for (const value of [1, 2, 3, 2, 1]) shown.push(await shownBy(program(value), engine));
    expect(shown).to.eql([[], [10_000], [15_000], [10_000], []]);
  });

  it('tells apart two frames that take turns at one address, and differ only further on', async () => {
    const source = `
      .macro use frame; map 0x200000, \\frame + 7; .endm
      .macro fill frame, value; movb $0xc3, \\frame; movl $0xb8 + (\\value << 8), \\frame + 16; movw $0xc300, \\frame + 20; .endm
      fill 0x100000, 1; fill 0x101000, 2
      use 0x100000; call 0x200000
      use 0x101000; call 0x200000
      .irp frame, 0x100000, 0x101000, 0x100000
      use \\frame; call 0x200010; show %eax
      .endr`;
    expect(await shownBy(source, new Engine())).to.eql([1, 2, 1]);
  });

  it('runs the new bytes where the accessed bit of a page table changes code', async () => {
    // The table's first entry reads "inc %edi; ret", and "addr16 ret" once it has been used.
    const source = `
      movl $0x10c347, 0x100000; movl $0x100007, PAGE_DIRECTORY + 4
      xor %edi, %edi
      call 0x100000; show %edi
      mov 0x400000, %eax
      call 0x100000; show %edi`;
    expect(await shownBy(source, new Engine())).to.eql([1, 1]);
  });

  it('keeps no more code after many user programs than after a few, and runs each as it is', async () => {
    const [pages, rounds] = [20, 1200];
    const program = (step) => `
      ring3
      xor %eax, %eax
      .rept ${pages}
      mov $${rounds}, %ecx
    1: add $${step}, %eax; loop 1b
      jmp 2f; .skip 4096; 2:
      .endr
      show %eax`;
    const engine = new Engine();
    const kept = [];
    for (let step = 1; step <= 8; step++) {
      expect(await shownBy(program(step), engine)).to.eql([step * pages * rounds]);
      kept.push(engine.workspace.library.userPages);
    }
    expect(Math.max(...kept.slice(4))).to.be.within(pages, Math.max(...kept.slice(0, 4)));
  });
});
