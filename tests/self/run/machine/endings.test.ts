import { expect } from 'chai';
import { Disk } from '../../../../emulator/devices/disk.js';
import { Engine } from '../../../../emulator/engine.js';
import { Machine } from '../../../../emulator/machine.js';
import { PROFILES } from '../../../../emulator/profiles.js';
import { causeOf } from '../../../../grader/run/machine/endings.js';
import { supervise } from '../../../../grader/run/machine/supervise.js';
import { assemble } from '../../emulator/cpu/program.js';
import { requireTools } from '../../support/tools.js';

const SECOND = 300e6;
/** A 100 Hz timer whose handler is at the label `tick`. `done` ends a handler. */
const TIMER = `
  .set COUNT, 0x200000
  .macro send port, value; mov $\\port, %dx; mov $\\value, %al; out %al, %dx; .endm
  .macro done; push %eax; mov $0x20, %al; out %al, $0xa0; out %al, $0x20; pop %eax; iret; .endm
  gate 8, tick; send 0x43, 0x34; send 0x40, 0x9c; send 0x40, 0x2e; send 0x21, 0xfa`;
/** The handler counts each fault and mends nothing. Every tick moves the user program on to its other half. */
const takingTurns = (second) => `${TIMER}
  gate 14, fault; map 0x300000, 0; map 0x301000, 0; ring3 0x200
  first: mov 0x300000, %eax
  second: ${second}
  fault: addl $1, COUNT; adcl $0, COUNT + 4; .fill 150, 1, 0x90; add $4, %esp; iret
  tick: cmpl $first, (%esp); movl $first, (%esp); jne 1f; movl $second, (%esp); 1: done`;

describe("how a run ends at QEMU's speed", () => {
  const engine = new Engine();
  before(function () {
    requireTools(this, 'as', 'ld');
  });

  async function run(source, options = {}) {
    const kernel = { kind: 'c', media: { hasFileSystem: true } };
    const job = { kernel, machine: 'qemu', clockMips: 300, seed: 0, timeoutSeconds: 600, ...options };
    const disks = [new Disk(await assemble(source))];
    const speed = { profile: PROFILES[job.machine], instructionsPerSecond: job.clockMips * 1e6 };
    return supervise(new Machine({ ...speed, disks }, engine), job);
  }

  it('ends two programs that take turns in a loop of page faults, long before the limit', async () => {
    const { ending, instructions, work } = await run(takingTurns('mov 0x301000, %eax'));
    expect(ending.reason).to.equal('fault-loop');
    expect(ending.address).to.be.oneOf([0x300000, 0x301000]);
    expect(instructions).to.be.within(10 * SECOND, 11 * SECOND);
    expect(work).to.be.below(instructions / 100);
  });

  it('gives a program that works beside such a loop all of its time, and then names the loop', async () => {
    const { ending, instructions } = await run(takingTurns('2: inc %ebx; jmp 2b'), { timeoutSeconds: 12 });
    expect(instructions).to.be.above(12 * SECOND);
    expect(ending).to.include({ reason: 'fault-loop', address: 0x300000 });
  });

  for (const killOnFailure of [true, false])
    it(`ends any loop after a panic, ${killOnFailure ? 'with' : 'without'} -k`, async () => {
      const source = `mov $2f, %esi; mov $0x3f8, %dx; mov $13, %ecx; rep outsb
        1: imul $33, %eax; inc %eax; jmp 1b; 2: .ascii "Kernel PANIC\\n"`;
      const { ending, instructions } = await run(source, { killOnFailure });
      expect(ending).to.eql({ reason: 'killed', failure: 'kernel panic' });
      expect(instructions).to.be.below(SECOND / 5);
    });

  it('tells a kernel that waits for its disk from one that waits for nothing', async () => {
    const waiting = (request) => `${TIMER}; gate 0x76, disk; send 0xa1, 0xbf; send 0x3f6, 0
      1: ${request}; sti; hlt; cli; jmp 1b
      disk: mov $0x1f7, %dx; in %dx, %al; tick: done`;
    const read = 'send 0x1f2, 1; send 0x1f3, 0; send 0x1f6, 0xe0; send 0x1f7, 0x20';
    const causeWith = async (request) => causeOf(await run(waiting(request), { timeoutSeconds: 1 }), 300);
    expect(await causeWith(read)).to.match(/^The kernel ran out of time while working/);
    expect(await causeWith('nop')).to.match(/every thread is blocked/);
  });
});
