/** The Pintos API that test programs are written against, over a TypeScript kernel. */

import type { Guest, Task } from '../../../emulator/index.js';
import type { Condition, Lock, Semaphore } from '../../../kernel/threads/synch.js';
import type { InterruptApi } from '../../../tests/interrupt-api.js';
import type * as handles from '../../../tests/pintos-api.js';
import type { KernelExports } from './kernel-exports.js';
import { isGenerator } from './runtime.js';

/** The test programs that the kernel's `run` action can name. */
export type TestPrograms = ReadonlyMap<string, handles.Program<InterruptApi>>;

/** What a call into the kernel costs by itself. A loop round the cheapest call must still let time pass. */
const CALL_INSTRUCTIONS = 4;

/** What the kernel's `run NAME` does. */
export function* runTest(kernel: KernelExports, guest: Guest, tests: TestPrograms, name: string): Task {
  const program =
    tests.get(name) ?? kernel['lib/debug.ts'].PANIC(`no test named "${name}"`, 'tests in run_test()');
  const api = createApi(kernel, guest, name);
  yield* api.msg('begin');
  yield* program(api);
  yield* api.msg('end');
}

const GeneratorFunction = runTest.constructor;

function* invoke<Args extends unknown[], T>(
  guest: Guest,
  target: (...args: Args) => Task<T> | T,
  args: Args,
): Task<T> {
  const result = target(...args);
  if (isGenerator(result)) return yield* result as Task<T>;
  yield* guest.spend(CALL_INSTRUCTIONS);
  return result as T;
}

function createApi(kernel: KernelExports, guest: Guest, testName: string): InterruptApi {
  const thread = kernel['threads/thread.ts'];
  const synch = kernel['threads/synch.ts'];
  const interrupt = kernel['threads/interrupt.ts'];
  const timer = kernel['devices/timer.ts'];
  const panic = (message: string): never => kernel['lib/debug.ts'].PANIC(message, `${testName} in fail()`);

  // A student is free to turn a plain function into a generator, or the reverse.
  const expose =
    <Args extends unknown[], T>(target: (...args: Args) => Task<T> | T) =>
    (...args: Args): Task<T> => {
      if (target instanceof GeneratorFunction) return target(...args) as Task<T>;
      return invoke(guest, target, args);
    };
  const print = expose(kernel['lib/console.ts'].printf);
  const msg = (text: string): Task => print(`(${testName}) ${text}\n`);

  const api = {
    thread_mlfqs: thread.thread_mlfqs,
    thread_create: expose(thread.thread_create),
    thread_name: expose(thread.thread_name),
    thread_tid: expose(thread.thread_tid),
    thread_yield: expose(thread.thread_yield),
    thread_get_priority: expose(thread.thread_get_priority),
    thread_set_priority: expose(thread.thread_set_priority),
    thread_get_nice: expose(thread.thread_get_nice),
    thread_set_nice: expose(thread.thread_set_nice),
    thread_get_recent_cpu: expose(thread.thread_get_recent_cpu),
    thread_get_load_avg: expose(thread.thread_get_load_avg),

    sema_init: expose((value: number) => new synch.Semaphore(value)),
    sema_down: expose(synch.sema_down),
    sema_try_down: expose(synch.sema_try_down),
    sema_up: expose(synch.sema_up),
    lock_init: expose(() => new synch.Lock()),
    lock_acquire: expose(synch.lock_acquire),
    lock_try_acquire: expose(synch.lock_try_acquire),
    lock_release: expose(synch.lock_release),
    lock_held_by_current_thread: expose(synch.lock_held_by_current_thread),
    cond_init: expose(() => new synch.Condition()),
    cond_wait: expose(synch.cond_wait),
    cond_signal: expose(synch.cond_signal),
    cond_broadcast: expose(synch.cond_broadcast),

    timer_ticks: expose(timer.timer_ticks),
    timer_sleep: expose(timer.timer_sleep),

    intr_get_level: expose(interrupt.intr_get_level),
    intr_set_level: expose(interrupt.intr_set_level),
    intr_enable: expose(interrupt.intr_enable),
    intr_disable: expose(interrupt.intr_disable),
    intr_register_int: expose(interrupt.intr_register_int),
    intr_register_ext: expose(interrupt.intr_register_ext),
    intr_context: expose(interrupt.intr_context),
    intr_yield_on_return: expose(interrupt.intr_yield_on_return),
    intr_name: expose(interrupt.intr_name),

    msg,
    pass: () => msg('PASS'),
    *fail(text: string): Task<never> {
      yield* msg(`FAIL: ${text}`);
      return panic('test failed');
    },
    spend: (instructions: number) => guest.spend(instructions),
    spinUntil: (done: () => Task<boolean>) => guest.spinUntil(done),
    hardware: guest,
    palloc_get_page: expose(() => kernel['threads/palloc.ts'].palloc_get_page() ?? panic('out of pages')),
  } satisfies { [Name in keyof InterruptApi]: WithKernelObjects<InterruptApi[Name]> };
  return api as unknown as InterruptApi;
}

/** A test's handles are the kernel's own objects. These types let the compiler check all the rest. */
type WithKernelObjects<Member> = Member extends (...args: infer Args) => Task<infer Result>
  ? (...args: { [Index in keyof Args]: KernelObject<Args[Index]> }) => Task<KernelObject<Result>>
  : Member;

type KernelObject<T> = T extends handles.Lock
  ? Lock
  : T extends handles.Semaphore
    ? Semaphore
    : T extends handles.Condition
      ? Condition
      : T;
