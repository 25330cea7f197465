/** Records a timeline from outside a kernel, by its stack switches and its calls of Pintos's public functions. */
import {
  type InterruptEvent,
  type Machine,
  PAGE_OFFSET_MASK,
  pageOf,
  SERIAL_IRQ,
  TIMER_IRQ,
} from '../../../emulator/index.js';
import type { StateChange, ThreadState, Timeline, WaitKind } from '../../core/timeline.js';
import { hex } from '../../core/wording.js';
import { isTrue } from '../abi.js';
import { CallWatcher, type OpenCall } from '../call-watcher.js';
import type { SymbolTable } from '../symbols.js';
import { type Thread, ThreadTracker } from '../threads.js';
import { Log } from './log.js';
import { type HolderCheck, likelyMembers, Priorities, readingOf } from './priorities.js';

/** Threads beyond these share the last lane. */
const MOST_LANES = 2000;

const WAITS = new Map<string, WaitKind>([
  ['lock_acquire', 'lock'],
  ['sema_down', 'semaphore'],
  ['cond_wait', 'condition'],
  ['timer_sleep', 'sleep'],
]);

/** One thread's row of the timeline. */
interface Lane {
  index: number;
  thread: Thread;
  calls: OpenCall[];
  state?: ThreadState;
  /** What it will be after the next switch, by the last scheduling call that it made. */
  leavesAs?: ThreadState;
}

/** The lock of the innermost call of `name` that is in progress. */
function lockIn({ calls }: Lane, name: 'lock_acquire' | 'lock_release'): number | undefined {
  return calls.findLast((call) => call.name === name)?.first;
}

/** Who holds each lock and who waits for it, as far as the calls show. */
class Locks {
  /** The key is the lock's address. */
  readonly holders = new Map<number, Lane>();
  /** The addresses of those that have been waited for, as in `Timeline.locks`. */
  readonly wanted: number[] = [];

  /** Gives the index of `lock` in `wanted`, and adds it there if need be. */
  indexOf(lock: number): number {
    const index = this.wanted.indexOf(lock);
    return index < 0 ? this.wanted.push(lock) - 1 : index;
  }

  names({ symbols }: SymbolTable): string[] {
    let unnamed = 0;
    return this.wanted.map(
      (lock) => symbols.find(({ address, code }) => address === lock && !code)?.name ?? `lock ${++unnamed}`,
    );
  }

  /** Those of `threads` that are blocked on a lock of `holder`. */
  waitersFor(holder: Lane, threads: Iterable<Lane>): Lane[] {
    const held = this.wanted.filter((lock) => this.holders.get(lock) === holder);
    if (held.length === 0) return [];
    return [...threads].filter(
      (thread) => thread.state === 'blocked' && held.includes(lockIn(thread, 'lock_acquire') ?? -1),
    );
  }
}

/** Records a machine from power-on, without changing its run. It must not be restored to a snapshot afterwards. */
export class TimelineRecorder {
  /** The recorder retires the threads that exit, and makes the `id` of each its index in `Timeline.threads`. */
  readonly threads: ThreadTracker;
  private readonly calls: CallWatcher;
  private readonly log: Log;
  private readonly names: string[] = [];
  private readonly lanes = new Map<Thread, Lane>();
  private readonly locks = new Locks();
  private priorities: Priorities | undefined;
  /** The lane of the running thread. It is absent until the kernel has threads. */
  private current: Lane | undefined;
  private inHandler = false;

  constructor(
    private readonly machine: Machine,
    private readonly symbols: SymbolTable,
    private readonly onCheck?: (check: HolderCheck) => void,
  ) {
    this.log = new Log(machine);
    this.threads = new ThreadTracker(machine, symbols.abi);
    this.calls = new CallWatcher(machine, symbols, this.threads);
    this.threads.subscribe({ enter: () => this.switchThreads() });
    this.threads.onEntry((event) => this.interrupt(event));
    machine.events.on('eoi', () => (this.inHandler = false));
    machine.events.on('serial', (byte) => this.log.addByte(byte, this.current?.index) && this.sampleAll());
    this.watchCalls();
  }

  /** The threads that have not exited, oldest first. */
  get living(): Thread[] {
    return [...this.lanes.keys()];
  }

  /** The thread that now holds each of `Timeline.locks`, or -1. */
  get lockHolders(): number[] {
    return this.locks.wanted.map((lock) => this.locks.holders.get(lock)?.index ?? -1);
  }

  /** The run so far. */
  timeline(): Timeline {
    return {
      end: this.machine.now,
      instructionsPerSecond: this.machine.options.instructionsPerSecond,
      threads: [...this.names],
      locks: this.locks.names(this.symbols),
      ...this.log.read(this.priorities?.best ?? -1),
    };
  }

  private watchCalls(): void {
    const { calls } = this;
    const leaveAs = (state?: ThreadState) => () => this.current && (this.current.leavesAs = state);
    const take = (lock: number): unknown => this.current && this.locks.holders.set(lock, this.current);
    for (const name of ['thread_start', 'thread_create']) calls.onCall(name, () => this.begin());
    calls.onCall('thread_unblock', (thread) => this.unblock(thread));
    calls.onCall('thread_block', leaveAs('blocked'));
    calls.onCall('thread_yield', leaveAs('ready'));
    // A yield may pick the same thread again, and then says nothing of its next switch.
    calls.follow('thread_yield', leaveAs(undefined));
    calls.onCall('thread_exit', leaveAs('exited'));
    calls.onCall('timer_sleep', leaveAs(undefined));
    calls.onCall('lock_release', (lock) => this.locks.holders.delete(lock));
    // A process may wait on its way out, which makes it leave as something else for a while.
    for (const name of ['thread_exit', 'sema_down', 'cond_wait', 'timer_sleep']) calls.follow(name);
    calls.follow('lock_acquire', (_result, lock) => {
      take(lock);
      this.sample(this.current);
    });
    calls.follow('lock_try_acquire', (result, lock) => isTrue(result) && take(lock));
    for (const name of ['lock_release', 'thread_set_priority'])
      calls.follow(name, () => this.checkPriority());
    calls.follow('thread_get_priority', (result) => this.checkPriority(result | 0));
  }

  /** The running thread is back from a call that may have lowered its priority, or that gave it as `priority`. */
  private checkPriority(priority?: number): void {
    const { current, machine } = this;
    if (!current) return;
    this.sample(current);
    // Inside another call, or with interrupts off, the kernel may be halfway through a change.
    const isSettled = current.calls.length === 0 && machine.interruptsEnabled;
    const waiters = isSettled ? this.locks.waitersFor(current, this.lanes.values()) : [];
    const pages = waiters.map(({ thread }) => thread.page);
    if (priority !== undefined) this.priorities?.confirm(current.index, current.thread.page, priority, pages);
    if (waiters.length === 0) return;
    const reading =
      priority === undefined ? undefined : readingOf(machine.guest.memory, current.thread, priority);
    this.onCheck?.({ time: machine.now, thread: current.index, reading });
  }

  /** Starts the first lane, once the code that booted the kernel has become a thread. */
  private begin(): void {
    if (this.current) return;
    this.threads.reset();
    const { priorityOf } = this.symbols;
    const first = this.threads.current;
    this.priorities = new Priorities(
      priorityOf ? [priorityOf] : likelyMembers(this.machine.guest.memory, first),
      (...change) => this.log.addPriority(...change),
    );
    this.current = this.laneOf(first);
    this.change(this.current, { state: 'running' });
  }

  private interrupt({ vector, irq, source }: InterruptEvent): void {
    if (source === 'external') {
      this.begin();
      this.inHandler = true;
    }
    // The serial port interrupts for each character, and the printed lines say the same more briefly.
    if (irq === TIMER_IRQ) {
      this.log.addTick();
      this.sampleAll();
    } else if (this.current && irq !== SERIAL_IRQ) {
      this.log.add({ time: this.machine.now, thread: this.current.index, kind: 'interrupt', vector });
    }
  }

  private switchThreads(): void {
    this.machine.events.forbidSkipping();
    if (!this.current) return;
    this.inHandler = false;
    this.leave(this.current);
    this.current = this.laneOf(this.threads.current);
    this.change(this.current, { state: 'running' });
  }

  private leave(lane: Lane): void {
    const lock = lockIn(lane, 'lock_acquire');
    const waitsFor =
      lock === undefined ? lane.calls.map(({ name }) => WAITS.get(name)).find(Boolean) : 'lock';
    const isExiting = lane.calls.some(({ name }) => name === 'thread_exit');
    // Some kernels call `schedule` from functions of their own.
    const state = lane.leavesAs ?? (waitsFor ? 'blocked' : isExiting ? 'exited' : 'ready');
    lane.leavesAs = undefined;
    if (state === 'exited') {
      this.lanes.delete(lane.thread);
      this.threads.retire(lane.thread);
    }
    if (state !== 'blocked') return this.change(lane, { state });
    const call = lane.calls.find(({ name }) => WAITS.has(name));
    const object = lock ?? (waitsFor === 'sleep' ? undefined : call?.first);
    if (lock === undefined) return this.change(lane, { state, waitsFor, object });
    this.change(lane, {
      state,
      waitsFor,
      object,
      lock: this.locks.indexOf(lock),
      holder: this.locks.holders.get(lock)?.index,
    });
    // This is when donations happen.
    for (const holder of this.locks.holders.values()) this.sample(holder);
  }

  private unblock(page: number): void {
    const { current } = this;
    if (!current || page === current.thread.page) return;
    const thread = this.threads.at(pageOf(page) + PAGE_OFFSET_MASK);
    if (thread.stackLimit === 0) return;
    const lane = this.laneOf(thread);
    const lock = lockIn(lane, 'lock_acquire');
    if (lock !== undefined && lock === lockIn(current, 'lock_release')) {
      const { now: time } = this.machine;
      this.log.add({
        time,
        thread: current.index,
        kind: 'hand-over',
        lock: this.locks.indexOf(lock),
        to: lane.index,
      });
    }
    this.change(lane, { state: 'ready', by: this.inHandler ? undefined : current.index });
  }

  private change(lane: Lane, change: Omit<StateChange, 'kind'>): void {
    this.sample(lane);
    lane.state = change.state;
    this.log.add({ time: this.machine.now, thread: lane.index, kind: 'state', ...change });
  }

  private laneOf(thread: Thread): Lane {
    let lane = this.lanes.get(thread);
    if (lane) return lane;
    const index = (thread.id = Math.min(this.names.length, MOST_LANES));
    const name = this.threads.nameOf(thread) ?? `thread at ${hex(thread.page)}`;
    this.names[index] = index === MOST_LANES ? 'later threads' : name;
    this.lanes.set(thread, (lane = { index, thread, calls: this.calls.inProgress(thread) }));
    return lane;
  }

  private sample(lane: Lane | undefined): void {
    if (lane && lane.state !== 'exited') this.priorities?.sample(lane.index, lane.thread.page);
  }

  private sampleAll(): void {
    for (const lane of this.lanes.values()) this.sample(lane);
  }
}
