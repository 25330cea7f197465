/** The types of the Pintos API, for run time: test files are not type-checked when they are run. */
import type { PintosApi } from '../../../tests/pintos-api.js';

export type Call = Exclude<keyof PintosApi, 'thread_mlfqs'>;
export type ObjectKind = 'lock' | 'semaphore' | 'condition';
export type Parameter = 'number' | 'string' | 'function' | ObjectKind;
export type Result = 'number' | 'string' | 'boolean' | ObjectKind;

export const SIGNATURES: Record<Call, readonly [parameters: readonly Parameter[], result?: Result]> = {
  thread_create: [['string', 'number', 'function'], 'number'],
  thread_name: [[], 'string'],
  thread_tid: [[], 'number'],
  thread_yield: [[]],
  thread_get_priority: [[], 'number'],
  thread_set_priority: [['number']],
  thread_get_nice: [[], 'number'],
  thread_set_nice: [['number']],
  thread_get_recent_cpu: [[], 'number'],
  thread_get_load_avg: [[], 'number'],
  sema_init: [['number'], 'semaphore'],
  sema_down: [['semaphore']],
  sema_try_down: [['semaphore'], 'boolean'],
  sema_up: [['semaphore']],
  lock_init: [[], 'lock'],
  lock_acquire: [['lock']],
  lock_try_acquire: [['lock'], 'boolean'],
  lock_release: [['lock']],
  lock_held_by_current_thread: [['lock'], 'boolean'],
  cond_init: [[], 'condition'],
  cond_wait: [['condition', 'lock']],
  cond_signal: [['condition', 'lock']],
  cond_broadcast: [['condition', 'lock']],
  timer_ticks: [[], 'number'],
  timer_sleep: [['number']],
  intr_get_level: [[], 'number'],
  intr_set_level: [['number'], 'number'],
  intr_enable: [[], 'number'],
  intr_disable: [[], 'number'],
  msg: [['string']],
  fail: [['string']],
  pass: [[]],
  spend: [['number']],
  spinUntil: [['function']],
};
