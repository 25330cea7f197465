import { expect } from 'chai';
import { readdirSync, readFileSync } from 'node:fs';
import { requireTools } from '../../support/tools.js';
import { promisedLog, readLog } from './log.js';
import { assemble, runOnMachine, TIERS } from './program.js';

const PROGRAMS = new URL('programs/', import.meta.url);

describe('the CPU’s protection and interrupts', () => {
  before(function () {
    requireTools(this, 'as', 'ld');
  });

  // Bochs 2.6.2 logs exactly what these programs promise.
  for (const name of readdirSync(PROGRAMS)) {
    it(`gives the log that ${name} promises`, async () => {
      const source = readFileSync(new URL(name, PROGRAMS), 'utf8');
      const disk = await assemble(source);
      for (const [tier, options] of Object.entries(TIERS)) {
        const { stop, serial, machine } = runOnMachine(disk, options);
        expect(readLog(serial), tier).to.eql(promisedLog(source));
        expect(stop, tier).to.eql({ reason: 'power-off' });
        expect(machine.translatedWork > 0, `${tier}: translated code ran`).to.equal(options.translate);
      }
    });
  }

  const stopOf = async (source) => runOnMachine(await assemble(source)).stop;

  it('traces a triple fault back to the push that overran the kernel stack', async () => {
    const { reason, chain } = await stopOf('map 0x200000, 0; mov $0x201000, %esp; push %eax');
    expect([reason, ...chain.map(({ vector }) => vector)]).to.eql(['triple-fault', 14, 14, 8, 14]);
    expect(chain[0]).to.include({ address: 0x200ffc, errorCode: 2, stackPointer: 0x201000 });
  });

  it('shuts down when ring 3 is interrupted and the TSS has no stack for it', async () => {
    const { reason, chain } = await stopOf('movl $0, TSS + 8; ring3; ud2');
    expect([reason, ...chain.map(({ vector }) => vector)]).to.eql(['triple-fault', 6, 10, 10, 8, 10]);
  });

  it('ends at once when nothing can wake it from `hlt`', async () => {
    expect(await stopOf('hlt')).to.eql({ reason: 'halted', interruptsEnabled: false });
    expect(await stopOf('sti; hlt')).to.eql({ reason: 'halted', interruptsEnabled: true });
  });

  for (const [feature, setup, bytes] of [
    [/fsin/, '', [0xd9, 0xfe]],
    [/MMX/, '', [0x0f, 0xef, 0xc0]],
    [/call gates/, 'movl $0x8c00, gdt + SPARE + 4', [0x9a, 0, 0, 0, 0, 0x38, 0]],
  ]) {
    it(`names ${feature.source} as our limit, with the address and bytes`, async () => {
      const stop = await stopOf(`${setup}; jmp 1f; .org 0x9000 - 0x7c00; 1: .byte ${bytes}`);
      expect(stop).to.include({ reason: 'unsupported', pc: 0x9000 });
      expect(stop.feature).to.match(feature);
      expect(stop.bytes.slice(0, bytes.length)).to.eql(bytes);
    });
  }
});
