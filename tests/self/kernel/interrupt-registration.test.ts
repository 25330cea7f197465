import { expect } from 'chai';
import { readGates } from '../../interrupts/support/gates.js';
import { INTR_OFF, INTR_ON } from '../../pintos-api.js';
import { referenceKernel, runProgram } from '../support/typescript-kernel.js';

const FIRST_EXTERNAL = 0x20;
const LAST_EXTERNAL = 0x2f;
const TIMER_VECTOR = 0x20;
const FREE_EXTERNAL = 0x25;
const FREE_INTERNAL = 0x30;

function* ignore() {}
const external = (vector) => (pintos) => pintos.intr_register_ext(vector, ignore, 'test');
const internal =
  (vector, dpl = 0, level = INTR_ON) =>
  (pintos) =>
    pintos.intr_register_int(vector, dpl, level, ignore, 'test');

/** Makes the registrations in turn. Gives the output, how many returned, and the IDT before and after them. */
function register(...registrations) {
  const seen = { accepted: 0 };
  const { output } = runProgram(referenceKernel(), function* (pintos) {
    seen.before = yield* readGates(pintos);
    for (const registration of registrations) {
      yield* registration(pintos);
      seen.accepted++;
    }
    seen.after = yield* readGates(pintos);
  });
  return { ...seen, output };
}

/** The last of `registrations` must fail the kernel's assertion that contains `condition`. */
function expectRefusal(condition, ...registrations) {
  const { accepted, output } = register(...registrations);
  expect(accepted, output).to.equal(registrations.length - 1);
  expect(output).to.include('PANIC').and.include(condition);
}

/** `registration` must give the gate of `vector` these properties, and change nothing else in the IDT. */
function expectGate(vector, properties, registration) {
  const { before, after, output } = register(registration);
  expect(after, output).to.eql(before.with(vector, { ...before[vector], ...properties }));
}

describe('registering an interrupt handler', () => {
  describe('with intr_register_ext', () => {
    it('gives a gate that turns interrupts off and is closed to ring 3', () => {
      for (const vector of [FIRST_EXTERNAL + 1, LAST_EXTERNAL])
        expectGate(vector, { kind: 'interrupt gate', dpl: 0 }, external(vector));
    });

    it('refuses a vector outside 0x20 to 0x2f', () => {
      for (const vector of [0, FIRST_EXTERNAL - 1, LAST_EXTERNAL + 1, 0xff])
        expectRefusal('is_external', external(vector));
    });

    it("refuses a second handler for a vector, the timer's included", () => {
      expectRefusal('intr_handlers[vec]', external(FREE_EXTERNAL), external(FREE_EXTERNAL));
      expectRefusal('intr_handlers[vec]', external(TIMER_VECTOR));
    });
  });

  describe('with intr_register_int', () => {
    it('takes the vectors on both sides of the external ones', () => {
      for (const vector of [0, FIRST_EXTERNAL - 1, LAST_EXTERNAL + 1, 0xff])
        expectGate(vector, { kind: 'trap gate' }, internal(vector));
    });

    it('refuses an external vector, and one that the IDT does not have', () => {
      for (const vector of [FIRST_EXTERNAL, FREE_EXTERNAL, LAST_EXTERNAL])
        expectRefusal('!is_external', internal(vector));
      for (const vector of [-1, 0x100]) expectRefusal('INTR_CNT', internal(vector));
    });

    it('gives the gate its DPL, and turns interrupts off only for INTR_OFF', () => {
      for (const dpl of [0, 1, 2, 3]) {
        expectGate(FREE_INTERNAL, { kind: 'trap gate', dpl }, internal(FREE_INTERNAL, dpl, INTR_ON));
        expectGate(FREE_INTERNAL, { kind: 'interrupt gate', dpl }, internal(FREE_INTERNAL, dpl, INTR_OFF));
      }
    });

    it('refuses a DPL that is no ring', () => {
      for (const dpl of [-1, 4]) expectRefusal('dpl', internal(FREE_INTERNAL, dpl));
    });

    it('refuses a second handler for a vector, even with another DPL and level', () => {
      expectRefusal('intr_handlers[vec]', internal(FREE_INTERNAL), internal(FREE_INTERNAL, 3, INTR_OFF));
    });
  });
});
