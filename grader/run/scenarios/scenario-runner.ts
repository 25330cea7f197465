/** Runs one scenario after another on a kernel. A C kernel boots once, and each scenario starts from its snapshot. */
import { isDeepStrictEqual } from 'node:util';
import type { Engine, Machine, Stop } from '../../../emulator/index.js';
import { findPanic, KERNEL_PANIC } from '../../../tests/checking/transcript.js';
import { type Program, TIMER_FREQ } from '../../../tests/pintos-api.js';
import { runScenario } from '../../../tests/properties/interpreter.js';
import type { Scenario } from '../../../tests/properties/scenario.js';
import type { Trace } from '../../../tests/properties/trace.js';
import { KernelMistake } from '../../core/errors.js';
import { type Conditions, MILLION } from '../../core/machines.js';
import { bootToTestEntry } from '../../guest/binding/api.js';
import { BindingError } from '../../guest/binding/calls.js';
import { Monitors } from '../../guest/monitors/monitors.js';
import type { MonitorReport } from '../../guest/monitors/report.js';
import type { SymbolTable } from '../../guest/symbols.js';
import { assembleMachine, cachedSymbols } from '../machine/assemble.js';
import { causeOf, describeFault } from '../machine/endings.js';
import { type Boot, NO_TEST } from '../machine/job.js';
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
/** 64-bit Pintos boots only with QEMU's map of memory. */
const WIDE_CONDITIONS: Conditions = { ...CONDITIONS, machine: 'qemu' };
const BOOT_INSTRUCTIONS_PER_SECOND = CONDITIONS.clockMips * MILLION;
const BOOT_LIMIT = 20 * BOOT_INSTRUCTIONS_PER_SECOND;

/** A machine at power-on that will run `scenario`. It takes no clock or seed from the user, so a token alone fixes a run. `boot` comes from `scenarioLaunch`. */
export async function scenarioMachine(
  boot: Boot,
  scenario: Scenario,
  engine?: Engine,
): Promise<ScenarioMachine> {
  const program: Program = (pintos) => runScenario(pintos, scenario, recorder);
  const test = { name: SCENARIO_TEST, program };
  const isWide = boot.kernel.kind === 'c' && cachedSymbols(boot.kernel.symbols).abi.architecture === 'x86-64';
  const conditions = isWide ? WIDE_CONDITIONS : CONDITIONS;
  const { machine, symbols } = await assembleMachine(boot, conditions, { engine, test });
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

export interface ScenarioRun {
  trace: Trace;
  /** How the kernel panicked, hung or reset, if it did. */
  crash?: string;
  monitors: MonitorReport;
  /** After a survey: where a tick could land in the call that follows `tick_in`. */
  windows: number[][];
}

/** For a kernel that has stopped the timer, by which the recorder notices every other hang. */
export const RUN_LIMIT = 500_000_000;
const USUAL_TICK_PERIOD = BOOT_INSTRUCTIONS_PER_SECOND / TIMER_FREQ;

type Watched = ScenarioMachine & { monitors: Monitors };

export class ScenarioRunner {
  private static readonly latest = new WeakMap<Engine, ScenarioRunner>();
  private booted: (Watched & { rewind(scenario: Scenario): void }) | undefined;

  private constructor(
    private readonly boot: Boot,
    private readonly engine: Engine,
  ) {}

  /** Tasks that follow one another on the same kernel share one boot. */
  static for({ kernel, args, memoryMegabytes }: Boot, engine: Engine): ScenarioRunner {
    const boot = { kernel, args, memoryMegabytes };
    let runner = ScenarioRunner.latest.get(engine);
    if (!runner || !isDeepStrictEqual(runner.boot, boot))
      ScenarioRunner.latest.set(engine, (runner = new ScenarioRunner(boot, engine)));
    return runner;
  }

  /** With `survey`, no tick is aimed, and the places where one could be are measured. */
  async run(scenario: Scenario, survey = false): Promise<ScenarioRun> {
    try {
      const watched = await this.load(scenario);
      const { trace, crash, windows } = this.play(watched, survey);
      const period = watched.recorder.bootTickPeriod;
      if (scenario.mlfqs && period > 0 && Math.abs(period / USUAL_TICK_PERIOD - 1) > 0.01)
        throw new CannotRun(`its timer does not tick ${TIMER_FREQ} times a second.`);
      return { trace, crash, windows, monitors: watched.monitors.report() };
    } catch (error) {
      if (error instanceof BindingError || error instanceof KernelMistake)
        throw new CannotRun(
          error.message.replace(/^The /, 'the ').replace(', which a TypeScript test needs', ''),
        );
      throw error;
    }
  }

  private async load(scenario: Scenario): Promise<Watched> {
    if (!this.booted || this.booted.machine.isReleased) {
      const fresh = await scenarioMachine(this.boot, scenario, this.engine);
      const watched = { ...fresh, monitors: new Monitors(fresh.machine, fresh.symbols) };
      if (this.boot.kernel.kind === 'typescript') return watched;
      this.booted = { ...watched, rewind: bootToScenario(fresh) };
    }
    this.booted.rewind(scenario);
    return this.booted;
  }

  private play(watched: Watched, survey: boolean): Omit<ScenarioRun, 'monitors'> {
    const { machine, recorder } = watched;
    let windows: number[][] = [];
    let aimer: number | undefined;
    let crash: string | undefined;
    if (survey) {
      recorder.onAim = (thread) => {
        aimer = thread;
        machine.requestStop();
      };
    }
    try {
      const start = machine.now;
      let stop = machine.run(start + BOOT_LIMIT);
      while (recorder.state === 'running' && machine.now < start + RUN_LIMIT) {
        if (stop.reason !== 'requested' && stop.reason !== 'time-limit') break;
        if (aimer !== undefined) windows = surveyCall(watched, aimer);
        aimer = undefined;
        if (recorder.state === 'running') stop = machine.run(start + RUN_LIMIT);
      }
      crash = crashOf(watched, stop);
    } catch (error) {
      if (!(error instanceof KernelMistake)) throw error;
      crash = error.message;
    }
    if (recorder.trace.events[0]?.kind !== 'start') throw new CannotRun(NO_TEST);
    return { trace: recorder.trace, crash, windows };
  }
}

function crashOf({ machine, symbols, recorder }: ScenarioMachine, stop: Stop): string | undefined {
  const locate = (address: number): string | undefined => symbols.functionAt(address)?.name;
  const { pc } = machine;
  // An instruction that the emulator lacks is our limit. The trace is judged as far as it goes.
  if (recorder.state === 'over' || stop.reason === 'unsupported') return undefined;
  if (recorder.state === 'panicked') {
    const { fault, line } = recorder;
    const panic = findPanic(line, KERNEL_PANIC)?.text.replaceAll('../', '').trim();
    return fault ? `${describeFault(fault, locate)}, and then ${panic}` : panic;
  }
  if (recorder.state === 'hung' && recorder.fault)
    return `The kernel never gets past ${describeFault(recorder.fault, locate)}.`;
  if (stop.reason === 'power-off') return 'The kernel powered the machine off.';
  if (stop.reason === 'requested' || stop.reason === 'time-limit')
    return `The kernel hung${machine.interruptsEnabled ? '' : ' with interrupts off'}, in ${locate(pc) ?? 'an unknown function'}.`;
  const ending = stop.reason === 'halted' ? { reason: stop.reason, pc } : stop;
  return causeOf({ ending, console: '', instructions: machine.now }, 1, locate);
}

const LONGEST_CALL = 100_000;
/** Steps grow by one instruction for every so many, so that a long call costs few of them. */
const EXACT_INSTRUCTIONS = 600;
const STEP_GROWTH = 32;
/** Older releases of Pintos add a new thread to `all_list` with interrupts on. That race is not the student's. */
const STOCK_RACE_IN_CREATE = /^list_(push_back|insert)$/;

/**
 * Steps through the call that `thread` is about to make, until it returns or another thread runs. Gives each stretch
 * with interrupts on, as numbers of instructions since the start.
 */
function surveyCall({ machine, recorder, symbols }: ScenarioMachine, thread: number): number[][] {
  const { events } = recorder.trace;
  const start = machine.now;
  const eventsBefore = events.length;
  const last = events.at(-1);
  const isCreating = last?.kind === 'call' && last.step.call === 'thread_create';
  const isStockRace = (): boolean =>
    isCreating && STOCK_RACE_IN_CREATE.test(symbols.functionAt(machine.pc)?.name ?? '');
  const windows: number[][] = [[]];
  while (events.length === eventsBefore && recorder.runningThread === thread) {
    const offset = machine.now - start;
    if (offset > LONGEST_CALL) break;
    const window = windows[windows.length - 1];
    if (!machine.interruptsEnabled && window.length > 0) windows.push([]);
    if (machine.interruptsEnabled && !isStockRace()) window.push(Math.max(offset, 1));
    const step = 1 + Math.floor(Math.max(0, offset - EXACT_INSTRUCTIONS) / STEP_GROWTH);
    if (machine.run(machine.now + step).reason !== 'time-limit') break;
  }
  return windows.filter((window) => window.length > 0);
}
