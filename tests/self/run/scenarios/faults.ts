/**
 * Faults for our two kernels. Each names the rule that must catch it, the family of scenarios that does, and the seed
 * to search from. A seed only saves time: the search goes on to the next if the generators have changed.
 */

const THREAD = 'threads/thread.ts';
const SYNCH = 'threads/synch.ts';
const DONATION = 'threads/donation.ts';
const MLFQS = 'threads/mlfqs.ts';
const ALARM = 'devices/alarm.ts';
const TIMER = 'devices/timer.ts';

const fault = (name, rule, family, seed, ...edits) => ({
  name,
  rule,
  family,
  seed,
  edits,
  isRace: family.endsWith('Races'),
});

/** Lets interrupts in for a moment, before the statement that `text` begins, unless the caller had them off. */
const gapBefore = (path, text) => [
  path,
  text,
  `yield* intr_set_level(old_level); yield* intr_disable(); ${text}`,
];

// prettier-ignore
export const TYPESCRIPT_FAULTS = [
  fault('lock_try_acquire records no holder', 'no-crash', 'tryLocks', 3,
    [SYNCH, 'if (success) lock.holder = thread_current();', '']),
  fault('a failed sema_try_down returns early', 'interrupts-restored', 'semaphores', 0,
    [SYNCH, 'if (success) sema.value--;', 'if (!success) return false; sema.value--;']),
  fault('lock_try_acquire takes a held lock', 'mutual-exclusion', 'tryLocks', 2,
    [SYNCH, 'const success = yield* sema_try_down(lock.semaphore);', 'const success = (yield* sema_try_down(lock.semaphore)) || true;']),
  fault('cond_broadcast wakes two at most', 'no-lost-wakeup', 'conditions', 0,
    [SYNCH, 'while (cond.waiters.length > 0) yield*', 'for (let n = 0; n < 2; n++) yield*']),
  fault('sema_try_down leaves the value alone', 'no-false-wakeup', 'semaphores', 1,
    [SYNCH, 'if (success) sema.value--;', '']),
  fault('a sleep is one tick short', 'sleep-long-enough', 'alarm', 0,
    [TIMER, 'alarm_sleep_until(start + duration)', 'alarm_sleep_until(start + duration - 1)']),
  fault('the sleep list is not sorted', 'sleep-ends', 'alarm', 0,
    [ALARM, 'return a.wake_tick < b.wake_tick;', 'return a === b;']),
  fault('a sleep is one tick long', 'sleep-one-tick-late', 'alarm', 0,
    [ALARM, 'sleep_list[0].wake_tick <= now', 'sleep_list[0].wake_tick < now']),
  fault('thread_set_priority does not yield', 'highest-priority-runs', 'threads', 0,
    [THREAD, 'donation_refresh(thread_current());\n  yield* thread_preempt();', 'donation_refresh(thread_current());']),
  fault('a lock holder cannot raise its priority', 'own-priority', 'lockPriorities', 0,
    [THREAD, 'thread_current().base_priority = priority;', 'if (thread_current().held_locks.length === 0 || priority < thread_current().priority) thread_current().base_priority = priority;']),
  fault('cond_signal wakes the first to wait', 'wake-by-priority', 'conditions', 0,
    [SYNCH, 'list_pop_max(cond.waiters, (a, b) => has_lower_priority(a.thread, b.thread))', 'cond.waiters.shift()']),
  fault('a woken sleeper waits out the time slice', 'preempt-on-wake', 'alarm', 0,
    [TIMER, 'if (priorities_changed || sleepers_woke)', 'if (priorities_changed)']),
  fault('a new holder gets nothing from those still waiting', 'donation-received', 'queues', 10,
    [SYNCH, 'donation_lock_released(thread_current(), lock);', 'donation_lock_released(thread_current(), lock); for (const each of lock.semaphore.waiters) each.stale = true;'],
    [SYNCH, 'sema.waiters.push(thread_current());', 'sema.waiters.push(thread_current()); thread_current().stale = false;'],
    [DONATION, 'of lock.semaphore.waiters) priority', 'of lock.semaphore.waiters) if (!waiter.stale) priority']),
  fault('a lock from lock_try_acquire brings no donation', 'donation-received', 'tryLocks', 0,
    [SYNCH, 'if (success) donation_lock_taken(thread_current(), lock);', ''],
    [DONATION, 'list_remove(holder.held_locks, lock);', 'if (holder.held_locks.includes(lock)) list_remove(holder.held_locks, lock);']),
  fault('a donation lasts until the last lock goes', 'donation-returned', 'locks', 2,
    [DONATION, 'list_remove(holder.held_locks, lock);\n', 'list_remove(holder.held_locks, lock);\n  if (holder.held_locks.length > 0) return;\n']),
  fault('a ready holder keeps its place in the queue', 'donation-scheduled', 'lockPriorities', 1,
    [THREAD, 'list_pop_max(ready_list, has_lower_priority)', 'list_pop_max(ready_list, (a, b) => (thread_mlfqs ? has_lower_priority(a, b) : a.queued_at < b.queued_at))'],
    [THREAD, 'ready_list.push(thread);', 'ready_list.push(thread); thread.queued_at = thread.priority;'],
    [THREAD, "current.status = 'ready';", "current.status = 'ready'; current.queued_at = current.priority;"]),
  fault('cond_signal ignores donations', 'donation-wake-order', 'lockedConditions', 16,
    [SYNCH, 'has_lower_priority(a.thread, b.thread)', 'a.thread.base_priority < b.thread.base_priority']),
  fault('nice cannot be negative', 'mlfqs-nice', 'mlfqs', 0,
    [MLFQS, 'NICE_MIN = -20', 'NICE_MIN = 0']),
  fault('a new thread starts at nice 0', 'mlfqs-inherit', 'mlfqs', 0,
    [MLFQS, 'child.nice = parent.nice;', '']),
  fault('the decay leaves nice out', 'mlfqs-recent-cpu', 'mlfqs', 0,
    [MLFQS, ' + fp_from_int(thread.nice);', ';']),
  fault('the idle thread counts toward the load', 'mlfqs-load-avg', 'mlfqs', 7,
    [MLFQS, 'ready_list.length + (busy ? 1 : 0)', 'ready_list.length + 1']),
  fault('thread_set_priority works under -mlfqs', 'mlfqs-priority', 'mlfqs', 2,
    [THREAD, '  if (thread_mlfqs) return;\n', '  if (thread_mlfqs) thread_current().priority = priority;\n']),
  fault('thread_set_nice does not yield', 'mlfqs-highest-runs', 'mlfqs', 12,
    [THREAD, 'mlfqs_update_priority(thread_current());\n  yield* thread_preempt();', 'mlfqs_update_priority(thread_current());']),

  fault('sema_down tests the value with interrupts on', 'no-lost-wakeup', 'semaphoreRaces', 0,
    gapBefore(SYNCH, 'sema.waiters.push(thread_current());')),
  fault('sema_try_down tests and takes in two steps', 'no-false-wakeup', 'semaphoreRaces', 2,
    gapBefore(SYNCH, 'if (success) sema.value--;')),
  fault('lock_acquire names the holder with interrupts on', 'donation-scheduled', 'lockRaces', 23,
    [SYNCH, 'yield* sema_down(lock.semaphore);', 'yield* sema_down(lock.semaphore); yield* intr_set_level(old_level); yield* intr_disable();']),
  fault('lock_release drops its donation before it wakes the donor', 'highest-priority-runs', 'lockRaces', 7,
    gapBefore(SYNCH, 'yield* sema_up(lock.semaphore);')),
  fault('timer_sleep joins the list before it blocks', 'no-crash', 'alarmRaces', 3,
    gapBefore(ALARM, 'yield* thread_block();')),
  fault('cond_wait joins the waiters after it lets go', 'no-lost-wakeup', 'conditionRaces', 0,
    [SYNCH, 'cond.waiters.push({ semaphore, thread: thread_current() });', 'const early = lock.semaphore.waiters.length > 0; if (early) cond.waiters.push({ semaphore, thread: thread_current() });'],
    [SYNCH, 'yield* sema_down(semaphore);', 'if (!early) cond.waiters.push({ semaphore, thread: thread_current() }); yield* sema_down(semaphore);']),
];

/** A sleeper of the C kernel then takes the CPU at once only from the idle thread. */
export const LATE_PREEMPTION = [
  'threads/thread.c',
  'if (intr_context()) thread_preempt();',
  'if (intr_context() && thread_current() == idle_thread) thread_preempt();',
];

// prettier-ignore
export const C_FAULTS = [
  fault('a new holder gets nothing from those still waiting', 'donation-received', 'queues', 10,
    ['threads/synch.c', '  lock->holder = NULL;', '  lock->holder = NULL;\n  for (struct thread *t = lock->semaphore.waiters.first; t != NULL; t = t->next) t->wanted_lock = NULL;'],
    ['threads/synch.c', 'donor != NULL &&', 'donor != NULL && donor->wanted_lock != NULL &&']),
  fault('cond_signal ignores donations', 'donation-wake-order', 'lockedConditions', 16,
    ['threads/synch.c', '(*link)->thread->priority > (*best)->thread->priority', '(*link)->thread->base_priority > (*best)->thread->base_priority']),
  fault('a woken sleeper waits out the time slice', 'preempt-on-wake', 'alarm', 1,
    LATE_PREEMPTION),
  fault('a woken thread does not test the semaphore again', 'no-false-wakeup', 'semaphores', 0,
    ['threads/synch.c', '    thread_block();\n  }\n  intr_set_level(level);\n}\n\nvoid sema_up', '    thread_block();\n    sema_try_down(sema);\n    break;\n  }\n  intr_set_level(level);\n}\n\nvoid sema_up']),
  fault('a new thread starts with no recent_cpu', 'mlfqs-inherit', 'mlfqs', 1,
    ['threads/thread.c', 'thread->recent_cpu = thread_current()->recent_cpu;', '']),
  fault('lock_release drops its donation before it wakes the donor', 'highest-priority-runs', 'lockRaces', 7,
    ['threads/synch.c', '  sema_up(&lock->semaphore);', '  intr_set_level(level);\n  sema_up(&lock->semaphore);']),
];
