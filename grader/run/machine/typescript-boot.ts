import type { Machine } from '../../../emulator/index.js';
import { suites } from '../../../tests/suites.js';
import type { SymbolTable } from '../../guest/symbols.js';
import type { CompiledKernel } from '../../submission/typescript/compiled-kernel.js';
import { TypeScriptKernel } from '../../submission/typescript/kernel.js';
import type { TestPrograms } from '../../submission/typescript/test-api.js';

const programs = new Map(
  suites.flatMap((suite) => suite.tests.map((test) => [test.name, test.program] as const)),
);
let loaded: { compiled: string; kernel: TypeScriptKernel } | undefined;

/** Loads a TypeScript kernel into `machine`, by default with every built-in test. This runs the kernel's code. */
export function bootTypeScript(
  machine: Machine,
  compiled: string,
  args: readonly string[],
  tests: TestPrograms = programs,
): SymbolTable {
  if (loaded?.compiled !== compiled) {
    loaded = { compiled, kernel: new TypeScriptKernel(JSON.parse(compiled) as CompiledKernel) };
  }
  return loaded.kernel.boot(machine, args, tests);
}
