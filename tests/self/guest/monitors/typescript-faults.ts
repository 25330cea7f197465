/** Faults for the monitors to find. Each has all the rules that must fire, and a test that shows it if alarm-single does not. */

const INTERRUPT = 'threads/interrupt.ts';
const TIMER = 'devices/timer.ts';
const PIC = 'devices/pic.ts';
const THREAD = 'threads/thread.ts';
const SYNCH = 'threads/synch.ts';

const EOI = '  yield* pic_end_of_interrupt(vec);\n';
const YIELD = '  if (yield_on_return) yield* thread_yield();\n';
const HANDLE = '\n  yield* handler(frame);\n';
const SLEEP = 'yield* alarm_sleep_until(start + duration);';

const TIMER_IMPORTS = [
  TIMER,
  "import { pit_start } from './pit.js';",
  `import { pit_start } from './pit.js';
   import { intr_register_int } from '../threads/interrupt.js';
   import { Lock, lock_acquire, lock_release, Semaphore, sema_down } from '../threads/synch.js';
   import { thread_yield } from '../threads/thread.js';`,
];

/** Edits that run `code` in the timer handler. */
const onTick = (code) => [
  [TIMER, 'timer_interrupt(): Task {\n  ticks++;', `timer_interrupt(frame): Task {\n  ticks++;\n  ${code}`],
  TIMER_IMPORTS,
];

const unguarded = (signature) => [
  SYNCH,
  `${signature}: Task {\n  ASSERT(!intr_context());`,
  `${signature}: Task {`,
];

export const typeScriptFaults = [
  {
    name: 'no EOI',
    rules: ['pic-acked-once'],
    says: 'IRQ 0 returned here with no EOI to the master PIC',
    edits: [[INTERRUPT, EOI, '']],
  },
  {
    name: 'no EOI to the slave',
    rules: ['pic-acked-once'],
    says: 'IRQ 8 returned here with no EOI to the slave PIC',
    test: 'intr-external-context',
    edits: [[PIC, '  if (vec >= SLAVE_VECTORS) yield* guest.outb(SLAVE, OCW2_END_OF_INTERRUPT);\n', '']],
  },
  {
    name: 'two EOIs',
    rules: ['pic-acked-once'],
    says: 'sent a second EOI to the master PIC',
    edits: [[INTERRUPT, EOI, EOI + EOI]],
  },
  {
    name: 'an EOI to the slave for every line',
    rules: ['pic-acked-once'],
    says: 'the slave PIC, which had no part in it',
    edits: [[PIC, 'if (vec >= SLAVE_VECTORS) yield* guest.outb(SLAVE', 'yield* guest.outb(SLAVE']],
  },
  {
    name: 'an EOI from a thread',
    rules: ['pic-acked-once'],
    says: 'in timer_sleep: an EOI went to the master PIC while no external interrupt',
    edits: [[TIMER, SLEEP, `yield* guest.outb(0x20, 0x20); ${SLEEP}`]],
  },
  {
    name: 'a trap in the timer handler',
    rules: ['no-nesting'],
    says: 'At tick 3, in thread "main", in intr_handler: the handler of IRQ 0 was interrupted by internal',
    edits: onTick(
      "if (ticks === 3) { intr_register_int(0x40, 0, 0, function* () {}, 'trap'); yield* guest.int(0x40); }",
    ),
  },
  {
    name: 'a device handler that lets the timer in',
    rules: ['no-nesting', 'handler-interrupts-off'],
    says: 'IRQ 8 was interrupted by IRQ 0',
    test: 'intr-external-no-nesting',
    edits: [[INTERRUPT, HANDLE, `if (vec !== 0x20) yield* guest.sti();${HANDLE}`]],
  },
  {
    name: 'interrupts on for a moment in the timer handler',
    rules: ['handler-interrupts-off'],
    says: 'turned interrupts on',
    edits: onTick('yield* guest.sti(); yield* guest.cli();'),
  },
  {
    name: 'a trap gate for the timer',
    rules: ['handler-interrupts-off'],
    says: 'from a trap gate',
    edits: [[INTERRUPT, 'register_handler(vec, 0, INTR_OFF,', 'register_handler(vec, 0, INTR_ON,']],
  },
  {
    name: 'a lock in the timer handler, with the assertions removed',
    rules: ['handler-never-sleeps'],
    says: 'called lock_acquire',
    edits: [
      ...onTick('const lock = new Lock(); yield* lock_acquire(lock); yield* lock_release(lock);'),
      unguarded('lock_acquire(lock: Lock)'),
      unguarded('sema_down(sema: Semaphore)'),
    ],
  },
  {
    name: 'a sema_down in the timer handler, which asserts',
    rules: ['handler-never-sleeps'],
    says: 'called sema_down',
    edits: onTick('yield* sema_down(new Semaphore(1));'),
  },
  {
    name: 'preemption from inside the handler',
    rules: ['handler-never-sleeps'],
    says: 'called thread_yield',
    edits: [[THREAD, 'if (intr_context()) yield* intr_yield_on_return();\n  else ', '']],
  },
  {
    name: 'a handler that changes a saved register',
    rules: ['handler-keeps-frame'],
    says: 'IRQ 0 returned with esi changed from 0x0 to 0x7',
    edits: onTick('frame.esi = 7;'),
  },
  {
    name: 'a handler that changes the saved flags',
    rules: ['handler-keeps-frame'],
    says: 'eflags changed',
    edits: onTick('frame.eflags ^= 1;'),
  },
  {
    name: 'a handler that spoils the saved code segment',
    rules: ['handler-keeps-frame'],
    says: 'a frame that the CPU refused',
    edits: onTick('frame.cs = 0;'),
  },
  {
    name: 'a request to yield that is dropped',
    rules: ['yield-on-return'],
    says: 'returned without a yield',
    edits: [[INTERRUPT, EOI, `yield_on_return = false;\n${EOI}`]],
  },
  {
    name: 'a yield before the EOI',
    rules: ['yield-on-return'],
    says: 'yielded before its EOI',
    edits: [
      [INTERRUPT, YIELD, ''],
      [INTERRUPT, EOI, YIELD + EOI],
    ],
  },
  {
    name: 'a buffer that nearly fills the stack',
    rules: ['stack-overflow'],
    says: 'and has room for 4068',
    edits: [
      [
        TIMER,
        SLEEP,
        `const room = (guest.register('esp') & 0xfff) - 28;
         yield* guest.withStack(room - 4, () => alarm_sleep_until(start + duration));`,
      ],
    ],
  },
  {
    name: 'a sleeper that yields until a tick before its time',
    rules: ['busy-wait'],
    says: 'has run in 6 ticks of a timer_sleep',
    edits: [
      TIMER_IMPORTS,
      [TIMER, SLEEP, `while (ticks + 1 < start + duration) yield* thread_yield(); ${SLEEP}`],
    ],
  },
  {
    name: 'a sleeper that wakes on every tick to look at the time',
    rules: ['busy-wait'],
    says: 'has run in 6 ticks of a timer_sleep',
    edits: [[TIMER, SLEEP, 'while (ticks < start + duration) yield* alarm_sleep_until(ticks + 1);']],
  },
  {
    name: 'a timer handler that takes most of each tick',
    rules: ['slow-handler'],
    says: 'in the timer handler: it has taken 6',
    edits: onTick('yield* guest.spend(6000);'),
  },
  {
    name: 'a long stretch with interrupts off in each new thread',
    rules: ['lost-tick'],
    says: 'in kernel_thread: interrupts were off for so long',
    edits: [[THREAD, 'yield* intr_enable();\n\n', 'yield* guest.spend(21000); yield* intr_enable();\n']],
  },
];
