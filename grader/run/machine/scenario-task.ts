/** The plain data of a search that goes to a worker and comes back. */
import type { FamilyName } from '../../../tests/properties/families.js';
import type { Scenario } from '../../../tests/properties/scenario.js';
import type { Counterexample, Feature, Trace } from '../../../tests/properties/trace.js';
import type { Timeline } from '../../core/timeline.js';

/** Runs of scenarios. It is a count and not a time, so every host finds the same. */
export const DEFAULT_BUDGET = 3000;

/** An `obstacle` that is seen from both sides of a process. */
export const NO_TEST = 'the kernel does not get as far as running a test.';

export type SearchTask = { features: Feature[] } & (
  | { kind: 'run'; scenario: Scenario }
  /** Makes `runs` runs of generated scenarios. */
  | { kind: 'explore'; family: FamilyName; seed: number; runs: number }
  /** Gives the smallest scenario that it finds to fail as `failure` does. */
  | { kind: 'shrink'; failure: Counterexample }
  | { kind: 'timeline'; failure: Counterexample }
);

export interface SearchResult {
  runs: number;
  failures: Counterexample[];
  /** For `run`: the whole of it. */
  trace?: Trace;
  timeline?: Timeline;
  /** Why the scenario, or some of those explored, could not run. It reads on from "because". */
  obstacle?: string;
}

/** Carries out a task on a kernel started with or without `-mlfqs`. */
export type Dispatch = (task: SearchTask, mlfqs: boolean) => Promise<SearchResult>;
