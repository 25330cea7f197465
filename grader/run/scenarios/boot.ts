/** The machine that scenarios run on. It takes no clock or seed from the user, so a token alone fixes a run. */
import type { Engine, Machine } from '../../../emulator/index.js';
import type { Program } from '../../../tests/pintos-api.js';
import { runScenario } from '../../../tests/properties/interpreter.js';
import type { Scenario } from '../../../tests/properties/scenario.js';
import { type Conditions, MILLION } from '../../core/machines.js';
import { bootToTestEntry } from '../../guest/binding/api.js';
import type { SymbolTable } from '../../guest/symbols.js';
import { assembleMachine } from '../machine/assemble.js';
import type { Boot } from '../machine/job.js';
import { SCENARIO_TEST } from './launch.js';
import { ScenarioRecorder } from './recorder.js';

export interface ScenarioMachine {
  machine: Machine;
  symbols: SymbolTable;
  /** It asks the machine to stop when the scenario is over, and its `state` then says how it ended. */
  recorder: ScenarioRecorder;
}

/** Only the boot runs at this speed. After it, the recorder spaces the ticks. */
const CONDITIONS: Conditions = { machine: 'generic', clockMips: 1, seed: 0 };
export const BOOT_INSTRUCTIONS_PER_SECOND = CONDITIONS.clockMips * MILLION;
export const BOOT_LIMIT = 20 * BOOT_INSTRUCTIONS_PER_SECOND;

/** A machine at power-on that will run `scenario`, the same way each time. `boot` comes from `scenarioLaunch`. */
export async function scenarioMachine(
  boot: Boot,
  scenario: Scenario,
  engine?: Engine,
): Promise<ScenarioMachine> {
  const program: Program = (pintos) => runScenario(pintos, scenario, recorder);
  const test = { name: SCENARIO_TEST, program };
  const { machine, symbols } = await assembleMachine(boot, CONDITIONS, { engine, test });
  const recorder: ScenarioRecorder = new ScenarioRecorder(machine, symbols);
  return { machine, symbols, recorder };
}

/** No scenario can run on this kernel, which is no verdict on it. The message follows "because" in a note. */
export class CannotRun extends Error {}

/** Boots a C kernel as far as its test. The result puts the machine back there, about to run a scenario. */
export function bootToScenario({
  machine,
  symbols,
  recorder,
}: ScenarioMachine): (scenario: Scenario) => void {
  const entry = bootToTestEntry(machine, symbols, BOOT_LIMIT);
  if ('reason' in entry) throw new CannotRun('the kernel does not boot.');
  return (scenario) => {
    recorder.reset();
    entry.load(SCENARIO_TEST, (pintos) => runScenario(pintos, scenario, recorder));
  };
}
