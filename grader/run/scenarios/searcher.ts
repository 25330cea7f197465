/** Carries out search tasks on this thread. */
import fc from 'fast-check';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { Engine } from '../../../emulator/index.js';
import { FAMILIES } from '../../../tests/properties/families.js';
import {
  formatStep,
  hasSpecialSchedule,
  lockName,
  type Scenario,
  threadName,
  unaimed,
} from '../../../tests/properties/scenario.js';
import type { Counterexample, Violation } from '../../../tests/properties/trace.js';
import { KernelMistake } from '../../core/errors.js';
import { MONITOR_RULES } from '../../core/rules.js';
import type { Timeline } from '../../core/timeline.js';
import { TimelineRecorder } from '../../guest/timeline/recorder.js';
import type { Boot, OnProgress, SearchResult, SearchTask } from '../machine/job.js';
import { failuresOf } from './examine.js';
import { smallerThan } from './judge/shrink.js';
import { CannotRun, scenarioMachine, type ScenarioRun, ScenarioRunner } from './scenario-runner.js';
import { encodeToken } from './token.js';

/** Ticks aimed into one scenario. More would find the narrowest windows; fewer would try more states. */
const AIMS_PER_SCENARIO = 7;
/** Of failures with one signature, only the first few are of any use. */
const KEPT_PER_SIGNATURE = 3;
const MAX_SHRINK_RUNS = 400;
const TURN_MILLISECONDS = 20;

/** `onProgress` gets each scenario's token, and a newline, before it runs: a kernel may never give the thread back. */
export async function search(
  boot: Boot,
  task: SearchTask,
  engine: Engine,
  onProgress?: OnProgress,
): Promise<SearchResult> {
  if (task.kind === 'timeline')
    return { runs: 1, failures: [], timeline: await scenarioTimeline(boot, task.failure, engine) };
  const searcher = new Searcher(ScenarioRunner.for(boot, engine), task, onProgress);
  try {
    if (task.kind === 'explore') return await searcher.explore(task);
    if (task.kind === 'shrink') return await searcher.shrink(task.failure);
    const { failures, trace } = await searcher.run(task.scenario);
    return { runs: 1, failures, trace };
  } catch (error) {
    if (error instanceof CannotRun) return { runs: 0, failures: [], obstacle: error.message };
    throw error;
  }
}

function aimed(scenario: Scenario, instructions: number): Scenario {
  const threads = scenario.threads.map((steps) =>
    steps.map((step) => (step.call === 'tick_in' ? { ...step, instructions } : step)),
  );
  return { ...scenario, threads };
}

/**
 * A fault may have nothing to do with how the donation came, and so may shrink into the plain form. A wrong priority
 * after a hand-over may not: its scenario nearly always holds a plainer one, which another fault can spoil.
 */
function isSameFault(found: Violation, wanted: Violation): boolean {
  if (found.rule !== wanted.rule) return false;
  if (found.signature === wanted.signature) return true;
  const mayBePlain = wanted.rule === 'donation-scheduled' || /^donation (try|nested)$/.test(wanted.signature);
  return mayBePlain && found.signature === `${found.rule} `;
}

class Searcher {
  private runs = 0;
  private lastTurn = performance.now();

  constructor(
    private readonly runner: ScenarioRunner,
    private readonly task: SearchTask,
    private readonly onProgress?: OnProgress,
  ) {}

  async run(scenario: Scenario, survey = false): Promise<ScenarioRun & { failures: Counterexample[] }> {
    const { features } = this.task;
    this.runs++;
    this.onProgress?.(`${encodeToken({ scenario: survey ? unaimed(scenario) : scenario, features })}\n`);
    if (performance.now() - this.lastTurn > TURN_MILLISECONDS) {
      await nextTurn();
      this.lastTurn = performance.now();
    }
    const run = await this.runner.run(scenario, survey);
    return { ...run, failures: failuresOf(scenario, features, run) };
  }

  async explore({ family, features, seed, runs }: SearchTask & { kind: 'explore' }): Promise<SearchResult> {
    const failures: Counterexample[] = [];
    const keep = (found: Counterexample[]): void => {
      for (const failure of found) {
        const alike = failures.filter(
          ({ violation }) =>
            violation.signature === failure.violation.signature && violation.rule === failure.violation.rule,
        );
        if (alike.length < KEPT_PER_SIGNATURE) failures.push(failure);
      }
    };
    const examine = async (scenario: Scenario, numbers: number[]): Promise<void> => {
      const isRace = hasSpecialSchedule(scenario);
      const plain = await this.run(scenario, isRace);
      if (!isRace) keep(plain.failures);
      else if (plain.failures.length > 0 && this.runs < runs)
        keep((await this.run(unaimed(scenario))).failures);
      if (plain.failures.length > 0 || plain.windows.length === 0) return;

      // Each window gets as many ticks as any other, so the short ones between two critical sections get the most.
      for (const [turn, number] of numbers.slice(0, runs - this.runs).entries()) {
        const window = plain.windows[(numbers[0] + turn) % plain.windows.length];
        keep((await this.run(aimed(scenario, window[(number >> 8) % window.length]))).failures);
      }
    };
    const aims = fc.noBias(
      fc.array(fc.nat(), { minLength: AIMS_PER_SCENARIO, maxLength: AIMS_PER_SCENARIO }),
    );
    const cases = fc.tuple(FAMILIES[family].scenarios(features), aims);
    let obstacle: string | undefined;
    let skipped = 0;
    for (let draw = 0; this.runs < runs; draw++) {
      const [[scenario, numbers]] = fc.sample(cases, { seed, path: `${draw}`, numRuns: 1 });
      try {
        await examine(scenario, numbers);
      } catch (error) {
        // A kernel that lacks one function can still run the scenarios that do not call it.
        if (!(error instanceof CannotRun)) throw error;
        obstacle ??= error.message;
        skipped++;
      }
    }
    return { runs: this.runs - skipped, failures, obstacle };
  }

  async shrink(failure: Counterexample): Promise<SearchResult> {
    let best = failure;
    const tried = new Set<string>();
    for (let candidates = smallerThan(best.scenario); candidates.length > 0 && this.runs < MAX_SHRINK_RUNS;) {
      const candidate = candidates.shift() as Scenario;
      const key = JSON.stringify(candidate);
      if (tried.has(key)) continue;
      tried.add(key);
      const smaller = (await this.run(candidate)).failures.find(({ violation }) =>
        isSameFault(violation, best.violation),
      );
      if (smaller) candidates = smallerThan((best = smaller).scenario);
    }
    return { runs: this.runs, failures: [best] };
  }
}

/** Several times what the longest scenario takes. */
const MOST_INSTRUCTIONS = 100_000_000;

/** Runs a counterexample from power-on. Its calls stand in for printed lines. Gives nothing if the run differs. */
async function scenarioTimeline(
  boot: Boot,
  { scenario, trace, violation }: Counterexample,
  engine: Engine,
): Promise<Timeline | undefined> {
  const { machine, symbols, recorder } = await scenarioMachine(boot, scenario, engine);
  const recording = new TimelineRecorder(machine, symbols);
  const times = new Map<object, number>();
  const stamp = (): void => {
    const last = recorder.trace.events.at(-1);
    if (last && !times.has(last)) times.set(last, machine.now);
  };
  recorder.onRecord = stamp;
  machine.events.on('interrupt', stamp);
  machine.events.on('halt', stamp);
  try {
    machine.run(MOST_INSTRUCTIONS);
  } catch (error) {
    if (!(error instanceof KernelMistake)) throw error;
  }
  const { events } = recorder.trace;
  const { at, rule } = violation;
  if (events.length === 0 || !isDeepStrictEqual(events.slice(0, at), trace.events.slice(0, at)))
    return undefined;

  const timeline = recording.timeline();
  const timeOf = (event: object): number => times.get(event) ?? timeline.end;
  const calls = events.flatMap((event) =>
    event.kind === 'call' && event.step.call !== 'tick_in'
      ? { time: timeOf(event), thread: timeline.threads.indexOf(threadName(event.thread)), step: event.step }
      : [],
  );
  for (const event of timeline.events) {
    if (event.kind !== 'state' || event.lock === undefined) continue;
    const step = calls.findLast(({ time, thread }) => thread === event.thread && time <= event.time)?.step;
    if (step && 'lock' in step) timeline.locks[event.lock] = lockName(step.lock);
  }
  return {
    ...timeline,
    lines: calls.map(({ time, thread, step }) => ({
      // A call is recorded in the same instant as the reading before it, which may be the failure.
      time: time + 1,
      thread: thread < 0 ? undefined : thread,
      text: formatStep(step),
    })),
    // A monitor's finding is not tied to an event of the trace.
    focus: { start: timeOf(events[0]), failure: rule in MONITOR_RULES ? undefined : timeOf(events[at]) },
  };
}
