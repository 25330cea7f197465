/** What the grader uses of a kernel. A submission that lacks any of it does not build. */

import type * as timer from '../../../kernel/devices/timer.js';
import type * as console from '../../../kernel/lib/console.js';
import type * as debug from '../../../kernel/lib/debug.js';
import type * as image from '../../../kernel/machine/image.js';
import type * as interrupt from '../../../kernel/threads/interrupt.js';
import type * as palloc from '../../../kernel/threads/palloc.js';
import type * as start from '../../../kernel/threads/start.js';
import type * as synch from '../../../kernel/threads/synch.js';
import type * as thread from '../../../kernel/threads/thread.js';

interface Modules {
  'threads/thread.ts': typeof thread;
  'threads/synch.ts': typeof synch;
  'threads/interrupt.ts': typeof interrupt;
  'threads/palloc.ts': typeof palloc;
  'threads/start.ts': typeof start;
  'devices/timer.ts': typeof timer;
  'lib/console.ts': typeof console;
  'lib/debug.ts': typeof debug;
  'machine/image.ts': typeof image;
}

/** Modules are evaluated in this order, each after its imports. So `thread.ts` can make a lock at its top level. */
// prettier-ignore
export const REQUIRED_EXPORTS = {
  'threads/thread.ts': [
    'thread_mlfqs', 'thread_create', 'thread_name', 'thread_tid', 'thread_yield', 'thread_get_priority',
    'thread_set_priority', 'thread_get_nice', 'thread_set_nice', 'thread_get_recent_cpu', 'thread_get_load_avg',
  ],
  'threads/synch.ts': [
    'Semaphore', 'sema_down', 'sema_try_down', 'sema_up', 'Lock', 'lock_acquire', 'lock_try_acquire', 'lock_release',
    'lock_held_by_current_thread', 'Condition', 'cond_wait', 'cond_signal', 'cond_broadcast',
  ],
  'threads/interrupt.ts': [
    'intr_get_level', 'intr_set_level', 'intr_enable', 'intr_disable', 'intr_register_int', 'intr_register_ext',
    'intr_context', 'intr_yield_on_return', 'intr_name',
  ],
  'threads/palloc.ts': ['palloc_get_page'],
  'threads/start.ts': ['load'],
  'devices/timer.ts': ['timer_ticks', 'timer_sleep'],
  'lib/console.ts': ['printf'],
  'lib/debug.ts': ['PANIC'],
  'machine/image.ts': ['bind', 'symbols'],
} as const satisfies { [Path in keyof Modules]: readonly (keyof Modules[Path])[] };

export type KernelExports = {
  [Path in keyof Modules]: Pick<Modules[Path], (typeof REQUIRED_EXPORTS)[Path][number] & keyof Modules[Path]>;
};
