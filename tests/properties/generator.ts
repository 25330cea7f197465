/**
 * Writes a scenario while it plays it on the model, so that each step can be chosen for the state that it will meet:
 * a lock that somebody holds, a semaphore that somebody waits for. Blind steps would seldom meet at all.
 */
import { TIME_SLICE } from '../scheduler-rules.js';
import { makeValid, type Scenario, type Step } from './scenario.js';
import { effectivePriorities, initialWorld, isReady, Moves, Phase, THREADS, withPhase } from './world.js';

/** Gives a whole number from 0 up to, but not including, `sides`. */
export type RandomBelow = (sides: number) => number;

export class ScenarioGenerator {
  world = initialWorld();
  /** The thread whose next steps are to be chosen. */
  running = 0;
  readonly calls: (Step | undefined)[] = [];
  private readonly threads: Step[][] = [[]];
  /** Steps that have been chosen and not yet played. */
  private readonly plans: Step[][] = [[]];
  private readonly wakeAt: number[] = [];
  private readonly ended = new Set<number>();
  private readonly moves = new Moves(this.calls, { priority: true, donation: true });
  private now = 0;
  private isTickComing = false;

  constructor(readonly roll: RandomBelow) {}

  get threadCount(): number {
    return this.threads.length;
  }

  get priority(): number {
    return effectivePriorities(this.world, this.calls)[this.running];
  }

  /** Whether anything would happen if the running thread blocked. */
  get hasCompany(): boolean {
    const { phase } = this.world;
    return THREADS.some(
      (thread) => thread !== this.running && (isReady(phase[thread]) || phase[thread] === Phase.Asleep),
    );
  }

  /** The step that creates a thread, which will begin with `plan`. */
  spawn(priority: number, plan: Step[] = []): Step {
    this.plans.push(plan);
    return { call: 'thread_create', thread: this.threads.push([]) - 1, priority };
  }

  /** Has the running thread take `steps`, and plays on until a thread has none left. Gives false if none can run. */
  play(steps: Step[], thenEnd = false): boolean {
    this.plans[this.running].push(...steps);
    if (thenEnd) this.ended.add(this.running);
    while (this.schedule()) {
      const { running, world } = this;
      if (world.phase[running] !== Phase.Between) this.proceed();
      else if (this.plans[running].length > 0) this.call(this.plans[running].shift() as Step);
      else if (this.ended.has(running)) this.world = withPhase(world, running, Phase.Absent);
      else return true;
    }
    return false;
  }

  scenario(): Scenario {
    return makeValid({
      mlfqs: false,
      threads: this.threads.map((steps, thread) => [...steps, ...this.plans[thread]]),
    });
  }

  private call(step: Step): void {
    const { running } = this;
    this.threads[running].push(step);
    if (step.call === 'tick_in') {
      // The tick will land inside the next call, before its effect or after it.
      this.isTickComing = this.roll(2) === 0;
      if (!this.isTickComing) this.endSlice();
      return;
    }
    this.calls[running] = step;
    this.world = withPhase(this.world, running, step.call === 'timer_sleep' ? Phase.Asleep : Phase.Calling);
    if (step.call === 'timer_sleep') this.wakeAt[running] = this.now + step.ticks;
    else this.proceed();
    if (step.call === 'spin') this.now += step.ticks;
    if (step.call === 'thread_yield' || (step.call === 'spin' && step.ticks >= TIME_SLICE)) this.running++;
    if (this.isTickComing) this.endSlice();
  }

  private endSlice(): void {
    this.isTickComing = false;
    this.now++;
    this.running++;
  }

  private proceed(): void {
    const { running, world } = this;
    const next = this.moves.of(world, running).at(0);
    if (!next) this.calls[running] = undefined;
    this.world = next ?? withPhase(world, running, Phase.Between);
  }

  /** Picks the highest priority, and of equals the first from `running` on. */
  private schedule(): boolean {
    const sleepers = THREADS.filter((thread) => this.world.phase[thread] === Phase.Asleep);
    if (!this.world.phase.some(isReady))
      this.now = Math.min(...sleepers.map((thread) => this.wakeAt[thread]));
    for (const thread of sleepers) {
      if (this.wakeAt[thread] <= this.now) this.world = withPhase(this.world, thread, Phase.Done);
    }
    const priorities = effectivePriorities(this.world, this.calls);
    const ready = THREADS.map((offset) => (this.running + offset) % THREADS.length).filter((thread) =>
      isReady(this.world.phase[thread]),
    );
    if (ready.length > 0) this.running = ready.reduce((a, b) => (priorities[b] > priorities[a] ? b : a));
    return ready.length > 0;
  }
}
