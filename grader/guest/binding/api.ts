/** The Pintos API on an unmodified C kernel. It uses the functions that Pintos's headers declare, and no struct. */

import {
  type Guest,
  HOST_FUNCTION_SIZE,
  type Machine,
  type Stop,
  type Task,
} from '../../../emulator/index.js';
import {
  type Condition,
  INTR_OFF,
  INTR_ON,
  type IntrLevel,
  type Lock,
  type PintosApi,
  type Program,
  type Semaphore,
} from '../../../tests/pintos-api.js';
import type { Abi } from '../abi.js';
import { PANIC_FUNCTION } from '../call-watcher.js';
import type { SymbolTable } from '../symbols.js';
import { BindingError, BLOCK_SIZE, KernelCalls, publicAddress } from './calls.js';

/** The function that the kernel's `run NAME` action calls, and the one that Berkeley's `rtkt NAME` does. */
export const TEST_ENTRIES = ['run_test', 'run_threads_test'];
/** Berkeley's Pintos has this enum in place of `thread_mlfqs`. */
const POLICY = { variable: 'active_sched_policy', mlfqs: 3 };

function testEntryOf(symbols: SymbolTable): number {
  return publicAddress(symbols, TEST_ENTRIES.findLast((name) => symbols.find(name)) ?? TEST_ENTRIES[0]);
}

type Handle = Lock | Semaphore | Condition;

/** A handle is its object's guest address. */
const addressOf = (handle: Handle): number => handle as unknown as number;

/**
 * Has the kernel run `program`, as the test called `name`, in place of whichever test its command line names.
 * It can be called at any time before the kernel reaches its test. A `BindingError` is thrown, here or out of
 * `Machine.run`, if the kernel lacks a function that the program needs. A `KernelMistake` is thrown out of it if the
 * kernel hands the program memory that is not there.
 */
export function bindProgram(guest: Guest, symbols: SymbolTable, name: string, program: Program): void {
  const testEntry = testEntryOf(symbols);
  // The x86 code of the replaced function never runs, so an address inside it is free.
  const threadEntry = testEntry + HOST_FUNCTION_SIZE;
  const threadBodies: (() => Task)[] = [];
  const calls = new KernelCalls(guest, symbols);
  guest.bind(threadEntry, (argumentsAt) => {
    calls.requireMapped(argumentsAt, symbols.abi.wordBytes, "A new thread's stack");
    const body = threadBodies.at(symbols.abi.hostArgument(guest, argumentsAt, 0));
    return body ? body() : panic(calls, name, 'thread', 'its aux is not what thread_create was given');
  });
  guest.bind(testEntry, function* () {
    const pintos: PintosApi = {
      thread_mlfqs: symbols.find(POLICY.variable)
        ? calls.byte(POLICY.variable) === POLICY.mlfqs
        : calls.byte('thread_mlfqs') !== 0,
      thread_create: (threadName, priority, body) =>
        calls.withStrings([threadName], (nameAt) =>
          calls.int('thread_create', nameAt, priority, threadEntry, threadBodies.push(body) - 1),
        ),
      spend: (instructions) => guest.spend(instructions),
      spinUntil: (done) => guest.spinUntil(done),
      ...scheduling(calls, symbols.abi),
      ...synchronization(calls),
      ...reporting(calls, name),
    };
    yield* pintos.msg('begin');
    yield* program(pintos);
    yield* pintos.msg('end');
  });
}

/** A C kernel that has booted and is about to run its test. Any number of programs can start from there. */
export interface TestEntry {
  /** The guest time at which each program starts. */
  readonly time: number;
  /**
   * Takes the machine back to that moment, whatever it has done since, with `program` as the test. `Machine.run`
   * then gives just what a fresh boot would. What the kernel had printed by then is not printed again.
   */
  load(name: string, program: Program): void;
}

/**
 * Boots `machine`, whose kernel command line must end in `run` and any name, as far as its test. Gives the reason
 * if it stops before that, or is not there by guest time `until`.
 */
export function bootToTestEntry(machine: Machine, symbols: SymbolTable, until: number): TestEntry | Stop {
  let reached = false;
  const unsubscribe = machine.onReach(testEntryOf(symbols), () => {
    reached = true;
    machine.requestStop();
  });
  const stop = machine.run(until);
  unsubscribe();
  if (!reached) return stop;

  const snapshot = machine.snapshot();
  return {
    time: snapshot.time,
    load(name, program) {
      machine.restore(snapshot);
      bindProgram(machine.guest, symbols, name, program);
    },
  };
}

type Scheduling = Exclude<
  Extract<keyof PintosApi, `${'thread' | 'timer' | 'intr'}_${string}`>,
  'thread_create' | 'thread_mlfqs'
>;

function scheduling(calls: KernelCalls, abi: Abi): Pick<PintosApi, Scheduling> {
  function* level(name: string, ...args: number[]): Task<IntrLevel> {
    return (yield* calls.bool(name, ...args)) ? INTR_ON : INTR_OFF;
  }
  return {
    thread_name: () => calls.string('thread_name'),
    thread_tid: () => calls.int('thread_tid'),
    thread_yield: () => calls.void('thread_yield'),
    thread_get_priority: () => calls.int('thread_get_priority'),
    thread_set_priority: (priority) => calls.void('thread_set_priority', priority),
    thread_get_nice: () => calls.int('thread_get_nice'),
    thread_set_nice: (nice) => calls.void('thread_set_nice', nice),
    thread_get_recent_cpu: () => calls.int('thread_get_recent_cpu'),
    thread_get_load_avg: () => calls.int('thread_get_load_avg'),
    timer_ticks: () => calls.int64('timer_ticks'),
    timer_sleep: (ticks) => calls.void('timer_sleep', ...abi.int64Words(ticks)),
    intr_get_level: () => level('intr_get_level'),
    intr_set_level: (wanted) => level('intr_set_level', wanted),
    intr_enable: () => level('intr_enable'),
    intr_disable: () => level('intr_disable'),
  };
}

type Synchronization = Extract<keyof PintosApi, `${'sema' | 'lock' | 'cond'}_${string}`>;

function synchronization(calls: KernelCalls): Pick<PintosApi, Synchronization> {
  function* create<Made extends Handle>(initialiser: string, ...args: number[]): Task<Made> {
    const object = yield* calls.allocate();
    yield* calls.void(initialiser, object, ...args);
    return object as unknown as Made;
  }
  const action =
    (name: string) =>
    (...handles: Handle[]): Task =>
      calls.void(name, ...handles.map(addressOf));
  const question =
    (name: string) =>
    (handle: Handle): Task<boolean> =>
      calls.bool(name, addressOf(handle));
  return {
    sema_init: (value) => create('sema_init', value),
    sema_down: action('sema_down'),
    sema_try_down: question('sema_try_down'),
    sema_up: action('sema_up'),
    lock_init: () => create('lock_init'),
    lock_acquire: action('lock_acquire'),
    lock_try_acquire: question('lock_try_acquire'),
    lock_release: action('lock_release'),
    lock_held_by_current_thread: question('lock_held_by_current_thread'),
    cond_init: () => create('cond_init'),
    cond_wait: action('cond_wait'),
    cond_signal: action('cond_signal'),
    cond_broadcast: action('cond_broadcast'),
  };
}

/** The tree's own `msg` is no use here: it takes the test's name from a private variable. */
function reporting(calls: KernelCalls, name: string): Pick<PintosApi, 'msg' | 'fail' | 'pass'> {
  function* msg(text: string): Task {
    const line = Buffer.from(`(${name}) ${text}\n`).filter((byte) => byte !== 0);
    for (let start = 0; start < line.length; start += BLOCK_SIZE - 1) {
      yield* calls.withStrings(['%s', line.subarray(start)], (...args) => calls.void('printf', ...args));
    }
  }
  return {
    msg,
    pass: () => msg('PASS'),
    *fail(text) {
      yield* msg(`FAIL: ${text}`);
      return yield* panic(calls, name, 'fail', 'test failed');
    },
  };
}

function* panic(calls: KernelCalls, file: string, caller: string, message: string): Task<never> {
  yield* calls.withStrings([file, caller, message], (fileAt, callerAt, messageAt) =>
    calls.void(PANIC_FUNCTION, fileAt, 0, callerAt, messageAt),
  );
  throw new BindingError("The kernel's debug_panic returned.");
}
