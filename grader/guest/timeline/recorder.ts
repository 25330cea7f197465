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
import type { SymbolTable } from '../symbols.js';
import { Threads } from '../threads.js';
import { CallWatcher } from './calls.js';
import { type Caller, lockIn, Locks } from './locks.js';
import { Log } from './log.js';
import { type HolderCheck, likelyMembers, Priorities, readingOf } from './priorities.js';

export interface TimelineRecorder {
  /** The run so far. */
  timeline(): Timeline;
  /** The thread that runs now. Absent until the kernel has threads. */
  readonly running: number | undefined;
  /** The threads that have not exited. */
  readonly living: number[];
  /** The thread that now holds each of `Timeline.locks`, or -1. */
  readonly lockHolders: number[];
}

/** Records `machine` from power-on, without changing its run. It must not be restored to a snapshot afterwards. */
export function recordTimeline(
  machine: Machine,
  symbols: SymbolTable,
  onCheck?: (check: HolderCheck) => void,
): TimelineRecorder {
  return new Recorder(machine, symbols, onCheck);
}

/** Threads beyond these share the last lane. */
const MOST_LANES = 2000;

const WAITS = new Map<string, WaitKind>([
  ['lock_acquire', 'lock'],
  ['sema_down', 'semaphore'],
  ['cond_wait', 'condition'],
  ['timer_sleep', 'sleep'],
]);

interface Lane extends Caller {
  index: number;
  page: number;
  /** What it will be after the next switch, by the last scheduling call that it made. */
  leavesAs?: ThreadState;
}

class Recorder implements TimelineRecorder {
  private readonly log: Log;
  private readonly threads: Threads;
  private readonly names: string[] = [];
  private readonly byPage = new Map<number, Lane>();
  private readonly locks = new Locks<Lane>();
  private priorities: Priorities | undefined;
  /** Absent until the kernel has threads. */
  private current: Lane | undefined;
  private inHandler = false;

  constructor(
    private readonly machine: Machine,
    private readonly symbols: SymbolTable,
    private readonly onCheck?: (check: HolderCheck) => void,
  ) {
    this.log = new Log(machine);
    this.threads = new Threads(machine);
    machine.events.on('stackSwitch', ({ to }) => this.switchTo(pageOf(to)));
    machine.events.on('interrupt', (event) => this.interrupt(event));
    machine.events.on('eoi', () => (this.inHandler = false));
    machine.events.on('serial', (byte) => this.log.addByte(byte, this.current?.index) && this.sampleAll());
    this.watchCalls();
  }

  get running(): number | undefined {
    return this.current?.index;
  }

  get living(): number[] {
    return [...this.byPage.values()].map(({ index }) => index);
  }

  get lockHolders(): number[] {
    return this.locks.wanted.map((lock) => this.locks.holders.get(lock)?.index ?? -1);
  }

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
    const calls = new CallWatcher(this.machine, this.symbols, () => this.current?.calls);
    const leaveAs = (state?: ThreadState) => () => this.current && (this.current.leavesAs = state);
    const take = (lock: number): unknown => this.current && this.locks.holders.set(lock, this.current);
    for (const name of ['thread_start', 'thread_create'])
      calls.onCall(name, (_first, esp) => this.begin(esp));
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
    calls.follow('lock_try_acquire', (result, lock) => (result & 0xff) !== 0 && take(lock));
    for (const name of ['lock_release', 'thread_set_priority']) calls.follow(name, () => this.settle());
    calls.follow('thread_get_priority', (result) => this.settle(result | 0));
  }

  /** The running thread is back from a call that may have lowered its priority, or that gave it as `priority`. */
  private settle(priority?: number): void {
    const { current, machine } = this;
    if (!current) return;
    this.sample(current);
    const { index: thread, page } = current;
    // Inside another call, or with interrupts off, the kernel may be halfway through a change.
    const isSettled = current.calls.length === 0 && machine.interruptsEnabled;
    const waiters = isSettled ? this.locks.waitersFor(current, this.byPage.values()) : [];
    if (priority !== undefined)
      this.priorities?.confirm(
        thread,
        page,
        priority,
        waiters.map((lane) => lane.page),
      );
    if (waiters.length === 0) return;
    const own = this.threads.at(page | PAGE_OFFSET_MASK);
    const reading = priority === undefined ? undefined : readingOf(machine.guest.memory, own, priority);
    this.onCheck?.({ time: machine.now, thread, reading });
  }

  /** The code on the stack at `esp` is a thread by now. */
  private begin(esp: number): void {
    if (this.current) return;
    const { priorityOf } = this.symbols;
    const first = this.threads.at(esp);
    this.priorities = new Priorities(
      priorityOf ? [priorityOf] : likelyMembers(this.machine.guest.memory, first),
      (...change) => this.log.addPriority(...change),
    );
    this.current = this.laneAt(first.page);
    this.change(this.current, { state: 'running' });
  }

  private interrupt({ vector, irq, source, frame }: InterruptEvent): void {
    if (source === 'external') {
      this.begin(frame);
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

  private switchTo(page: number): void {
    const previous = this.current;
    // An entry from ring 3 comes back to the page of the thread that was running all along.
    if (!previous || page === previous.page) return;
    this.inHandler = false;
    this.leave(previous);
    this.current = this.laneAt(page);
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
    if (state === 'exited') this.byPage.delete(lane.page);
    if (state !== 'blocked') return this.change(lane, { state });
    const call = lane.calls.find(({ name }) => WAITS.has(name));
    const object = lock ?? (waitsFor === 'sleep' ? undefined : call?.argument);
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
    if (!current || page === current.page || this.threads.at(page | PAGE_OFFSET_MASK).stackLimit === 0)
      return;
    const lane = this.laneAt(pageOf(page));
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

  private laneAt(page: number): Lane {
    let lane = this.byPage.get(page);
    if (lane) return lane;
    const index = Math.min(this.names.length, MOST_LANES);
    const name = this.threads.nameOf(this.threads.at(page | PAGE_OFFSET_MASK)) ?? `thread at ${hex(page)}`;
    this.names[index] = index === MOST_LANES ? 'later threads' : name;
    this.byPage.set(page, (lane = { index, page, calls: [] }));
    return lane;
  }

  private sample(lane: Lane | undefined): void {
    if (lane && lane.state !== 'exited') this.priorities?.sample(lane.index, lane.page);
  }

  private sampleAll(): void {
    for (const lane of this.byPage.values()) this.sample(lane);
  }
}
