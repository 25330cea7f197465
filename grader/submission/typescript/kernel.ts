import type { Guest, Machine } from '../../../emulator/index.js';
import { KernelMistake } from '../../core/errors.js';
import { SymbolTable } from '../../guest/symbols.js';
import { type CompiledKernel, KernelBuildError } from './compiled-kernel.js';
import { explainError } from './mistakes.js';
import { KernelModules } from './modules.js';
import { Runtime } from './runtime.js';
import { runTest, type TestPrograms } from './test-api.js';

/** A kernel that is ready to boot, on one machine after another. A boot starts afresh, and ends the one before. */
export class TypeScriptKernel {
  private readonly modules: KernelModules;
  private runtime: Runtime | undefined;

  /** Runs the top level of each module once, and throws a `KernelBuildError` if that fails. */
  constructor(compiled: CompiledKernel) {
    this.modules = new KernelModules(compiled);
    try {
      // A module's top level cannot reach the machine: the kernel is given it later.
      this.modules.rehearse(new Runtime({} as Guest));
    } catch (error) {
      const explained = explainError(error);
      throw explained instanceof KernelMistake ? new KernelBuildError(explained.message) : explained;
    }
  }

  /**
   * Loads the kernel into a new `machine`, which is then ready to run. Gives the addresses of its functions.
   * This, and `machine.run`, throw a `KernelMistake` when the kernel's code goes wrong.
   */
  boot(machine: Machine, commandLine: readonly string[], tests: TestPrograms): SymbolTable {
    this.runtime?.retire();
    const runtime = (this.runtime = new Runtime(machine.guest));
    try {
      const kernel = this.modules.evaluate(runtime);
      const image = kernel['machine/image.ts'];
      const start = kernel['threads/start.ts'].load(runtime, commandLine, (name) =>
        runTest(kernel, runtime, tests, name),
      );
      runtime.bindLinks(image.bind);
      // Loading is over before the guest's time begins.
      runtime.owed = 0;
      machine.enterProtectedMode(start.eip, start.esp);
      const labels = [...image.symbols].map(([name, address]) => ({
        name,
        address,
        size: 0,
        global: true,
        code: true,
      }));
      return new SymbolTable(labels, (page) => runtime.priorityOf(page));
    } catch (error) {
      throw explainError(error);
    }
  }
}
