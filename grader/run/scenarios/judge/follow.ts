/** Follows a trace with the set of all states that a correct kernel could be in. It fails when that set is empty. */
import type { Step } from '../../../../tests/properties/scenario.js';
import type { Running, Trace, TraceEvent } from '../../../../tests/properties/trace.js';
import {
  type Calls,
  effectivePriorities,
  initialWorld,
  isReady,
  Moves,
  Phase,
  type Policy,
  priorityBounds,
  THREADS,
  withPhase,
  type World,
} from '../../../../tests/properties/world.js';

export interface Leeway extends Policy {
  /** Ticks by which a sleeper may wake late. */
  lateness: number;
}

interface Sleep {
  ticks: number;
  calledAt: number;
  /** Unknown until the thread has surely read the clock and blocked. */
  dueAt?: number;
}

/** An event that no state explains, with the states that came closest. */
export interface UnexplainedEvent {
  at: number;
  /** The first test that no state passed: the call cannot be over, a better thread is ready, or the reading is off. */
  failed: 'return' | 'turn' | 'reading';
  worlds: World[];
  calls: Calls;
  /** Ticks since each sleeping thread called `timer_sleep`. */
  slept: (number | undefined)[];
  /** The threads that had to be running or ready in `world`. */
  ready(world: World): number[];
}

/** Gives the first event that no state explains, or else the states that explain the whole trace. */
export function follow(trace: Trace, leeway: Leeway): UnexplainedEvent | World[] {
  const follower = new Follower(leeway);
  for (const [at, event] of trace.events.entries()) {
    const failed = follower.accept(event);
    if (failed) return follower.unexplained(at, failed);
  }
  return follower.worlds;
}

/**
 * The state to explain a failure by. It is the one that asks least of the kernel, and of those the one in which calls
 * have gone furthest, which is what a reader has in mind.
 */
export function likeliest({ worlds, calls, failed, ready }: UnexplainedEvent): World {
  const pending = [Phase.Calling, Phase.Woken, Phase.Signalling];
  const unfinished = (world: World): number => world.phase.filter((phase) => pending.includes(phase)).length;
  const claim = (world: World): number =>
    failed === 'turn'
      ? Math.max(...ready(world).map((thread) => effectivePriorities(world, calls)[thread]))
      : 0;
  return worlds.toSorted((a, b) => claim(a) - claim(b) || unfinished(a) - unfinished(b))[0];
}

function keyOf({ phase, base, holder, value, passedOver }: World): string {
  return String.fromCharCode(...phase, ...base, ...holder, ...value) + (passedOver?.call ?? '');
}

class Follower {
  worlds = [initialWorld()];
  private now = 0;
  private readonly calls: (Step | undefined)[] = [];
  private readonly sleeps: (Sleep | undefined)[] = [];
  /** Threads that a tick has caught inside the kernel, where they may hold a lock of the kernel's own. */
  private readonly interrupted = new Set<number>();
  private readonly moves: Moves;

  constructor(private readonly leeway: Leeway) {
    this.moves = new Moves(this.calls, leeway);
  }

  accept(event: TraceEvent): UnexplainedEvent['failed'] | undefined {
    switch (event.kind) {
      case 'tick':
        this.now++;
        if (event.thread !== undefined && this.calls[event.thread]?.call !== 'spin')
          this.interrupted.add(event.thread);
        return undefined;
      case 'call':
        this.call(event.thread, event.step);
        return undefined;
      case 'exit':
        this.setPhase(event.thread, Phase.Absent);
        return undefined;
      case 'idle':
        this.interrupted.clear();
        this.advance();
        if (!this.keep((world) => this.ready(world).length === 0)) return 'turn';
        this.settleSleepers(() => true);
        return undefined;
      default:
        return this.running(event);
    }
  }

  unexplained(at: number, failed: UnexplainedEvent['failed']): UnexplainedEvent {
    const slept = THREADS.map((thread) => this.sleeps[thread] && this.now - this.sleeps[thread].calledAt);
    return { at, failed, worlds: this.worlds, calls: this.calls, slept, ready: (world) => this.ready(world) };
  }

  private call(thread: number, step: Step): void {
    if (step.call === 'tick_in') return;
    this.calls[thread] = step;
    if (step.call === 'timer_sleep') this.sleeps[thread] = { ticks: step.ticks, calledAt: this.now };
    const phase =
      step.call === 'timer_sleep' ? Phase.Asleep : step.call === 'spin' ? Phase.Done : Phase.Calling;
    this.setPhase(thread, phase);
  }

  private running({ kind, thread, reading, ...rest }: Running): UnexplainedEvent['failed'] | undefined {
    const { calls, leeway } = this;
    this.interrupted.delete(thread);
    this.advance();
    const sleep = this.sleeps[thread];
    if (sleep && this.now < sleep.calledAt + sleep.ticks) return 'return';
    const refused = 'result' in rest && rest.result === false;
    const phase =
      kind === 'start' ? Phase.Between : sleep ? Phase.Asleep : refused ? Phase.Refused : Phase.Done;
    if (!this.keep((world) => world.phase[thread] === phase)) return 'return';

    if (leeway.priority) {
      const hasTurn = (world: World): boolean => {
        const { low, high } = priorityBounds(world, calls, leeway);
        return this.ready(world).every((other) => low[other] <= high[thread]);
      };
      if (!this.keep(hasTurn)) return 'turn';
      const readsRight = (world: World): boolean => {
        const { low, high } = priorityBounds(world, calls, leeway);
        return reading.priority >= low[thread] && reading.priority <= high[thread];
      };
      if (!this.keep(readsRight)) return 'reading';
      if (!this.mayWaitInKernel())
        this.settleSleepers((sleeper) => this.worlds[0].base[sleeper] > reading.priority);
    }
    if (kind === 'return') {
      calls[thread] = this.sleeps[thread] = undefined;
      this.setPhase(thread, Phase.Between);
    }
    return undefined;
  }

  /** With donation, the holder of such a lock would run in the waiter's place, and no lower thread could. */
  private mayWaitInKernel(): boolean {
    return !this.leeway.donation && this.interrupted.size > 0;
  }

  private ready(world: World): number[] {
    return THREADS.filter((thread) => {
      if (this.calls[thread] && this.mayWaitInKernel()) return false;
      const dueAt = this.sleeps[thread]?.dueAt;
      return dueAt === undefined ? isReady(world.phase[thread]) : this.now >= dueAt + this.leeway.lateness;
    });
  }

  /** A sleep of no ticks may last until the next one. */
  private settleSleepers(isBlocked: (thread: number) => boolean): void {
    this.sleeps.forEach((sleep, thread) => {
      if (sleep && isBlocked(thread)) sleep.dueAt ??= this.now + Math.max(sleep.ticks, 1);
    });
  }

  /** Adds every state that calls in progress can reach. Any thread may move, which is also how a lock is handed over. */
  private advance(): void {
    const reached = new Map(this.worlds.map((world) => [keyOf(world), world]));
    for (const world of reached.values()) {
      for (const thread of THREADS) {
        for (const next of this.moves.of(world, thread)) {
          const key = keyOf(next);
          if (!reached.has(key)) reached.set(key, next);
        }
      }
    }
    this.worlds = [...reached.values()];
  }

  /** Leaves the states alone, and gives false, if none passes. */
  private keep(passes: (world: World) => boolean): boolean {
    const kept = this.worlds.filter(passes);
    if (kept.length > 0) this.worlds = kept;
    return kept.length > 0;
  }

  private setPhase(thread: number, phase: Phase): void {
    this.worlds = this.worlds.map((world) => withPhase(world, thread, phase));
  }
}
