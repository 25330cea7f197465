/**
 * The kernel's half of an instructor's test. It makes the calls that it is told to, so the test itself can stay in
 * another process, where a student's TypeScript can neither read it nor decide its verdict.
 */
import type { PintosApi, Program, Task } from '../../../tests/pintos-api.js';

/** What the kernel's `run` action, and so each `msg`, calls an instructor's test. */
export const REMOTE_TEST_NAME = 'test';

export type ApiCall = Exclude<keyof PintosApi, 'thread_mlfqs'>;
export type ObjectKind = 'lock' | 'semaphore' | 'condition';
export type ParameterKind = 'number' | 'string' | 'function' | ObjectKind;
export type ResultKind = 'number' | 'string' | 'boolean' | ObjectKind;

/** The types of the Pintos API, kept for run time because test files are not type-checked when they are run. */
export const SIGNATURES: Record<
  ApiCall,
  readonly [parameters: readonly ParameterKind[], result?: ResultKind]
> = {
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

type Value = number | boolean | string;
/** An object of the kernel goes by its number, and so does a generator function of the test. */
export type Argument = Value | { object: number } | { body: number };

/** Body 0 is the program. `value` is the result of the last call that `task` ordered. */
export type Question = { start: number; task: number } | { task: number; value?: Value };

export type Order =
  | { call: ApiCall; args: Argument[] }
  /** The task is over, with this result. */
  | { done: boolean };

export type Ask = (question: Question) => Order;

export function remoteTest(ask: Ask): Program {
  return function* (pintos) {
    const objects: unknown[] = [];
    let tasks = 0;

    function decode(argument: Argument): unknown {
      if (typeof argument !== 'object') return argument;
      return 'object' in argument ? objects[argument.object] : () => runBody(argument.body);
    }

    function* runBody(body: number): Task<boolean> {
      const task = tasks++;
      let order = ask({ start: body, task });
      while ('call' in order) {
        const call = pintos[order.call] as (...args: unknown[]) => Task<unknown>;
        const result = yield* call(...order.args.map(decode));
        const value = order.call.endsWith('_init') ? objects.push(result) - 1 : result;
        const isPlain = typeof value === 'number' || typeof value === 'boolean' || typeof value === 'string';
        order = ask({ task, value: isPlain ? value : undefined });
      }
      return order.done;
    }

    yield* runBody(0);
  };
}
