import { expect } from 'chai';
import { execaSync } from 'execa';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import picocolors from 'picocolors';
import { failureParagraphs } from '../../../../grader/report/common/terminal-failures.js';
import { C_TOOLS, cli, cTree } from '../../support/c-tree.js';
import { scratchFolders } from '../../support/scratch.js';
import { faultyCKernel } from '../../support/seeded-faults.js';
import { requireTools } from '../../support/tools.js';
import { gradeFor, placeOf } from './support.js';

const PREBUILT = { prebuilt: true };
const SCHED = 'tests/threads/sched.c';
const DONATE = 'tests/threads/donate.c';
/** Each breaks one test in its own way, so that one build serves them all. */
const BREAKDOWNS = [
  // A page fault in a function that is inlined into a recursion.
  [
    SCHED,
    'static void announce(void *aux UNUSED) { msg("%s runs", thread_name()); }',
    `static int *volatile nowhere;
static inline __attribute__((always_inline)) int peek(void) { return nowhere[2]; }
static __attribute__((noinline)) int descend(int depth) {
  if (depth == 0) return peek();
  volatile int below = descend(depth - 1);
  return below;
}
static void announce(void *aux UNUSED) { msg("%d", descend(thread_get_priority() - 29)); }`,
  ],
  [SCHED, 'for (;;) other_ran = true;', 'for (;;) timer_sleep(100000);'],
  [
    SCHED,
    'UNUSED) {\n  sema_down(&gate);\n  msg("priority',
    'UNUSED) {\n  lock_release(&lock);\n  msg("priority',
  ],
  [
    DONATE,
    'report_priority();\n  lock_release(&inner);\n  report_priority();\n}\n\nstatic void first',
    'lock_acquire(&outer);\n}\n\nstatic void first',
  ],
  [DONATE, 'thread_set_priority(20);', 'asm volatile("lidt %0; ud2" : : "m"(*(char(*)[6])&outer));'],
];

describe('diagnosing a C kernel', function () {
  this.timeout(120_000);
  before(function () {
    requireTools(this, ...C_TOOLS, 'addr2line', 'readelf');
  });
  const folderOf = scratchFolders();

  for (const level of ['-O0', '-O2']) {
    describe(`that breaks down, at ${level}`, () => {
      let root;
      let results;
      const at = (file, text) => placeOf(root, file, text);
      before(async () => {
        ({ root } = faultyCKernel(BREAKDOWNS, level));
        results = await gradeFor(root, ['sched-*', 'wake-order', 'donate-*', 'sleep-order'], PREBUILT);
      });

      it('names the faulting address, the thread and each call, inlined or not', () => {
        const { kind, summary, guess, details } = results['sched-preempt'];
        expect(kind).to.equal('panic');
        expect(summary).to.include(
          `page fault on address 0x8 in peek (${at(SCHED, 'nowhere[2]')}), in thread "high"`,
        );
        expect(guess).to.include('null pointer');
        expect(details.slice(1)).to.eql([
          `  at descend (${at(SCHED, 'return peek()')})`,
          `  at descend (${at(SCHED, 'below = descend')}), 3 times`,
          `  at announce (${at(SCHED, 'void announce')})`,
        ]);
      });

      it('gives a failed assertion with its caller', () => {
        const { summary, guess, details } = results['wake-order'];
        expect(summary).to.match(/panicked in lock_release \(threads\/synch.c:\d+\), in thread "gate"/);
        expect(guess).to.include('does not hold');
        expect(details[1]).to.equal(
          `  at wait_at_gate (${SCHED}:${Number(at(SCHED, 'void wait_at_gate').split(':')[1]) + 1})`,
        );
      });

      it('gives the first fault of a triple fault', () => {
        const { kind, summary } = results['donate-handover'];
        expect(kind).to.equal('triple-fault');
        expect(summary).to.include(`an invalid opcode in first (${at(DONATE, 'lidt')}), in thread "first"`);
      });

      it('gives the cycle of a deadlock, and the threads behind it', () => {
        const { summary, text } = results['donate-nested'];
        expect(summary).to.equal(
          'Deadlock: "main" waits for outer, held by "middle"; "middle" waits for inner, held by "main".',
        );
        expect(text).to.match(
          /"top": waits for outer, held by "middle", in lock_acquire \(.*\), from top \(tests\//,
        );
      });

      it('gives the loop that spins', () => {
        expect(results['sched-slice'].summary).to.include(
          `"main" keeps running in test_sched_slice (${at(SCHED, 'while (!other_ran)')})`,
        );
      });

      it('says nothing of a test that passes', () => {
        expect(results['sleep-order']).to.include({ verdict: 'pass' }).and.not.to.have.property('diagnosis');
      });
    });
  }

  it('falls back to symbols without debug information, and to addresses with a damaged kernel.o', async () => {
    const { root, folder } = faultyCKernel([BREAKDOWNS[0]], '-O2');
    const object = join(folder, 'kernel.o');
    execaSync('objcopy', ['--strip-debug', object]);
    const stripped = (await gradeFor(root, ['sched-preempt'], PREBUILT))['sched-preempt'];
    expect(stripped.details).to.eql(['  at descend, 4 times', '  at announce']);

    writeFileSync(object, '\x7fELF and then nonsense');
    const damaged = (await gradeFor(root, ['sched-preempt'], PREBUILT))['sched-preempt'];
    expect(damaged.verdict).to.equal('fail');
    expect(damaged.summary).to.match(/page fault on address 0x8 in 0xc002[0-9a-f]{4}/);
  });

  it('tells a scheduler that does not preempt from one that does not donate, or wakes the wrong waiter', async () => {
    const { root } = faultyCKernel([
      [
        'threads/thread.c',
        '  refresh_priority(thread_current());\n  thread_preempt();',
        '  refresh_priority(thread_current());',
      ],
      [
        'threads/synch.c',
        'donor->priority > priority) priority = donor->priority;',
        'donor->base_priority > priority) priority = donor->base_priority;',
      ],
      ['threads/synch.c', 'priority > (*best)->thread->priority', 'priority < (*best)->thread->priority'],
    ]);
    const results = await gradeFor(root, ['sched-preempt', 'donate-nested', 'wake-order'], PREBUILT);
    expect(results['sched-preempt'].summary).to.include('Expected "(sched-preempt) low runs", but got');
    expect(results['sched-preempt'].guess).to.include('does not yield when its own priority falls');
    expect(results['donate-nested'].guess).to.include('not passed along a chain');
    expect(results['donate-nested'].details[0]).to.equal(
      '"middle" (priority 35) waited for inner, but its holder was only "main" (priority 33).',
    );
    expect(results['wake-order'].guess).to.include('cond_signal does not choose');
  });

  for (const result of ['PRI_DEFAULT', 'thread_current()->base_priority']) {
    it(`blames a thread_get_priority that gives ${result}, and not lock_acquire`, async () => {
      const getter = 'int thread_get_priority(void) { return';
      const { root } = faultyCKernel([
        ['threads/thread.c', `${getter} thread_current()->priority`, `${getter} ${result}`],
      ]);
      const results = await gradeFor(root, ['donate-*'], PREBUILT);
      for (const name of ['donate-nested', 'donate-handover'])
        expect(results[name].guess).to.equal('thread_get_priority does not give the donated priority.');
      expect(results['donate-nested'].details[0]).to.include(
        '"main", held 33, but thread_get_priority gave 31',
      );
    });
  }

  it('sees a donation that is lost, and repaired by the locking in printf', async () => {
    const { root } = faultyCKernel([
      [
        'threads/thread.c',
        '  refresh_priority(thread_current());\n  thread_preempt();',
        '  thread_current()->priority = priority;',
      ],
      [DONATE, 'thread_set_priority(20);', 'thread_set_priority(32);'],
      [
        DONATE,
        'msg("%s has priority %d", thread_name(), thread_get_priority());',
        `struct lock console;
         int priority = thread_get_priority();
         lock_init(&console);
         lock_acquire(&console);
         msg("%s has priority %d", thread_name(), priority);
         lock_release(&console);`,
      ],
    ]);
    const { guess, details } = (await gradeFor(root, ['donate-handover'], PREBUILT))['donate-handover'];
    expect(guess).to.include('donation is dropped too early');
    expect(details[0]).to.equal(
      '"second" (priority 33) waited for inner, but its holder was only "first" (priority 32).',
    );
  });

  it('reports a kernel that does not boot once, in the terminal and by `run`', async () => {
    const { root } = faultyCKernel([['threads/init.c', '  timer_init();', '  ASSERT(ram_kb == 1);']]);
    const { evidence } = await gradeFor(root, undefined, PREBUILT);
    const [first, ...others] = evidence.tests;
    const summary = `The kernel did not boot. The kernel panicked in main (${placeOf(root, 'threads/init.c', 'ram_kb == 1')})`;
    expect(first.diagnosis.summary).to.include(summary);
    expect(others.map(({ diagnosis }) => diagnosis.sameAs)).to.eql(Array(7).fill(first.name));
    expect(failureParagraphs(evidence, picocolors.createColors(false))).to.have.length(1);
    expect((await cli(['run', '--prebuilt', root, 'sleep-order'])).stderr).to.include(summary);
  });

  it('shows the fault in a user program behind a line, and blames a second boot on its first', async () => {
    const root = folderOf(
      cTree({
        'tests/userprog/ring-three.c': (text) => text.replace('print("ring', '*(volatile int *)4 = 0;\n  $&'),
        'tests/userprog/save-one.ck': (text) => text.replace('exit(4)', 'exit(1)'),
        'tests/userprog/save-two-persistence.ck':
          "require 'tests/checks.pl';\nconclude('FAIL', 'Extracted file system contents are not correct.');\n",
      }),
    );
    const results = await gradeFor(root, ['ring-three', 'save-*'], { project: 'userprog' });
    expect(results['ring-three'].text).to.include('a page fault on address 0x4');
    expect(results['ring-three'].text).to.include(
      `at fault_handler (${placeOf(root, 'userprog/process.c', 'in ring %u')})`,
    );
    expect(results['save-one-persistence']).to.include({
      kind: 'prerequisite',
      sameAs: 'tests/userprog/save-one',
    });
    expect(results['save-two-persistence'].text).to.match(
      /^save-two passed, but .*\n.*never reaches the disk/,
    );
  });
});
