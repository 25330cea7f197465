import { expect } from 'chai';
import { referenceSources } from '../../../../grader/submission/typescript/built-in-sources.js';
import { interruptsSuite } from '../../../interrupts/suite.js';
import { checkTest, kernelFrom } from '../../support/typescript-kernel.js';

const INTERRUPT = 'threads/interrupt.ts';
const STUBS = 'threads/intr-stubs.ts';
const GATE_TYPE = 'level === INTR_ON ? TRAP_GATE : INTERRUPT_GATE';
const INTERNAL = 'if (!is_external(vec)) return yield* handler(frame);';
const YIELD = 'if (yield_on_return) yield* thread_yield();';
const CARRIED_ON = 'the kernel carried on';

/** A fault in the kernel, and for each test that must catch it, words that its message must have. */
const FAULTS = {
  'every gate is open to ring 3': {
    edits: [[STUBS, '(dpl << 13)', '(3 << 13)']],
    caughtBy: { idt: 'gates open to ring 3', 'dpl-0': 'handler calls from ring 3: 1' },
  },
  'no gate is open to ring 3': {
    edits: [[STUBS, '(dpl << 13)', '0']],
    caughtBy: { 'dpl-3': 'Unexpected interrupt 0x0d' },
  },
  'two vectors share a stub': {
    edits: [[STUBS, 'intr_stubs[vec];', 'intr_stubs[vec === 0x99 ? 0x98 : vec];']],
    caughtBy: { idt: 'different entry points', vectors: 'wrong handler or vec_no: 153' },
  },
  'the frame has two registers swapped': {
    edits: [['threads/intr-frame.ts', "'edx', 'ecx'", "'ecx', 'edx'"]],
    caughtBy: { frame: 'FAIL: ecx' },
  },
  'EAX is lost': {
    edits: [
      [INTERRUPT, 'const vec = frame.vec_no;', 'const vec = frame.vec_no; if (vec >= 0x28) frame.eax = 0;'],
    ],
    caughtBy: { 'registers-restored': 'FAIL: eax', 'external-frame': 'FAIL: eax' },
  },
  'edits to a register are dropped': {
    edits: [['threads/intr-frame.ts', 'guest.memory.write32(', "if (name !== 'eax') guest.memory.write32("]],
    caughtBy: { 'frame-edit': 'FAIL: eax', recursive: 'FAIL: 3!' },
  },
  'error codes are dropped': {
    edits: [[INTERRUPT, INTERNAL, `frame.error_code = 0; ${INTERNAL}`]],
    caughtBy: { 'error-code': 'error_code of a bad selector', 'dpl-fault': 'its error_code' },
  },
  'names are not kept, and a panic has no dump': {
    edits: [
      [INTERRUPT, 'intr_names[vec] = name;', ''],
      [INTERRUPT, 'yield* intr_dump_frame(frame);', ''],
    ],
    caughtBy: { name: 'after intr_register_int', unregistered: 'printed nothing that matches' },
  },
  'every handler runs with interrupts off': {
    edits: [[INTERRUPT, GATE_TYPE, 'INTERRUPT_GATE']],
    caughtBy: { 'level-on': 'interrupts in the handler: off' },
  },
  'INTR_OFF is done by the handler, too late': {
    edits: [
      [INTERRUPT, GATE_TYPE, 'is_external(vec) ? INTERRUPT_GATE : TRAP_GATE'],
      [INTERRUPT, INTERNAL, `yield* guest.cli(); ${INTERNAL}`],
    ],
    caughtBy: { 'level-off': 'its IDT entry: trap gate' },
  },
  'internal handlers run in interrupt context': {
    edits: [
      [
        INTERRUPT,
        INTERNAL,
        'if (!is_external(vec)) { yield* guest.cli(); in_external_intr = true; yield* handler(frame); in_external_intr = false; return; }',
      ],
    ],
    caughtBy: { 'internal-context': 'intr_context in the handler: yes', 'internal-sleep': '!intr_context()' },
  },
  'intr_disable holds back traps': {
    edits: [[INTERRUPT, INTERNAL, `if (vec === 0x30 && !(frame.eflags & FLAG_IF)) return; ${INTERNAL}`]],
    caughtBy: { 'disable-internal': 'traps handled with interrupts off: 0' },
  },
  'intr_enable gives the new level': {
    edits: [[INTERRUPT, 'yield* guest.sti();', '{ yield* guest.sti(); return INTR_ON; }']],
    caughtBy: { 'set-level': 'intr_enable from off gives: on' },
  },
  'intr_enable throws away a waiting tick': {
    edits: [[INTERRUPT, 'yield* guest.sti();', '{ yield* pic_init(); yield* guest.sti(); }']],
    caughtBy: { 'disable-external': 'the waiting tick arrives with intr_enable: no' },
  },
  'external handlers nest': {
    edits: [
      [
        INTERRUPT,
        'in_external_intr = true;',
        'in_external_intr = true; if (vec === 0x28) { in_external_intr = false; yield* guest.sti(); yield* handler(frame); yield* guest.cli(); return yield* pic_end_of_interrupt(vec); }',
      ],
    ],
    caughtBy: {
      'external-context': 'intr_context in the handler: no',
      'external-no-nesting': 'during a slow handler',
    },
  },
  'the slave PIC is masked': {
    edits: [['devices/pic.ts', 'DATA, OCW1_MASK_NONE', 'DATA, pic === SLAVE ? 0xff : 0']],
    caughtBy: { 'pic-init': 'never printed', 'external-wake': 'never printed' },
  },
  'the slave PIC is never acknowledged': {
    edits: [
      ['devices/pic.ts', 'if (vec >= SLAVE_VECTORS) yield* guest.outb(SLAVE, OCW2_END_OF_INTERRUPT);', ''],
    ],
    caughtBy: { 'pic-eoi': 'and after it: 0x100' },
  },
  'no interrupt yields': {
    edits: [[INTERRUPT, YIELD, '']],
    caughtBy: {
      'yield-on-return': 'FAIL: with it',
      'time-slice': 'busy: no',
      'internal-preempt': 'at once: no',
    },
  },
  'every interrupt yields': {
    edits: [[INTERRUPT, YIELD, 'yield* thread_yield();']],
    caughtBy: { 'yield-on-return': 'FAIL: without it' },
  },
  'the yield comes before the acknowledgement': {
    edits: [
      [
        INTERRUPT,
        'yield* pic_end_of_interrupt(vec);',
        `if (vec === 0x28) ${YIELD} yield* pic_end_of_interrupt(vec);`,
      ],
    ],
    caughtBy: { 'yield-on-return': 'lines in service as the other thread runs' },
  },
  'nothing asserts that it is outside a handler': {
    edits: [['lib/debug.ts', 'if (!condition)', "if (!condition && text !== '!intr_context()')"]],
    caughtBy: {
      'external-no-sleep': CARRIED_ON,
      'external-no-lock': CARRIED_ON,
      'external-no-yield': CARRIED_ON,
      'external-no-enable': CARRIED_ON,
    },
  },
};

describe('the interrupts suite', () => {
  const names = interruptsSuite.tests.map(({ name }) => name);

  for (const [fault, { edits, caughtBy }] of Object.entries(FAULTS)) {
    it(`catches a kernel in which ${fault}`, () => {
      const kernel = kernelFrom(referenceSources(), ...edits);
      for (const [name, words] of Object.entries(caughtBy)) {
        const test = interruptsSuite.tests[names.indexOf(`intr-${name}`)];
        expect(checkTest(kernel, test, { seconds: 3 }).message, name).to.include(words);
      }
    });
  }

  it('has no test that cannot fail', () => {
    const caught = Object.values(FAULTS).flatMap(({ caughtBy }) => Object.keys(caughtBy));
    expect([...new Set(caught)].map((name) => `intr-${name}`)).to.have.members(names);
  });
});
