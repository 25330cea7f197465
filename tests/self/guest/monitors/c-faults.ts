/** Faults in the C fixture for the monitors to find. Each has all the rules that must fire in alarm-single. */

export const INTERRUPT = 'threads/interrupt.c';
export const EOI = '  outb(MASTER, END_OF_INTERRUPT);\n  if (yield_requested)';
export const YIELD_IN_HANDLER = [
  'threads/thread.c',
  '    if (intr_context())\n      intr_yield_on_return();\n    else\n',
  '',
];
const TIMER = 'devices/timer.c';

const define = (code) => [
  TIMER,
  'static int64_t ticks;',
  `#include "threads/synch.h"\nstatic int64_t ticks;\n${code}`,
];

/** Edits that run `code` in the timer handler, with `definitions` before it. */
export const onTick = (code, definitions = '') => [
  [TIMER, '  ticks++;\n', `  ticks++;\n  ${code}\n`],
  define(definitions),
];

export const inSleep = (code) => [
  TIMER,
  '  intr_disable();\n  current',
  `  ${code}\n  intr_disable();\n  current`,
];

export const cFaults = [
  {
    name: 'two EOIs',
    rules: ['pic-acked-once'],
    says: 'in outb (from serve_device): the handler of IRQ 0 sent a second EOI',
    edits: [[INTERRUPT, EOI, `  outb(MASTER, END_OF_INTERRUPT);\n${EOI}`]],
  },
  {
    name: 'a wild pointer in the timer handler',
    rules: ['no-nesting'],
    says: 'in timer_interrupt: the handler of IRQ 0 was interrupted by a page fault',
    edits: onTick('if (ticks == 5) *(volatile int *)0x40000000 = 0;'),
  },
  {
    name: 'interrupts on for a moment, in code that has been translated',
    rules: ['handler-interrupts-off'],
    says: 'in blink (from timer_interrupt): the handler of IRQ 0 turned interrupts on',
    edits: [
      ...onTick('if (ticks == 50) blink();', 'static void blink(void) { asm volatile("sti; cli"); }'),
      inSleep('for (int i = 0; i < 100; i++) { blink(); intr_enable(); }'),
    ],
  },
  {
    name: 'interrupts on by popf',
    rules: ['handler-interrupts-off'],
    says: 'turned interrupts on',
    edits: onTick('asm volatile("pushf; orl $0x200, (%esp); popf; cli");'),
  },
  {
    name: 'a lock in the timer handler',
    rules: ['handler-never-sleeps'],
    says: 'in count (from timer_interrupt): the handler of IRQ 0 called lock_acquire',
    edits: onTick('count();', 'static void count(void) { struct lock l; lock_init(&l); lock_acquire(&l); }'),
  },
  {
    name: 'preemption from inside the handler',
    rules: ['handler-never-sleeps'],
    says: 'in thread_preempt (from thread_unblock, from timer_interrupt): the handler of IRQ 0 called thread_yield',
    edits: [YIELD_IN_HANDLER],
  },
  {
    name: 'a handler that calls the scheduler itself',
    rules: ['handler-never-sleeps'],
    says: 'in switch_threads: the handler of IRQ 0 switched to another thread',
    edits: [
      ['threads/thread.c', '  ASSERT(!intr_context());\n', ''],
      ['threads/thread.c', '      intr_yield_on_return();', '      schedule(THREAD_READY);'],
    ],
  },
  {
    name: 'a handler that changes a saved register',
    rules: ['handler-keeps-frame'],
    says: 'edi changed',
    edits: onTick('frame->edi++;'),
  },
  {
    name: 'a request to yield that is dropped',
    rules: ['yield-on-return'],
    says: 'returned without a yield',
    edits: [[INTERRUPT, '  yield_requested = true;\n', '']],
  },
  {
    name: 'a buffer that is larger than the stack',
    rules: ['stack-overflow'],
    says: 'in thread "thread 0", in timer_sleep',
    edits: [inSleep('volatile char buffer[5000]; buffer[4999] = 0;')],
  },
  {
    name: 'recursion without end',
    rules: ['stack-overflow'],
    says: 'in thread "thread 0", in descend',
    edits: [
      define('static int descend(int n) { return n < 0 ? 0 : descend(n + 1) + 1; }'),
      inSleep('descend(0);'),
    ],
  },
  {
    name: 'a sleeper that yields until its time',
    rules: ['busy-wait'],
    says: 'has run in 6 ticks of a timer_sleep',
    edits: [
      inSleep(
        'for (int64_t start = timer_ticks(); timer_elapsed(start) < duration;) thread_yield();\n  return;',
      ),
    ],
  },
  {
    name: 'a timer handler that takes most of each tick',
    rules: ['slow-handler'],
    says: 'in the timer handler: it has taken',
    edits: onTick('for (volatile int i = 0; i < 1000; i++) continue;'),
  },
  {
    name: 'a timer handler that outlasts two ticks, once a second',
    rules: ['lost-tick'],
    says: 'At tick 100, in thread "idle", in timer_interrupt: the handler of IRQ 0 ran for so long',
    edits: onTick('if ((int)ticks % 100 == 0) for (volatile int i = 0; i < 4000; i++) continue;'),
  },
];

export const editsOf = (name) => cFaults.find((fault) => fault.name === name).edits;
