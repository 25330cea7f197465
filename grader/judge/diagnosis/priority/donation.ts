/** Checks that the holders of locks have their waiters' priorities, and if not, finds which part of the kernel is at fault. */
import type { Timeline } from '../../../core/timeline.js';
import type { HolderCheck } from '../../../guest/timeline/priorities.js';
import type { ThreadView } from '../../timeline/scheduler-state.js';
import { nameThread } from '../wording.js';

const NOT_DONATED = "lock_acquire does not donate the waiter's priority to the holder";

/** Something that a priority scheduler should not do. `fact` was observed. */
export interface Anomaly {
  time: number;
  fact: string;
  guess: string;
  /** If several anomalies come before one wrong line, the one of lowest rank is the most basic. */
  rank: number;
}

export function outranks(one: ThreadView, other: ThreadView): boolean {
  return (one.priority ?? -Infinity) > (other.priority ?? Infinity);
}

export function highest(views: ThreadView[]): ThreadView | undefined {
  return views.toSorted((a, b) => (b.priority ?? 0) - (a.priority ?? 0)).at(0);
}

/** `"main" (priority 31)`. */
export function nameWithPriority(timeline: Timeline, { thread, priority }: ThreadView): string {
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

/** Looks at every holder. */
export function missingDonation(
  timeline: Timeline,
  threads: ThreadView[],
  time: number,
): Anomaly | undefined {
  const holderOf = (view: ThreadView): ThreadView | undefined =>
    threads.find(({ thread }) => thread === view.holder);
  const waiter = highest(threads.filter((view) => outranks(view, holderOf(view) ?? view)));
  const holder = waiter && holderOf(waiter);
  return holder && blame(timeline, waiter, holder, time, false);
}

/** Looks at one holder, just after a call of its own. The next `printf` may repair what that call did. */
export function checkHolder(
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
