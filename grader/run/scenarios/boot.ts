/** The machine that scenarios run on. It takes no clock or seed from the user, so a token alone fixes a run. */
import { type Engine, Machine } from '../../../emulator/index.js';
import type { Program } from '../../../tests/pintos-api.js';
import { runScenario } from '../../../tests/properties/interpreter.js';
import type { Scenario } from '../../../tests/properties/scenario.js';
import { MILLION } from '../../core/machines.js';
import { bindProgram } from '../../guest/binding/api.js';
import { parseSymbols, type SymbolTable } from '../../guest/symbols.js';
import { openDisks } from '../../submission/disks/launch-media.js';
import type { RunJob } from '../machine/job.js';
import { bootTypeScript } from '../machine/typescript-boot.js';
import { SCENARIO_TEST } from './launch.js';
import { Recorder } from './recorder.js';

/** A kernel with the command line of `scenarioLaunch`. */
export type ScenarioBoot = Pick<RunJob, 'kernel' | 'args' | 'memoryMegabytes'>;

export interface ScenarioMachine {
  machine: Machine;
  symbols: SymbolTable;
  /** It asks the machine to stop when the scenario is over, and its `state` then says how it ended. */
  recorder: Recorder;
}

/** Only the boot runs at this speed. After it, the recorder spaces the ticks. */
export const BOOT_INSTRUCTIONS_PER_SECOND = MILLION;

/** A machine at power-on, which will run `scenario`. Every call gives one that makes the very same run. */
export function scenarioMachine(
  { kernel, args, memoryMegabytes }: ScenarioBoot,
  scenario: Scenario,
  engine?: Engine,
): ScenarioMachine {
  const disks = kernel.kind === 'c' ? openDisks(kernel.media) : [];
  const machine = new Machine(
    { instructionsPerSecond: BOOT_INSTRUCTIONS_PER_SECOND, memoryMegabytes, disks },
    engine,
  );
  const program: Program = (pintos) => runScenario(pintos, scenario, recorder);
  const symbols =
    kernel.kind === 'c'
      ? parseSymbols(kernel.symbols)
      : bootTypeScript(machine, kernel.compiled, args, new Map([[SCENARIO_TEST, program]]));
  if (kernel.kind === 'c') bindProgram(machine.guest, symbols, SCENARIO_TEST, program);
  const recorder: Recorder = new Recorder(machine, symbols);
  return { machine, symbols, recorder };
}
