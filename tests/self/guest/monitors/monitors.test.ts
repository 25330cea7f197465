import { expect } from 'chai';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { MONITOR_RULE_IDS, MONITOR_RULES } from '../../../../grader/core/rules.js';
import { bootToTestEntry } from '../../../../grader/guest/binding/api.js';
import { Monitors } from '../../../../grader/guest/monitors/monitors.js';
import { excusing, foldReports } from '../../../../grader/guest/monitors/report.js';
import { SymbolTable } from '../../../../grader/guest/symbols.js';
import { packageRoot } from '../../../../grader/host/paths.js';
import { interruptsSuite } from '../../../interrupts/suite.js';
import { C_TOOLS } from '../../support/c-tree.js';
import { faultyCKernel } from '../../support/seeded-faults.js';
import { requireTools } from '../../support/tools.js';
import { referenceKernel } from '../../support/typescript-kernel.js';
import { editsOf, EOI, inSleep, INTERRUPT, onTick, YIELD_IN_HANDLER } from './c-faults.js';
import { builtInTest, load, watch } from './watch.js';

const ALARM = builtInTest('alarm-single');

function expectClean(run) {
  expect(run.violations).to.eql([]);
  expect(run.stop.reason).to.equal('power-off');
}

function expectSpuriousClean(kernel) {
  const spurious = [];
  const prepare = (machine) => {
    machine.events.on('interrupt', (event) => event.spurious && spurious.push(event.irq));
    for (const line of [5, 13]) {
      machine.run(machine.now + 252_500);
      machine.chipset.setIrq(line, true);
      machine.chipset.setIrq(line, false);
    }
  };
  expectClean(watch(kernel, ALARM, { prepare, seconds: 10 }));
  expect(spurious).to.eql([7, 15]);
}

describe('the monitors', () => {
  it('find in the interrupts suite only what its tests break on purpose', () => {
    for (const test of interruptsSuite.tests) {
      expect(excusing(watch(referenceKernel(), test), test.breaks).violations, test.name).to.eql([]);
    }
  });

  it('accept spurious interrupts that get no EOI of their own', () => expectSpuriousClean(referenceKernel()));

  it('count a rule as checked only when the run has put it to the test', () => {
    expect(watch(referenceKernel(), ALARM).checked).to.eql(MONITOR_RULE_IDS);
    expect(watch(referenceKernel(), builtInTest('alarm-zero')).checked).not.to.include('busy-wait');
    expect(watch(referenceKernel(), ALARM, { seconds: 0.001 }).checked).to.eql([]);
  });

  it('each have a page that states the rule, and a line in the index', () => {
    const read = (path) => readFileSync(join(packageRoot(), 'docs', path), 'utf8').replaceAll('`', '');
    for (const rule of MONITOR_RULE_IDS) {
      expect(read(`rules/${rule}.md`)).to.include(MONITOR_RULES[rule].statement);
      expect(read('rules.md')).to.include(`(rules/${rule}.md)`);
    }
  });
});

describe('the monitors, on unusual C kernels,', () => {
  before(function () {
    requireTools(this, ...C_TOOLS);
  });

  const NO_EOI = [INTERRUPT, EOI, 'if (yield_requested)'];
  const YIELD = 'if (yield_requested) thread_yield();';
  const innocent = {
    'an EOI before the handler': [
      NO_EOI,
      [INTERRUPT, '  serving_device = true;', 'outb(MASTER, END_OF_INTERRUPT); serving_device = true;'],
    ],
    'automatic EOIs': [NO_EOI, [INTERRUPT, 'outb(port + 1, 0x01);', 'outb(port + 1, 0x03);']],
    'a yield after every interrupt': [[INTERRUPT, YIELD, 'thread_yield();']],
    'a yield only when another thread should run': [
      [INTERRUPT, YIELD, 'if (yield_requested) thread_preempt();'],
    ],
    'a thread_yield that puts itself off in a handler': [
      YIELD_IN_HANDLER,
      [
        'threads/thread.c',
        'yield(void) {',
        'yield(void) { if (intr_context()) return intr_yield_on_return();',
      ],
    ],
    'printf, sema_up and sema_try_down in a handler': onTick(
      'struct semaphore s; sema_init(&s, 0); sema_up(&s); if (sema_try_down(&s) && ticks == 9) printf("tick\\n");',
    ),
    'a handler that works on a stack of its own': onTick(
      'asm volatile("mov %%esp, %%ebx; mov %0, %%esp; push $0; mov %%ebx, %%esp" : : "r"(own + 64) : "ebx");',
      'static int own[64];',
    ),
    'a panic in a handler': onTick('if (ticks == 9) PANIC("on purpose");'),
    'power-off in a handler': onTick(
      'if (ticks == 9) shutdown_power_off();',
      '#include "devices/shutdown.h"',
    ),
    'a stack that comes close to its struct thread': [inSleep('volatile char buffer[3400]; buffer[0] = 0;')],
  };
  for (const [name, edits] of Object.entries(innocent)) {
    it(`accept ${name}`, () => expectClean(watch(faultyCKernel(edits), ALARM, { seconds: 10 })));
  }

  it('accept spurious interrupts that are acknowledged like any others, as stock Pintos does', () => {
    expectSpuriousClean(faultyCKernel([[INTERRUPT, 'if (is_spurious(vector))', 'if (false)']]));
  });

  for (const level of ['-O0', '-O2']) {
    it(`accept the fixture at ${level}, under several schedules`, () => {
      const names = ['alarm-single', 'alarm-priority', 'priority-donate-chain', 'priority-condvar'];
      for (const [seed, name] of names.entries()) {
        expectClean(watch(faultyCKernel([], level), builtInTest(name), { seed, seconds: 20 }));
      }
    });
  }

  it('learn where the name and the end of a rearranged struct thread are', () => {
    const moved = ['threads/thread.h', '  tid_t tid;\n', '  char padding[500];\n  tid_t tid;\n'];
    const [{ message }] = watch(
      faultyCKernel([moved, ...editsOf('recursion without end')]),
      ALARM,
    ).violations;
    expect(message).to.match(/thread "thread 0".*room for 3524/);
  });

  it('say which rules did not run, and why', () => {
    const kernel = faultyCKernel([['threads/thread.c', '0xcd6abf4b', '0x12345678']]);
    const { machine } = load(kernel, ALARM);
    const symbols = kernel.symbols.symbols.filter(({ name }) => name !== 'timer_sleep');
    const monitors = new Monitors(machine, new SymbolTable(symbols));
    machine.run(3e6);
    const { notes, rulesChecked, findings } = foldReports([{ report: monitors.report(), replay: '' }]);
    expect(notes).to.eql([
      "The stack-overflow monitor did not run: the kernel has no THREAD_MAGIC below its stack in a thread's page.",
      'The busy-wait monitor did not run: the kernel lacks symbol timer_sleep.',
    ]);
    expect(rulesChecked).to.eql(
      MONITOR_RULE_IDS.filter((rule) => !['stack-overflow', 'busy-wait'].includes(rule)),
    );
    expect(findings).to.eql([]);
  });

  it('report the same with translation and skipping off, and do not change the run', () => {
    const kernel = faultyCKernel(editsOf('a sleeper that yields until its time'));
    const fast = watch(kernel, ALARM, { seconds: 10 });
    expect(fast.violations).not.to.eql([]);
    expect(watch(kernel, ALARM, { seconds: 10, translate: false, skipLoops: false })).to.eql(fast);
    const { machine } = load(kernel, ALARM);
    machine.run(10e6);
    expect(machine.now).to.equal(fast.instructions);
  });

  it('report after a restore what they report from power-on, though attached after boot', () => {
    const kernel = faultyCKernel(editsOf('recursion without end'));
    const { violations } = watch(kernel, ALARM);
    const { machine } = load(kernel, ALARM);
    const entry = bootToTestEntry(machine, kernel.symbols, 3e6);
    const monitors = new Monitors(machine, kernel.symbols);
    for (const test of [ALARM, builtInTest('alarm-zero'), ALARM]) {
      entry.load(test.name, test.program);
      machine.run(3e6);
      expect(monitors.report().violations).to.eql(test === ALARM ? violations : []);
    }
  });

  it('accuse nobody when attached at any moment of a handler', () => {
    const kernel = faultyCKernel();
    for (let delay = 0; delay < 400; delay += 23) {
      const { machine } = load(kernel, ALARM);
      machine.run(500_000);
      const unsubscribe = machine.events.on('interrupt', () => machine.requestStop());
      machine.run(600_000);
      unsubscribe();
      machine.run(machine.now + delay);
      const monitors = new Monitors(machine, kernel.symbols);
      machine.run(700_000);
      expect(monitors.report().violations).to.eql([]);
      expect(monitors.report().checked).to.include('pic-acked-once');
    }
  });
});
