/** Checks the scheduler's choices and the donations to holders of locks against the priorities that the kernel itself gave its threads. */
import { tickAt, type Timeline, type TimelineEvent } from '../../core/timeline.js';
import type { HolderCheck } from '../../guest/timeline/priorities.js';
import { SchedulerState, type ThreadView } from '../timeline/scheduler-state.js';
import type { Case } from './symptom.js';
import { callChain, nameThread, outside } from './wording.js';

const NOT_DONATED = "lock_acquire does not donate the waiter's priority to the holder";

/** Something that a priority scheduler should not do. `fact` was observed. */
export interface Anomaly {
  time: number;
  fact: string;
  guess: string;
  /** If several anomalies come before one wrong line, the one of lowest rank is the most basic. */
  rank: number;
}

function outranks(one: ThreadView, other: ThreadView): boolean {
  return (one.priority ?? -Infinity) > (other.priority ?? Infinity);
}

function highest(views: ThreadView[]): ThreadView | undefined {
  return views.toSorted((a, b) => (b.priority ?? 0) - (a.priority ?? 0)).at(0);
}

/** `"main" (priority 31)`. */
function nameWithPriority(timeline: Timeline, { thread, priority }: ThreadView): string {
  return `${nameThread(timeline, thread)} (priority ${priority})`;
}

function describeWait(timeline: Timeline, waiter: ThreadView): string {
  return `${nameWithPriority(timeline, waiter)} waited for ${timeline.locks[waiter.lock ?? -1]}`;
}

/** `isConfirmed` says that `thread_get_priority` gave the holder too little as well. */
function guessAt(
  { events }: Timeline,
  waiter: ThreadView,
  holder: number,
  time: number,
  isConfirmed: boolean,
): string {
  const since = events.filter((event) => event.time > waiter.time && event.time <= time);
  const before = events.findLast(
    (event) => event.kind === 'priority' && event.thread === holder && event.time <= waiter.time,
  );
  const priorities = [before, ...since].flatMap((event) =>
    event?.kind === 'priority' && event.thread === holder ? event.priority : [],
  );
  if (since.some((event) => event.kind === 'hand-over' && event.lock === waiter.lock))
    return "a lock's remaining waiters do not donate to its next holder, or that donation is dropped too early.";
  if (priorities.some((priority) => priority >= (waiter.priority ?? Infinity)))
    return 'a donation is dropped too early: by thread_set_priority, or on releasing another lock.';
  if (since.some(({ kind, thread }) => kind === 'priority' && thread === waiter.thread))
    return 'a donation is not passed along a chain of lock holders.';
  // A kernel may store no donation, and work each out when it is needed.
  return isConfirmed ? `${NOT_DONATED}.` : `${NOT_DONATED}, or threads are not chosen by it.`;
}

function blame(
  timeline: Timeline,
  waiter: ThreadView,
  holder: ThreadView,
  time: number,
  isConfirmed: boolean,
): Anomaly {
  return {
    time,
    rank: 0,
    fact: `${describeWait(timeline, waiter)}, but its holder was only ${nameWithPriority(timeline, holder)}.`,
    guess: guessAt(timeline, waiter, holder.thread, time, isConfirmed),
  };
}

/** Checks that every holder of a lock has its waiters' priority. */
function missingDonation(timeline: Timeline, threads: ThreadView[], time: number): Anomaly | undefined {
  const holderOf = (view: ThreadView): ThreadView | undefined =>
    threads.find(({ thread }) => thread === view.holder);
  const waiter = highest(threads.filter((view) => outranks(view, holderOf(view) ?? view)));
  const holder = waiter && holderOf(waiter);
  return holder && blame(timeline, waiter, holder, time, false);
}

/** Looks at one holder, just after a call of its own. The next `printf` may repair what that call did. */
function checkHolder(
  timeline: Timeline,
  threads: ThreadView[],
  { time, thread, reading }: HolderCheck,
): Anomaly | undefined {
  const holder = threads.find((view) => view.thread === thread);
  const waiter = highest(threads.filter((view) => view.holder === thread));
  if (!holder || waiter?.priority === undefined) return undefined;
  if ((reading?.priority ?? holder.priority ?? Infinity) >= waiter.priority) return undefined;
  if (!reading?.higher.includes(waiter.priority))
    return blame(timeline, waiter, holder, time, reading !== undefined);
  return {
    time,
    rank: 0,
    fact: `${describeWait(timeline, waiter)}. The struct thread of its holder, ${nameThread(timeline, thread)}, held ${waiter.priority}, but thread_get_priority gave ${reading.priority}.`,
    guess: 'thread_get_priority does not give the donated priority.',
  };
}

const FIRST_THREAD = 0;
const DRIFTING_CHANGES = 5;

class Inspector {
  private readonly timeline: Timeline;

  constructor(private readonly failure: Case) {
    this.timeline = failure.observed.timeline;
  }

  /** Looks at each wake-up, and at each printed line, when no kernel is halfway through a change. */
  anomaliesUntil(end: number): Anomaly[] {
    const state = new SchedulerState(this.timeline);
    const found: (Anomaly | undefined)[] = [];
    const times = [...this.timeline.lines.map(({ time }) => time).filter((time) => time < end), end];
    let wakes: Anomaly[] = [];
    for (const time of times) {
      state.advanceTo(time, (event) => {
        const anomaly =
          event.kind === 'state' && event.by !== undefined && this.wrongWaiter(state.threads, event);
        if (anomaly) wakes.push(anomaly);
      });
      const { threads } = state;
      const undonated = this.donates ? missingDonation(this.timeline, threads, time) : undefined;
      found.push(wakes.at(0), undonated, this.passedOver(threads, time));
      wakes = [];
    }
    return [...this.checkHoldersUntil(end), ...found]
      .filter((anomaly) => anomaly !== undefined)
      .sort((a, b) => a.time - b.time);
  }

  private get donates(): boolean {
    return this.failure.scheduler === 'priority';
  }

  private checkHoldersUntil(end: number): (Anomaly | undefined)[] {
    const state = new SchedulerState(this.timeline);
    return this.failure.observed.holderChecks
      .filter(({ time }) => this.donates && time <= end)
      .map((check) => checkHolder(this.timeline, state.advanceTo(check.time).threads, check));
  }

  private name(view: ThreadView): string {
    return nameWithPriority(this.timeline, view);
  }

  /** The code that woke a thread at `time`. */
  private waker(time: number): { name?: string; where: string } {
    const { observed, trace } = this.failure;
    const stack = observed.stacks.wakes.find((wake) => wake.time === time);
    const backtrace = outside(trace(stack), ({ name }) => name === 'thread_unblock');
    return {
      name: backtrace.at(0)?.name,
      where: backtrace.length > 0 ? ` in ${callChain(backtrace, 2)}` : '',
    };
  }

  private wrongWaiter(threads: ThreadView[], { thread, time }: TimelineEvent): Anomaly | undefined {
    const woken = threads.find((view) => view.thread === thread && view.state === 'blocked');
    if (woken?.object === undefined) return undefined;
    const best = highest(
      threads.filter(({ state, object }) => state === 'blocked' && object === woken.object),
    );
    if (!best || !outranks(best, woken)) return undefined;
    const waker = woken.waitsFor === 'condition' ? 'cond_signal' : 'sema_up';
    return {
      time,
      rank: 1,
      fact: `${this.name(woken)} was woken${this.waker(time).where}, while ${this.name(best)} waited on the same ${woken.waitsFor}.`,
      guess: `${waker} does not choose the waiter whose priority is highest at that moment.`,
    };
  }

  private passedOver(threads: ThreadView[], time: number): Anomaly | undefined {
    const running = threads.find(({ state }) => state === 'running');
    const best = highest(threads.filter(({ state }) => state === 'ready'));
    if (!running || !best || !outranks(best, running)) return undefined;
    const lowered = this.timeline.events.some(
      ({ kind, thread, time: when }) =>
        kind === 'priority' &&
        thread === running.thread &&
        when > Math.max(best.time, running.time) &&
        when <= time,
    );
    const fact = `${this.name(running)} ran while ${this.name(best)} was ready`;
    if (lowered) {
      const guess = 'a thread does not yield when its own priority falls below that of a ready thread.';
      return { time, rank: 2, fact: `${fact}, after its own priority had changed.`, guess };
    }
    if (running.time >= best.time) {
      const guess =
        'the scheduler does not choose the ready thread whose priority is highest at that moment.';
      return { time, rank: 2, fact: `${fact}, and was chosen before it.`, guess };
    }
    const { name = 'the kernel', where } = this.waker(best.time);
    const guess = `nothing yields after ${name} makes a thread of higher priority ready.`;
    return {
      time,
      rank: 2,
      fact: `${fact}. That became ready at tick ${tickAt(this.timeline, best.time)}${where}.`,
      guess,
    };
  }
}

/** The anomaly that best explains what was printed at `time`: the most basic one then, or else the last before. */
export function findAnomaly(failure: Case, time: number): Anomaly | undefined {
  if (failure.scheduler === 'any' || failure.scheduler === 'other') return undefined;
  const { lines } = failure.observed.timeline;
  const anomalies = new Inspector(failure).anomaliesUntil(time);
  const lineBefore = lines.findLast((line) => line.time < time)?.time ?? 0;
  const fresh = anomalies.filter((anomaly) => anomaly.time > lineBefore).sort((a, b) => a.rank - b.rank);
  // Under MLFQS priorities change between yields, so an old anomaly means nothing.
  return fresh.at(0) ?? (failure.scheduler === 'priority' ? anomalies.at(-1) : undefined);
}

export function firstAnomaly(failure: Case): Anomaly | undefined {
  return new Inspector(failure).anomaliesUntil(failure.observed.timeline.end).at(0);
}

/** Without `-mlfqs`, a priority changes only in a call that the recorder watches, and so is never first seen at a tick. */
export function findDrift({
  scheduler,
  observed: { timeline },
}: Case): Pick<Anomaly, 'fact' | 'guess'> | undefined {
  if (scheduler !== 'priority') return undefined;
  const ticks = new Set(timeline.ticks);
  const changes = timeline.events.flatMap((event) =>
    event.kind === 'priority' && event.thread === FIRST_THREAD && ticks.has(event.time) ? event.priority : [],
  );
  if (changes.length < DRIFTING_CHANGES) return undefined;
  return {
    fact: `The priority of ${nameThread(timeline, FIRST_THREAD)} changed from tick to tick: ${changes.slice(0, DRIFTING_CHANGES).join(', ')}...`,
    guess: 'the advanced scheduler recomputes priorities even without -mlfqs. Test thread_mlfqs first.',
  };
}
