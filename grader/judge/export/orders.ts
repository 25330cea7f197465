/** Every order of events that the model allows a scenario, wherever ticks fall, as a graph that a checker can walk. */
import type { Scenario, Step } from '../../../tests/properties/scenario.js';
import type { Feature } from '../../../tests/properties/trace.js';
import {
  initialWorld,
  isReady,
  Moves,
  Phase,
  policyOf,
  priorityBounds,
  THREADS,
  withPhase,
  type World,
} from '../../../tests/properties/world.js';

/** A thread starts, or comes back from `step`. */
export interface Edge {
  thread: number;
  step?: Step;
  /** Whether a `try` call failed. */
  refused: boolean;
  priority: [low: number, high: number];
  /** The sleepers that would be running in its place if they were awake, with the lengths of their sleeps. */
  sleepers: [thread: number, ticks: number][];
  to: number;
}

export interface Node {
  edges: Edge[];
  /** Whether the scenario can be over here, and if so whether the main thread has finished. */
  ends: { mainFinished: boolean }[];
}

interface State {
  world: World;
  /** The index of the step that each thread is in, or `UNSTARTED`. */
  at: number[];
}

const UNSTARTED = -1;
const MAX_NODES = 5000;

/** A busy thread reports at each tick. */
function tickByTick(steps: Step[]): Step[] {
  return steps.flatMap((step) => (step.call === 'spin' ? Array<Step>(step.ticks).fill(step) : step));
}

/** The thread goes on to its next step, past those that need a lock which it failed to get. */
function proceed({ world, at }: State, thread: number, steps: Step[]): State {
  const next = steps.findIndex(
    (step, index) =>
      index > at[thread] &&
      (!('lock' in step) || step.call.endsWith('acquire') || world.holder[step.lock] === thread),
  );
  if (next < 0) return { world: withPhase(world, thread, Phase.Absent), at: at.with(thread, steps.length) };
  const phase = steps[next].call === 'timer_sleep' ? Phase.Asleep : Phase.Calling;
  return { world: withPhase(world, thread, phase), at: at.with(thread, next) };
}

/** `start`, and all that the calls in progress can make of it. */
function reachable(start: World, moves: Moves): World[] {
  const worlds = new Map([[JSON.stringify(start), start]]);
  for (const world of worlds.values()) {
    for (const next of THREADS.flatMap((thread) => moves.of(world, thread)))
      worlds.set(JSON.stringify(next), next);
  }
  return [...worlds.values()];
}

/** Node 0 is the start. Gives nothing if the graph is too large. The scenario must have no special schedule. */
export function allowedOrders(scenario: Scenario, features: readonly Feature[]): Node[] | undefined {
  const policy = policyOf(features);
  const threads = scenario.threads.map(tickByTick);
  const states: State[] = [];
  const numbers = new Map<string, number>();

  function numberOf(state: State): number {
    const key = JSON.stringify(state);
    const number = numbers.get(key) ?? states.push(state) - 1;
    numbers.set(key, number);
    return number;
  }

  function edgesFrom({ world, at }: State, calls: (Step | undefined)[]): Edge[] {
    const { low, high } = priorityBounds(world, calls, policy);
    return threads.flatMap((steps, thread): Edge | [] => {
      const phase = world.phase[thread];
      if (![Phase.Between, Phase.Done, Phase.Refused, Phase.Asleep].includes(phase)) return [];
      const betters = THREADS.filter((other) => low[other] > high[thread]);
      if (betters.some((other) => isReady(world.phase[other]))) return [];
      return {
        thread,
        step: calls[thread],
        refused: phase === Phase.Refused,
        priority: [low[thread], high[thread]],
        sleepers: betters.flatMap((other) => {
          const step = calls[other];
          return step?.call === 'timer_sleep' ? [[other, step.ticks]] : [];
        }),
        to: numberOf(proceed({ world, at }, thread, steps)),
      };
    });
  }

  numberOf({ world: initialWorld(), at: threads.map(() => UNSTARTED) });
  const nodes: Node[] = [];
  for (const { world: start, at } of states) {
    if (states.length > MAX_NODES) return undefined;
    const calls = threads.map((steps, thread): Step | undefined => steps[at[thread]]);
    const worlds = reachable(start, new Moves(calls, policy));
    nodes.push({
      edges: worlds.flatMap((world) => edgesFrom({ world, at }, calls)),
      ends: worlds
        .filter(({ phase }) => phase.every((each) => !isReady(each) && each !== Phase.Asleep))
        .map(({ phase }) => ({ mainFinished: phase[0] === Phase.Absent })),
    });
  }
  return nodes;
}
