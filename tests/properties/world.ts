/**
 * What the Pintos manual says that threads, locks, semaphores and conditions do, as moves between states.
 * A call takes effect at some instant between its start and its return, and where the manual leaves a choice open
 * there is a move for each answer.
 */
import { PRI_DEFAULT, PRI_MAX, PRI_MIN } from '../pintos-api.js';
import { LOCK_COUNT, MAX_THREADS, SEMAPHORE_COUNT, type Step } from './scenario.js';
import type { Feature } from './trace.js';

export enum Phase {
  /** Not yet created, or gone. */
  Absent,
  /** The thread is between two calls. */
  Between,
  /** Its call has had no effect yet. */
  Calling,
  /** Woken to try again for a lock or a semaphore, which another thread may take first. */
  Woken,
  Blocked,
  AwaitingSignal,
  /** Picked by a `cond_signal` whose caller, in the phase `Signalling`, has yet to wake it. */
  Picked,
  Signalling,
  Asleep,
  /** Its call has had its effect, and only has to return. */
  Done,
  /** The same, for a `try` call that failed. */
  Refused,
}

export const NOBODY = -1;

export interface World {
  phase: Phase[];
  /** Each thread's own priority. */
  base: number[];
  holder: number[];
  value: number[];
  /** The first wake-up that passed over a higher priority. Only `Policy.anyWaiter` allows one. */
  passedOver?: { woken: number; best: number; call: string; before: World };
}

/** The call that each thread is in. */
export type Calls = readonly (Step | undefined)[];

export interface Policy {
  /** Without this, any ready thread may run and any waiter be woken. */
  priority: boolean;
  /** Without this, a thread may have any priority from its own to its donated one. */
  donation: boolean;
  /** The wrong waiter may be woken. This is for explaining a failure, never for excusing one. */
  anyWaiter?: boolean;
}

export function policyOf(features: readonly Feature[]): Policy {
  return { priority: features.includes('priority'), donation: features.includes('donation') };
}

export const THREADS = Array.from({ length: MAX_THREADS }, (_, thread) => thread);

export function initialWorld(): World {
  return {
    phase: THREADS.map((thread) => (thread === 0 ? Phase.Between : Phase.Absent)),
    base: THREADS.map(() => PRI_DEFAULT),
    holder: Array<number>(LOCK_COUNT).fill(NOBODY),
    value: Array<number>(SEMAPHORE_COUNT).fill(0),
  };
}

export function withPhase(world: World, thread: number, phase: Phase): World {
  const { base, holder, value, passedOver } = world;
  return { phase: world.phase.with(thread, phase), base, holder, value, passedOver };
}

export function isReady(phase: Phase): boolean {
  return ![Phase.Absent, Phase.Blocked, Phase.AwaitingSignal, Phase.Picked, Phase.Asleep].includes(phase);
}

/** The lock that `thread` is blocked on, if any. */
export function awaitedLock(world: World, calls: Calls, thread: number): number | undefined {
  const step = calls[thread];
  return world.phase[thread] === Phase.Blocked && step && 'lock' in step ? step.lock : undefined;
}

/** Each thread's priority with every donation, however deeply nested. */
export function effectivePriorities(world: World, calls: Calls): number[] {
  const priorities = [...world.base];
  for (const donor of THREADS) {
    let lock = awaitedLock(world, calls, donor);
    while (lock !== undefined && world.holder[lock] !== NOBODY) {
      const holder = world.holder[lock];
      priorities[holder] = Math.max(priorities[holder], world.base[donor]);
      lock = awaitedLock(world, calls, holder);
    }
  }
  return priorities;
}

/** The least and the most that a kernel may take each thread's priority to be. */
export function priorityBounds(
  world: World,
  calls: Calls,
  policy: Policy,
): { low: number[]; high: number[] } {
  if (!policy.priority) return { low: THREADS.map(() => PRI_MIN), high: THREADS.map(() => PRI_MAX) };
  const high = effectivePriorities(world, calls);
  return { low: policy.donation ? high : world.base, high };
}

function wantsSame(a: Step | undefined, b: Step): boolean {
  if (a?.call === 'sema_down') return 'semaphore' in b && a.semaphore === b.semaphore;
  return (a?.call === 'lock_acquire' || a?.call === 'cond_wait') && 'lock' in b && a.lock === b.lock;
}

/** The moves of one policy, for threads that are in `calls`. */
export class Moves {
  constructor(
    private readonly calls: Calls,
    private readonly policy: Policy,
  ) {}

  /** Where `thread` can take `world` without returning from its call. The first is what stock Pintos would do. */
  of(world: World, thread: number): World[] {
    const step = this.calls[thread];
    if (step === undefined) return [];
    switch (world.phase[thread]) {
      case Phase.Calling:
        return this.begin(world, thread, step);
      case Phase.Woken:
        return [this.take(world, thread, step) ?? withPhase(world, thread, Phase.Blocked)];
      case Phase.Blocked: {
        // A kernel may wake every waiter and let them contend, so the best of them can win without being the first.
        const taken = this.policy.anyWaiter ? undefined : this.take(world, thread, step);
        const rivals = taken && this.waiters(world, step, Phase.Blocked, Phase.Woken);
        return taken && rivals && this.best(world, rivals).includes(thread) ? [taken] : [];
      }
      case Phase.Signalling:
        return [
          withPhase(withPhase(world, world.phase.indexOf(Phase.Picked), Phase.Woken), thread, Phase.Done),
        ];
      default:
        return [];
    }
  }

  private begin(world: World, thread: number, step: Step): World[] {
    const done = withPhase(world, thread, Phase.Done);
    switch (step.call) {
      case 'thread_create':
        return [
          {
            ...withPhase(done, step.thread, Phase.Between),
            base: world.base.with(step.thread, step.priority),
          },
        ];
      case 'thread_set_priority':
        return [{ ...done, base: world.base.with(thread, step.priority) }];
      case 'lock_acquire':
      case 'sema_down':
        return [this.take(world, thread, step) ?? withPhase(world, thread, Phase.Blocked)];
      case 'lock_try_acquire':
      case 'sema_try_down':
        return [this.take(world, thread, step) ?? withPhase(world, thread, Phase.Refused)];
      case 'sema_up': {
        const value = world.value.with(step.semaphore, world.value[step.semaphore] + 1);
        return this.wakeOne({ ...done, value }, step);
      }
      case 'lock_release':
        return this.wakeOne({ ...done, holder: world.holder.with(step.lock, NOBODY) }, step);
      case 'cond_wait': {
        const waiting = withPhase(world, thread, Phase.AwaitingSignal);
        return this.wakeOne({ ...waiting, holder: world.holder.with(step.lock, NOBODY) }, step);
      }
      case 'cond_signal': {
        const waiters = this.waiters(world, step, Phase.AwaitingSignal);
        if (waiters.length === 0) return [done];
        return this.choose(withPhase(world, thread, Phase.Signalling), waiters, Phase.Picked, step);
      }
      case 'cond_broadcast':
        return [
          {
            ...done,
            phase: done.phase.map((phase) => (phase === Phase.AwaitingSignal ? Phase.Woken : phase)),
          },
        ];
      default:
        return [done];
    }
  }

  /** Takes the lock or the semaphore that `step` names, if it is free. */
  private take(world: World, thread: number, step: Step): World | undefined {
    if ('lock' in step && world.holder[step.lock] === NOBODY) {
      return { ...withPhase(world, thread, Phase.Done), holder: world.holder.with(step.lock, thread) };
    }
    if ('semaphore' in step && world.value[step.semaphore] > 0) {
      const value = world.value.with(step.semaphore, world.value[step.semaphore] - 1);
      return { ...withPhase(world, thread, Phase.Done), value };
    }
    return undefined;
  }

  private waiters(world: World, step: Step, ...phases: Phase[]): number[] {
    return THREADS.filter(
      (thread) => phases.includes(world.phase[thread]) && wantsSame(this.calls[thread], step),
    );
  }

  /** Those of `threads` that no other surely outranks. */
  private best(world: World, threads: number[]): number[] {
    const { low, high } = priorityBounds(world, this.calls, this.policy);
    return threads.filter((thread) => threads.every((other) => low[other] <= high[thread]));
  }

  private wakeOne(world: World, step: Step): World[] {
    const waiters = this.waiters(world, step, Phase.Blocked);
    return waiters.length === 0 ? [world] : this.choose(world, waiters, Phase.Woken, step);
  }

  private choose(world: World, waiters: number[], phase: Phase, { call }: Step): World[] {
    const best = this.best(world, waiters);
    return (this.policy.anyWaiter ? waiters : best).map((woken) => {
      const next = withPhase(world, woken, phase);
      if (!best.includes(woken)) next.passedOver ??= { woken, best: best[0], call, before: world };
      return next;
    });
  }
}
