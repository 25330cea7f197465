import { compileFunction } from 'node:vm';
import type { Guest, Machine } from '../../../emulator/index.js';
import { KernelMistake } from '../../core/errors.js';
import { SymbolTable } from '../../guest/symbols.js';
import { type CompiledKernel, KernelBuildError } from './compiled-kernel.js';
import { type KernelExports, REQUIRED_EXPORTS } from './kernel-exports.js';
import { explainError, FILE_PREFIX, unavailable } from './mistakes.js';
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

type Exports = Record<string, unknown>;
/** Runs a module's top level, with all of its variables reset. */
type ModuleStarter = (exports: Exports, require: (specifier: string) => Exports, runtime: Runtime) => void;

const USE_TICKS = 'Use timer_ticks or timer_sleep.';
const USE_THREADS = 'Use a thread.';

/** These hide the host's globals. They keep honest code deterministic, and are no defence against other code. */
const HIDDEN_GLOBALS = {
  console: unavailable('console', 'Use yield* printf(...).'),
  process: unavailable('process', 'To stop, use PANIC.'),
  Date: unavailable('Date', USE_TICKS),
  performance: unavailable('performance', USE_TICKS),
  setTimeout: unavailable('setTimeout', USE_TICKS),
  setInterval: unavailable('setInterval', USE_TICKS),
  setImmediate: unavailable('setImmediate', USE_THREADS),
  queueMicrotask: unavailable('queueMicrotask', USE_THREADS),
  Promise: unavailable('Promise', USE_THREADS),
  globalThis: unavailable('globalThis', 'Export a variable from a module.'),
  Math: Object.create(Math, {
    random: { value: unavailable('Math.random', 'Use random_ulong.') },
  }) as unknown,
};

/** Evaluates a compiled kernel's modules. Their functions are made once; each evaluation resets their variables. */
class KernelModules {
  private readonly starters = new Map<string, ModuleStarter>();

  constructor(private readonly compiled: CompiledKernel) {
    for (const [path, { code }] of Object.entries(compiled.modules)) {
      this.starters.set(path, starterOf(path, code));
    }
  }

  /** Runs every module's top level. `view` is what an importer is given of a module's exports. */
  evaluate(
    runtime: Runtime,
    view: (exports: Exports, path: string) => Exports = (exports) => exports,
  ): KernelExports {
    const evaluated: Record<string, Exports | undefined> = {};
    const load = (path: string): Exports => {
      let exports = evaluated[path];
      if (exports === undefined) {
        const { imports } = this.compiled.modules[path];
        exports = evaluated[path] = {};
        this.starters.get(path)?.(
          exports,
          (specifier) => view(load(resolve(imports, specifier)), imports[specifier]),
          runtime,
        );
      }
      return exports;
    };
    Object.keys(REQUIRED_EXPORTS).forEach(load);
    return evaluated as unknown as KernelExports;
  }

  /** Evaluates once, slowly, to catch a top level that uses an import before it has a value. */
  rehearse(runtime: Runtime): void {
    this.evaluate(
      runtime,
      (exports, path) => new Proxy(exports, { get: (_, name) => readExport(exports, path, name) }),
    );
  }
}

function starterOf(path: string, code: string): ModuleStarter {
  // A scope of its own, so that the module may declare a name that is hidden here.
  const source = `return (() => {${code}})();`;
  try {
    const outer = compileFunction(source, Object.keys(HIDDEN_GLOBALS), { filename: FILE_PREFIX + path });
    return outer(...Object.values(HIDDEN_GLOBALS)) as ModuleStarter;
  } catch (error) {
    // V8 refuses a few things that the parsers let through, such as a bad regular expression.
    if (!(error instanceof SyntaxError)) throw error;
    const line = /^.*(:\d+)\n/.exec(error.stack ?? '')?.[1] ?? '';
    throw new KernelBuildError(`${path}${line}: syntax error: ${error.message}`);
  }
}

function resolve(imports: Record<string, string>, specifier: string): string {
  if (Object.hasOwn(imports, specifier)) return imports[specifier];
  throw new Error('require does not exist in a kernel. Use import ... from.');
}

function readExport(exports: Exports, path: string, name: string | symbol): unknown {
  if (typeof name === 'symbol' || name in exports) return Reflect.get(exports, name);
  throw new ReferenceError(
    `${name} has no value yet, because this file and ${path} import each other. Use it inside a function, such as thread_init`,
  );
}
