/** Puts a machine together. Tests, scenarios, GDB and the drop-in `pintos` all get theirs here. */
import { setFlagsFromString } from 'node:v8';
import { Engine, genericProfile, Machine, type MachineOptions, PROFILES } from '../../../emulator/index.js';
import type { Program } from '../../../tests/pintos-api.js';
import { GraderLimit } from '../../core/errors.js';
import { type Conditions, MILLION } from '../../core/machines.js';
import { parseSymbols, type SymbolTable } from '../../guest/symbols.js';
import { describeShortage, isShortage } from '../../host/shortage.js';
import { collectProducts, type LaunchProducts, openDisks } from '../../submission/disks/launch-media.js';
import type { Boot } from './job.js';

/** The V8 of Node 20, the last with nothing between its baseline and its optimising compiler. */
const V8_WITHOUT_MIDDLE_TIER = '11.';

/** Modules of Node's that load after a flag has changed cannot use their code cache, so this is called late. */
function tuneV8(): void {
  // Left to inline as much as it likes, that V8 spends longer compiling the interpreter than a suite spends in it.
  if (process.versions.v8.startsWith(V8_WITHOUT_MIDDLE_TIER))
    setFlagsFromString('--max-inlined-bytecode-size-cumulative=100');
  // Next to nothing that a machine allocates lives long: a larger nursery, or help in emptying it, is only a cost.
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--no-parallel-scavenge');
}

/** Makes an engine, which holds the memory and the translated code of one machine after another. */
export function createEngine(): Engine {
  tuneV8();
  try {
    return new Engine();
  } catch (error) {
    throw isShortage(error) ? new GraderLimit(describeShortage(error)) : error;
  }
}

export interface AssemblyOptions extends Pick<MachineOptions, 'translate' | 'skipLoops'> {
  /** By default, the machine gets an engine of its own. */
  engine?: Engine;
  /** A program that the kernel runs when its command line names the test `name`. */
  test?: { name: string; program: Program };
}

export interface AssembledMachine {
  machine: Machine;
  symbols: SymbolTable;
  /** Reads what the run has left on the disks. A TypeScript kernel has none. */
  products(): LaunchProducts | undefined;
}

let parsed: { json?: string; symbols: SymbolTable } | undefined;

/** One kernel boots many times in a row, so its symbols are parsed once. */
export function cachedSymbols(json?: string): SymbolTable {
  if (!parsed || parsed.json !== json) parsed = { json, symbols: parseSymbols(json) };
  return parsed.symbols;
}

/**
 * Gives a machine at power-on, with this kernel, and this profile, clock and seed.
 * Loading a TypeScript kernel runs its code, and may throw a `KernelMistake`.
 */
export async function assembleMachine(
  { kernel, args, memoryMegabytes }: Boot,
  { machine: name, clockMips, seed }: Conditions,
  { engine, test, ...tiers }: AssemblyOptions = {},
): Promise<AssembledMachine> {
  const disks = kernel.kind === 'c' ? openDisks(kernel.media) : [];
  const profile = name === 'generic' ? genericProfile(clockMips) : PROFILES[name];
  const instructionsPerSecond = Math.round(clockMips * MILLION);
  const machine = new Machine(
    { profile, instructionsPerSecond, seed, memoryMegabytes, disks, ...tiers },
    engine,
  );
  if (kernel.kind === 'typescript') {
    const { bootTypeScript } = await import('./typescript-boot.js');
    const tests = test && new Map([[test.name, test.program]]);
    const symbols = bootTypeScript(machine, kernel.compiled, args, tests);
    return { machine, symbols, products: () => undefined };
  }
  const symbols = cachedSymbols(kernel.symbols);
  if (test) {
    const { bindProgram } = await import('../../guest/binding/api.js');
    bindProgram(machine.guest, symbols, test.name, test.program);
  }
  return { machine, symbols, products: () => collectProducts(kernel.media, disks) };
}
