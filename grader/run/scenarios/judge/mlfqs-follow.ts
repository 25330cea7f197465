/**
 * Follows a trace of the 4.4BSD scheduler with a range for each quantity. The ranges cover what the manual leaves
 * open: the order of the updates within a tick, the fixed-point format, and every way of rounding.
 */
import { PRI_DEFAULT, PRI_MAX, TIMER_FREQ } from '../../../../tests/pintos-api.js';
import type { PropertyRuleId } from '../../../../tests/properties/rules.js';
import { type Step, threadName } from '../../../../tests/properties/scenario.js';
import {
  type Reading,
  type Trace,
  type TraceEvent,
  type Violation,
  violation,
} from '../../../../tests/properties/trace.js';
import { clampPriority, TIME_SLICE } from '../../../../tests/scheduler-rules.js';

/** Ways in which a kernel can start a thread wrongly. Following with one allowed shows whether it is the only fault. */
type StartFault = 'nice' | 'recent_cpu' | 'priority';

type Range = readonly [low: number, high: number];

interface Thread {
  nice: number;
  recentCpu: Range;
  /** What the formula gave at each recent tick, latest first. */
  priorities: Range[];
  step?: Step;
  /** `leaving` has called `timer_sleep` or ended, but may have yielded on its way to blocking. */
  state: 'coming' | 'ready' | 'leaving' | 'blocked';
  /** The first tick on which it may wake, and the one by which it must have. */
  wakes: Range;
}

/** Priorities are worked out every fourth tick. Beyond that, a thread that is outranked may finish its slice. */
const STALE_TICKS = 4;
const LOAD_ROUNDING = 0.002;
const DECAY_ROUNDING = 0.002;
/** How far a reading may be off: a hundredth for the load, and a whole tick for `recent_cpu`. */
const LOAD_TOLERANCE = 0.0101;
const CPU_TOLERANCE = 1.01;

const hull = (values: readonly number[]): Range => [Math.min(...values), Math.max(...values)];
const widen = ([low, high]: Range, by: number): Range => [low - by, high + by];
const lately = ({ priorities }: Thread, ticks: number): Range => hull(priorities.slice(0, ticks + 1).flat());
const contending = (thread: Thread): Range => lately(thread, STALE_TICKS + TIME_SLICE);
const spell = ([low, high]: Range): string => (low === high ? `${low}` : `${low} to ${high}`);

function priorityOf({ nice, recentCpu: [low, high] }: Pick<Thread, 'nice' | 'recentCpu'>): Range {
  return [
    clampPriority(Math.floor(PRI_MAX - high / 4 - 2 * nice)),
    clampPriority(Math.ceil(PRI_MAX - low / 4 - 2 * nice)),
  ];
}

function followMlfqs(trace: Trace, startFaults: readonly StartFault[]): Violation | undefined {
  const [first] = trace.events;
  if (first?.kind !== 'start') return undefined;
  const follower = new Follower(trace.firstTick, first.reading, startFaults);
  for (const [at, event] of trace.events.entries()) {
    if (event.kind === 'tick' && !follower.canCharge(event.thread, trace.events[at - 1])) return undefined;
    const wrong = follower.accept(event);
    if (wrong) return violation(wrong[0], '', at, wrong[1], wrong[2]);
  }
  return undefined;
}

type Wrong = [rule: PropertyRuleId, expected: string, observed: string];

class Follower {
  private readonly threads: Thread[] = [];
  private load: Range;

  constructor(
    private now: number,
    { priority, recentCpu = 0, loadAverage = 0 }: Reading,
    private readonly startFaults: readonly StartFault[],
  ) {
    const load = loadAverage / 100;
    this.load = now < TIMER_FREQ ? [0, 0] : [Math.max(0, load - LOAD_TOLERANCE), load + LOAD_TOLERANCE];
    // If the two readings disagree, it is too soon to say which is wrong.
    const read = widen([recentCpu / 100, recentCpu / 100], CPU_TOLERANCE);
    const implied: Range = [4 * (PRI_MAX - priority - 1), 4 * (PRI_MAX - priority + 1) + STALE_TICKS];
    const agree = read[0] <= implied[1] && implied[0] <= read[1];
    const main = {
      nice: 0,
      recentCpu: agree || priority === PRI_DEFAULT ? read : hull([...read, ...implied]),
    };
    this.threads[0] = {
      ...main,
      priorities: [hull([priority, ...priorityOf(main)])],
      state: 'ready',
      wakes: [0, 0],
    };
  }

  /** A tick in the middle of a kernel call leaves too much open, and nothing after it is judged. */
  canCharge(thread: number | undefined, previous: TraceEvent): boolean {
    return thread === undefined ? previous.kind === 'idle' : this.threads[thread].step?.call === 'spin';
  }

  accept(event: TraceEvent): Wrong | undefined {
    if (event.kind === 'tick') this.tick(event.thread);
    else if (event.kind === 'call') this.call(this.threads[event.thread], event.step);
    else if (event.kind === 'exit') this.leave(this.threads[event.thread], Infinity);
    else if (event.kind === 'idle') return this.turn(undefined);
    else {
      const thread = this.threads[event.thread];
      thread.state = 'ready';
      if (event.kind === 'return') {
        const child = thread.step?.call === 'thread_create' ? this.threads[thread.step.thread] : undefined;
        if (child?.state === 'coming') child.state = 'ready';
        thread.step = undefined;
      }
      return this.read(thread, threadName(event.thread), event.reading) ?? this.turn(event.thread);
    }
    return undefined;
  }

  private call(thread: Thread, step: Step): void {
    thread.step = step;
    if (step.call === 'timer_sleep') this.leave(thread, step.ticks);
    if (step.call === 'thread_set_nice') {
      thread.nice = step.nice;
      thread.priorities = [priorityOf(thread)];
    }
    if (step.call !== 'thread_create') return;
    const { startFaults } = this;
    const child = {
      nice: startFaults.includes('nice') ? 0 : thread.nice,
      recentCpu: startFaults.includes('recent_cpu') ? ([0, 0] as const) : thread.recentCpu,
    };
    // A kernel may copy the parent's priority, which is as stale as any other.
    const start = [
      ...priorityOf(child),
      ...lately(thread, STALE_TICKS),
      ...(startFaults.includes('priority') ? [step.priority] : []),
    ];
    this.threads[step.thread] = { ...child, priorities: [hull(start)], state: 'coming', wakes: [0, 0] };
  }

  private leave(thread: Thread, ticks: number): void {
    thread.state = 'leaving';
    thread.wakes = [this.now + ticks, Infinity];
  }

  private tick(running: number | undefined): void {
    const isNewSecond = ++this.now % TIMER_FREQ === 0;
    const decays = isNewSecond ? this.updateLoad() : [1];
    this.threads.forEach((thread, index) => {
      const used = index === running ? 1 : 0;
      const before = priorityOf({ ...thread, recentCpu: [thread.recentCpu[0], thread.recentCpu[1] + used] });
      const nice = isNewSecond ? thread.nice : 0;
      const results = decays.flatMap((decay) =>
        thread.recentCpu.flatMap((cpu) => [decay * (cpu + used) + nice, decay * cpu + nice + used]),
      );
      thread.recentCpu = hull(results);
      thread.priorities.unshift(hull([...before, ...priorityOf(thread)]));
      thread.priorities.splice(STALE_TICKS + TIME_SLICE + 1);
    });
  }

  /** Gives the least and the most by which `recent_cpu` is multiplied, by the old load or the new. */
  private updateLoad(): Range {
    const { now, load: old } = this;
    const threads = this.threads.filter(Boolean);
    const fewest = threads.filter((thread) => this.isReady(thread, 0)).length;
    const most = threads.filter(({ state, wakes }) => state !== 'blocked' || now >= wakes[0]).length;
    const [low, high] = widen([(59 * old[0] + fewest) / 60, (59 * old[1] + most) / 60], LOAD_ROUNDING);
    this.load = [Math.max(low, 0), high];
    return widen(hull([...old, ...this.load].map((load) => (2 * load) / (2 * load + 1))), DECAY_ROUNDING);
  }

  private isReady({ state, wakes }: Thread, forTicks: number): boolean {
    return state === 'ready' || (state === 'blocked' && this.now > wakes[1] + forTicks);
  }

  private read(
    thread: Thread,
    name: string,
    { priority, nice, recentCpu = 0, loadAverage = 0 }: Reading,
  ): Wrong | undefined {
    const hundredths = ([low, high]: Range): Range => [Math.ceil(100 * low), Math.floor(100 * high)];
    const checks: [PropertyRuleId, string, number | undefined, Range][] = [
      ['mlfqs-nice', 'thread_get_nice', nice, [thread.nice, thread.nice]],
      ['mlfqs-load-avg', 'thread_get_load_avg', loadAverage, hundredths(widen(this.load, LOAD_TOLERANCE))],
      [
        'mlfqs-recent-cpu',
        'thread_get_recent_cpu',
        recentCpu,
        hundredths(widen(thread.recentCpu, CPU_TOLERANCE)),
      ],
      ['mlfqs-priority', 'thread_get_priority', priority, lately(thread, STALE_TICKS)],
    ];
    for (const [rule, call, value = 0, range] of checks) {
      if (value < range[0] || value > range[1])
        return [
          rule,
          `on tick ${this.now}, ${call} () gives ${spell(range)} in ${name}`,
          `it gives ${value}`,
        ];
    }
    return undefined;
  }

  /** `running` has the CPU, or nobody has. Whoever outranks it must be blocked. */
  private turn(running: number | undefined): Wrong | undefined {
    const own = running === undefined ? undefined : contending(this.threads[running]);
    for (const [index, thread] of this.threads.entries()) {
      if (!thread || (own && contending(thread)[0] <= own[1])) continue;
      if (this.isReady(thread, TIME_SLICE)) {
        const expected = `${threadName(index)} runs, at priority ${spell(contending(thread))}`;
        const observed = own
          ? `${threadName(running ?? 0)} runs, at priority ${spell(own)}`
          : 'the CPU is idle';
        return ['mlfqs-highest-runs', expected, observed];
      }
      if (thread.state !== 'leaving') continue;
      thread.state = 'blocked';
      if (thread.step?.call === 'timer_sleep')
        thread.wakes = [thread.wakes[0], this.now + thread.step.ticks + 1];
    }
    return undefined;
  }
}

/** The sets of faults to try, smallest first. */
const START_FAULT_SETS: StartFault[][] = [
  ['nice'],
  ['recent_cpu'],
  ['priority'],
  ['nice', 'recent_cpu'],
  ['nice', 'priority'],
  ['recent_cpu', 'priority'],
  ['nice', 'recent_cpu', 'priority'],
];

/** The order in which one event is checked against the rules. */
const CHECKS = ['mlfqs-nice', 'mlfqs-load-avg', 'mlfqs-recent-cpu', 'mlfqs-priority', 'mlfqs-highest-runs'];

const progressOf = ({ at, rule }: Violation): number => at * CHECKS.length + CHECKS.indexOf(rule);

/** Judges a trace of the 4.4BSD scheduler. A thread that starts wrongly spoils all that follows, so that is told apart. */
export function judgeMlfqs(trace: Trace): Violation | undefined {
  const found = followMlfqs(trace, []);
  if (!found) return undefined;
  let isSlip = false;
  for (const startFaults of START_FAULT_SETS) {
    const remaining = followMlfqs(trace, startFaults);
    if (!remaining)
      return startFaults[0] === 'priority'
        ? asStart(found, 'mlfqs-priority', 'takes the priority that thread_create was given')
        : asStart(found, 'mlfqs-inherit', `does not inherit ${startFaults[0]}`);
    isSlip ||= progressOf(remaining) > progressOf(found);
  }
  // What was expected of a kernel with such a fault is not what the manual expects, so that fault has to be repaired first.
  return isSlip ? undefined : found;
}

function asStart(found: Violation, rule: 'mlfqs-priority' | 'mlfqs-inherit', startFault: string): Violation {
  return {
    ...found,
    rule,
    signature: `${rule} start`,
    observed: `${found.observed}, as if a new thread ${startFault}`,
  };
}
