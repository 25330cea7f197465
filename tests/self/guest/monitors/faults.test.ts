import { expect } from 'chai';
import { MONITOR_RULE_IDS } from '../../../../grader/core/rules.js';
import { C_TOOLS } from '../../support/c-tree.js';
import { faultyCKernel, faultyTypeScriptKernel } from '../../support/seeded-faults.js';
import { requireTools } from '../../support/tools.js';
import { cFaults, onTick } from './c-faults.js';
import { typeScriptFaults } from './typescript-faults.js';
import { builtInTest, watch } from './watch.js';

function itCatches(faults, build) {
  it('have a fault for every rule', () => {
    expect([...new Set(faults.flatMap(({ rules }) => rules))]).to.have.members(MONITOR_RULE_IDS);
  });

  for (const { name, rules, says, edits, test = 'alarm-single' } of faults) {
    it(`report ${name} as ${rules.join(' and ')}, and as nothing else`, () => {
      const { violations } = watch(build(edits), builtInTest(test));
      const messages = violations.map(({ message }) => message).join('\n');
      expect([...new Set(violations.map(({ rule }) => rule))], messages).to.have.members(rules);
      expect(messages).to.include(says);
    });
  }
}

describe('the monitors, on a TypeScript kernel,', () => {
  itCatches(typeScriptFaults, (edits) => faultyTypeScriptKernel(...edits));
});

describe('the monitors, on a C kernel,', () => {
  before(function () {
    requireTools(this, ...C_TOOLS);
  });
  itCatches(cFaults, faultyCKernel);

  it('excuse a tick that is lost while the serial handler sends its queue', () => {
    const drain = `static int drained;
      static void drain(struct intr_frame *frame) { outb(0x3f9, 0); while (++*(volatile int *)&drained < 6000) continue; }`;
    const start =
      'if (ticks == 50) intr_register_ext(0x24, drain, "serial"), outb(0x3fc, 8), outb(0x3f9, 2);';
    const sawIt = 'if (ticks == 60 && drained == 0) intr_enable();';
    const kernel = faultyCKernel(onTick(start + sawIt, drain));
    expect(watch(kernel, builtInTest('alarm-single')).violations).to.eql([]);
  });
});
