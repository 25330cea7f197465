import { Engine } from '../../../../emulator/engine.js';
import { Machine } from '../../../../emulator/machine.js';
import { bindProgram } from '../../../../grader/guest/binding/api.js';
import { Monitors } from '../../../../grader/guest/monitors/monitors.js';
import { suites } from '../../../suites.js';
import { assembleBootDisk } from '../../support/boot-disk.js';

const engine = new Engine();

export const builtInTest = (name) =>
  suites.flatMap((suite) => suite.tests).find((test) => test.name === name);

/** A machine that will run a built-in test on `kernel`, from `faultyCKernel` or `faultyTypeScriptKernel`. */
export function load(kernel, { name, kernelFlags, program }, options = {}) {
  const args = ['-q', ...kernelFlags, 'run', name];
  const disks = kernel.disk ? [assembleBootDisk(kernel.disk, args)] : [];
  const machine = new Machine({ instructionsPerSecond: 1e6, disks, ...options }, engine);
  if (!kernel.disk) return { machine, symbols: kernel.boot(machine, args, new Map([[name, program]])) };
  bindProgram(machine.guest, kernel.symbols, name, program);
  return { machine, symbols: kernel.symbols };
}

/** Runs `test` under the monitors, for at most `seconds`. `prepare` is given the machine before it starts. */
export function watch(kernel, test, { seconds = 3, prepare = undefined, ...options } = {}) {
  const { machine, symbols } = load(kernel, test, options);
  const bytes = [];
  machine.events.on('serial', (byte) => bytes.push(byte));
  const monitors = new Monitors(machine, symbols);
  prepare?.(machine);
  const stop = machine.run(seconds * 1e6);
  return { ...monitors.report(), stop, output: Buffer.from(bytes).toString(), instructions: machine.now };
}
