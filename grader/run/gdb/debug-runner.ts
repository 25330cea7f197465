/** Runs a test, or replays a scenario of `check`, under GDB. */
import type { Scenario } from '../../../tests/properties/scenario.js';
import type { Counterexample } from '../../../tests/properties/trace.js';
import { Monitors } from '../../guest/monitors/monitors.js';
import { assembleMachine } from '../machine/assemble.js';
import type { Boot, OnProgress, RunJob, RunOutcome } from '../machine/job.js';
import { MAX_OUTPUT_BYTES } from '../machine/limits.js';
import { supervise } from '../machine/supervise.js';
import {
  bootToScenario,
  RUN_LIMIT,
  type ScenarioMachine,
  scenarioMachine,
} from '../scenarios/scenario-runner.js';
import { connectionHelp, type DebugFiles } from './connection-help.js';
import { firstAfter, LookaheadMachine, type Notice, noticesOf } from './notices.js';
import { debugMachine } from './server.js';

export interface DebugRequest {
  port: number;
  /** Shows the user text that is no part of the report, such as how to connect. */
  show(text: string): void;
}

/** Boots a C kernel under GDB. The job's limits apply only after GDB has left. */
export async function runUnderGdb(
  job: RunJob,
  { port, show }: DebugRequest,
  files: DebugFiles,
  onProgress: OnProgress,
): Promise<RunOutcome> {
  if (job.kernel.kind !== 'c') throw new Error('Only a C kernel can run under GDB');
  const { machine, symbols, products } = await assembleMachine(job, job);
  const lookahead = new LookaheadMachine((await assembleMachine(job, job)).machine, symbols);
  const { architecture } = symbols.abi;

  let printed = '';
  const { sessionEnd, changed } = await debugMachine(machine, {
    architecture,
    port,
    onListening: (actual) => show(`${connectionHelp(actual, files, architecture)}\n`),
    onConsole(text) {
      if (printed.length < MAX_OUTPUT_BYTES) printed += text;
      onProgress(text);
    },
    stopOnPageFaults: true,
    notices: lookahead,
  });
  const rest: RunOutcome =
    sessionEnd === 'killed'
      ? { ending: { reason: 'killed-from-gdb' }, console: '', instructions: machine.now }
      : await supervise(machine, job, onProgress);
  return {
    ...rest,
    console: printed + rest.console,
    products: products(),
    monitors: changed ? undefined : lookahead.reportAt(machine.now),
  };
}

/** A machine at the scenario's first instruction, and the function that puts it back there. */
type Rewindable = ScenarioMachine & { restart(): void };

async function machineAtStart(boot: Boot, scenario: Scenario): Promise<Rewindable> {
  const fresh = await scenarioMachine(boot, scenario);
  const rewind = bootToScenario(fresh);
  rewind(scenario);
  return { ...fresh, restart: () => rewind(scenario) };
}

/** The first guest time, up to `end`, by which the trace has its event number `index`. */
function timeOfEvent({ machine, recorder, restart }: Rewindable, index: number, end: number): number {
  restart();
  let [without, within] = [machine.now, end];
  while (within - without > 1) {
    const middle = Math.floor((without + within) / 2);
    restart();
    machine.run(middle);
    if (recorder.trace.events.length > index) within = middle;
    else without = middle;
  }
  return within;
}

/** Runs the scenario on `twin`, to learn when each failure shows and when it is over. */
function findNotices(twin: Rewindable, failures: readonly Counterexample[]): Notice[] {
  const { machine, symbols } = twin;
  const monitors = new Monitors(machine, symbols);
  twin.restart();
  machine.run(machine.now + RUN_LIMIT);
  const end = machine.now;
  const { violations } = monitors.report();
  const watched = violations.filter(({ rule }) => failures.some(({ violation }) => violation.rule === rule));
  const judged = failures
    .filter(({ violation }) => !watched.some(({ rule }) => rule === violation.rule))
    .map(({ violation: { rule, at, expected, observed } }): Notice => {
      const message = `ERROR ${rule}\n  expected: ${expected}\n  observed: ${observed}`;
      return { time: timeOfEvent(twin, at, end), severity: 'error', message };
    });
  return [
    ...noticesOf(watched),
    ...judged,
    { time: end, severity: 'error', message: 'The scenario is over.' },
  ];
}

/** `failures` are what the scenario is known to show. GDB stops at each. Resolves when GDB has left. */
export async function debugScenario(
  boot: Boot,
  scenario: Scenario,
  failures: readonly Counterexample[],
  { port, show }: DebugRequest,
  files: DebugFiles,
): Promise<void> {
  const notices = findNotices(await machineAtStart(boot, scenario), failures);
  const { machine, symbols, restart } = await machineAtStart(boot, scenario);
  const { architecture } = symbols.abi;
  await debugMachine(machine, {
    architecture,
    port,
    onListening: (actual) => show(`${connectionHelp(actual, files, architecture)}\n`),
    onConsole: show,
    restart,
    stopOnPageFaults: true,
    notices: { nextAfter: (now) => firstAfter(notices, now) },
  });
}
