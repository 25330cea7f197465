/** A kernel that never finishes: a repeating fault, a deadlock, threads that nothing wakes, or a loop. */
import type { Signed } from '../../core/diagnosis.js';
import { tickAt } from '../../core/timeline.js';
import { shortList } from '../../core/wording.js';
import { claimOfHang } from '../../run/machine/endings.js';
import { SchedulerState, type ThreadView } from '../timeline/scheduler-state.js';
import { explainFault } from './crash.js';
import type { Backtrace } from './symbolize/backtraces.js';
import type { Case } from './symptom.js';
import { backtraceLines, callChain, describeFrame, nameThread, outside, ownFrame } from './wording.js';

const MOST_GROUPS = 8;
const FRAMES_PER_THREAD = 3;
/** A ready thread that has not run for this long, beside an idle CPU, never will. */
const FORGOTTEN_TICKS = 100;
const SWITCHING = /^(schedule|thread_block|thread_yield)$/;
const WAITING = /^(sema_down|lock_acquire|cond_wait)$/;
const WAITS = {
  semaphore: 'waits on a semaphore',
  condition: 'waits on a condition',
  sleep: 'sleeps',
  lock: '',
};

type HangCause = Pick<Signed, 'summary' | 'guess' | 'signature'> & { backtrace?: Backtrace };

class Hang {
  private readonly threads: ThreadView[];

  constructor(private readonly failure: Case) {
    const { timeline, holders } = failure.observed;
    this.threads = new SchedulerState(timeline).advanceTo(Infinity).threads.map((view) => {
      const holder = holders[view.lock ?? -1] ?? -1;
      return { ...view, holder: holder < 0 ? undefined : holder };
    });
  }

  /** A line for each group of threads that are in one state at one place. */
  threadLines(): string[] {
    const groups = new Map<string, string[]>();
    for (const view of this.threads) {
      const chain = callChain(this.waitingAt(view), FRAMES_PER_THREAD);
      const text = `${this.describeState(view)}${chain && `, in ${chain}`}`;
      groups.set(text, [...(groups.get(text) ?? []), this.name(view.thread)]);
    }
    const lines = [...groups].map(([text, names]) => `  ${shortList(names)}: ${text}`);
    if (lines.length > MOST_GROUPS)
      lines.splice(MOST_GROUPS, Infinity, `  ... and ${lines.length - MOST_GROUPS} more`);
    const { timeline } = this.failure.observed;
    return lines.length === 0 ? [] : [`The threads at tick ${tickAt(timeline, timeline.end)}:`, ...lines];
  }

  deadlock(): HangCause | undefined {
    for (const start of this.threads) {
      const cycle: ThreadView[] = [];
      let view: ThreadView | undefined = start;
      for (; view && !cycle.includes(view); view = this.viewOf(view.holder)) cycle.push(view);
      if (view !== start) continue;
      const links = cycle.map((each) => `${this.name(each.thread)} ${this.describeState(each)}`);
      return { summary: `Deadlock: ${links.join('; ')}.`, signature: this.placesOf(cycle) };
    }
    return undefined;
  }

  /** Explains why the CPU is idle. */
  idleCause(): HangCause {
    const { timeline } = this.failure.observed;
    const since = (view: ThreadView): number => tickAt(timeline, view.time);
    const about = (view: ThreadView, what: string, guess: string): HangCause => ({
      summary: `The kernel hung, with the CPU idle: ${this.name(view.thread)} ${what}, since tick ${since(view)}.`,
      guess,
      signature: guess,
    });
    const forgotten = this.threads.find(
      (view) => view.state === 'ready' && timeline.ticks.length - since(view) > FORGOTTEN_TICKS,
    );
    if (forgotten)
      return about(
        forgotten,
        'is ready but has not run',
        'the thread was lost from the ready list, or the scheduler passes it over.',
      );
    const lockWaiter = this.threads.find((view) => view.lock !== undefined && !this.viewOf(view.holder));
    if (lockWaiter) {
      const guess =
        lockWaiter.holder === undefined
          ? 'releasing the lock did not wake this waiter.'
          : 'the holder exited on a path that does not release the lock.';
      return about(lockWaiter, this.describeState(lockWaiter), guess);
    }
    const sleeper = this.threads.find(({ waitsFor }) => waitsFor === 'sleep');
    if (sleeper)
      return about(
        sleeper,
        'is in timer_sleep',
        'the timer interrupt never wakes it. Check its wake-up time, and the list of sleepers.',
      );
    const blocked = this.threads.filter(({ state }) => state === 'blocked');
    const last = blocked.toSorted((a, b) => a.time - b.time).at(-1);
    if (!last) return { summary: 'The kernel hung, with the CPU idle and no thread left to run.' };
    const place = this.waitingAt(last).find(({ name }) => !WAITING.test(name));
    return {
      summary: `The kernel hung: every thread is blocked. The last was ${this.name(last.thread)}, at tick ${since(last)}${place ? `, in ${describeFrame(place)}` : ''}.`,
      guess: 'a wake-up is missing, or came before the wait began.',
      signature: this.placesOf([last]),
    };
  }

  /** The innermost function that the busiest thread was in at each of its last samples. */
  loop(how: string): HangCause | undefined {
    const { observed, outcome, trace } = this.failure;
    const { samples, threads } = observed.stacks;
    const all = samples.length > 0 ? samples : threads.slice(0, 1);
    const countFor = (thread?: number): number => all.filter((sample) => sample.thread === thread).length;
    const { thread } = all.toSorted((a, b) => countFor(b.thread) - countFor(a.thread))[0];
    const traces = all
      .filter((sample) => sample.thread === thread)
      .map((sample) => trace(sample).toReversed());
    const last = traces[traces.length - 1];
    const differs = (at: number, tell: (frame: Backtrace[number]) => string): boolean =>
      traces.some((other) => at >= other.length || tell(other[at]) !== tell(last[at]));
    // Frames above the loop stand still. The loop's own function stays, while its line may change.
    let depth = 0;
    while (depth < last.length && !differs(depth, describeFrame)) depth++;
    if (depth < last.length && !differs(depth, ({ name }) => name)) depth++;
    const backtrace = (depth > 0 ? last.slice(0, depth) : last).toReversed();
    const own = ownFrame(backtrace);
    if (!own) return undefined;
    const caller = own === backtrace[0] ? '' : `, called from ${describeFrame(own)}`;
    const inList = backtrace[0].name.startsWith('list_');
    return {
      summary: `${claimOfHang(outcome.ending, 'The kernel hung')}: ${this.name(thread)} ${how} in ${describeFrame(backtrace[0])}${caller}.`,
      guess: inList
        ? 'a list has become a ring, as when an element is inserted while it is still in a list.'
        : undefined,
      backtrace,
      signature: own.name,
    };
  }

  private name(thread: number | undefined): string {
    return nameThread(this.failure.observed.timeline, thread);
  }

  private viewOf(thread: number | undefined): ThreadView | undefined {
    return this.threads.find((view) => view.thread === thread);
  }

  /** A thread's backtrace, starting from the call in which it waits. */
  private waitingAt({ thread }: ThreadView): Backtrace {
    const { observed, trace } = this.failure;
    const backtrace = outside(
      trace(observed.stacks.threads.find((stack) => stack.thread === thread)),
      ({ name }) => SWITCHING.test(name),
    );
    const wait = backtrace.findLastIndex(({ name }) => WAITING.test(name));
    return backtrace.slice(Math.max(0, wait));
  }

  private placesOf(views: ThreadView[]): string {
    return views
      .map((view) => callChain(this.waitingAt(view), 2))
      .sort()
      .join();
  }

  private describeState({ state, waitsFor, lock, holder }: ThreadView): string {
    if (lock === undefined) return waitsFor ? WAITS[waitsFor] : `is ${state}`;
    const name = this.failure.observed.timeline.locks[lock];
    if (holder === undefined) return `waits for ${name}, which no thread was seen to hold`;
    return `waits for ${name}, held by ${this.name(holder)}${this.viewOf(holder) ? '' : ', which has exited'}`;
  }
}

function findCause(failure: Case, hang: Hang): HangCause | undefined {
  const { ending } = failure.outcome;
  const state = ending.reason === 'timeout' ? ending.state : ending.reason;
  if (state === 'interrupts-off') return hang.loop('loops, with the timer interrupt held off,');
  if (state === 'flood' || state === 'printing') return hang.loop('prints without end');
  if (state === 'halted') {
    const backtrace = failure.trace(failure.observed.stacks.threads[0]);
    const place = backtrace.length > 0 ? ` in ${describeFrame(backtrace[0])}` : '';
    return {
      summary: `The kernel hung: the CPU halted${place}, and no interrupt can wake it.`,
      backtrace,
      signature: place,
    };
  }
  if (state !== 'idle') return hang.deadlock() ?? hang.loop('keeps running');
  return hang.deadlock() ?? hang.idleCause();
}

export function explainHang(failure: Case, moment: number | undefined): Signed | undefined {
  const { fault, stacks } = failure.observed;
  if (fault?.isEndless) {
    const sequel = fault.isDiverted
      ? 'Its handler returns to an address with no code, as if the fault were that of get_user, and faults follow without end.'
      : 'Its handler returns, and the same fault repeats without end.';
    return explainFault(failure, fault.stack, failure.trace(fault.stack), 'hang', sequel);
  }
  // The fault is a user program's, and the first run's cause has named it.
  const { ending } = failure.outcome;
  if (ending.reason === 'fault-loop') return undefined;
  // A kernel that still uses its disk may be only slow, which the first run's cause says.
  if (ending.reason === 'timeout' && ending.state === 'working') return undefined;
  if (moment !== undefined && stacks.moment.length === 0) return undefined;
  const hang = new Hang(failure);
  const cause = findCause(failure, hang);
  if (!cause) return undefined;
  const { backtrace = [], ...words } = cause;
  return { kind: 'hang', ...words, details: [...backtraceLines(backtrace), ...hang.threadLines()] };
}
