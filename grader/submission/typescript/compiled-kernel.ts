/** What the compiler hands to the loader, and the names on which the two agree. */

/** A kernel as plain data. Paths are relative to the kernel's folder, with `/`. */
export interface CompiledKernel {
  modules: Record<string, CompiledModule>;
}

export interface CompiledModule {
  /** The body of a function that gives the module's `ModuleStarter`. Each line is where it was in the source. */
  code: string;
  /** The path that each import specifier leads to. */
  imports: Record<string, string>;
}

/** The text of the kernel's file at `path`, or undefined if there is none. */
export type SourceReader = (path: string) => string | undefined;

/** The submission cannot be run at all. The message starts with the file, and the line where there is one. */
export class KernelBuildError extends Error {
  override readonly name = 'KernelBuildError';
}

/** `compiled` is a `CompiledKernel` as JSON. `failure` is the message of a `KernelBuildError`. */
export interface CompileResult {
  compiled?: string;
  failure?: string;
}

export async function resultOf(
  compile: () => CompiledKernel | Promise<CompiledKernel>,
): Promise<CompileResult> {
  try {
    return { compiled: JSON.stringify(await compile()) };
  } catch (error) {
    if (!(error instanceof KernelBuildError)) throw error;
    return { failure: error.message };
  }
}

/** The name under which compiled code finds its `Runtime`. */
export const RUNTIME = '$runtime';

/** Guest time that one statement takes: about what a statement of unoptimised C does. */
export const INSTRUCTIONS_PER_STATEMENT = 5;

/** A loop that turns this often without a `yield*` is taken to be endless. */
export const MAX_TURNS_WITHOUT_YIELD = 1_000_000;

/** How C passes an argument. A `pointer` is a thread's page, or an odd number that stands for any other object. */
export type ArgumentKind = 'int' | 'int64' | 'string' | 'pointer';

/** The functions that are called through a guest address, with C's arguments, so that observers see the calls. */
export const OBSERVABLE_FUNCTIONS: ReadonlyMap<string, readonly ArgumentKind[]> = new Map([
  ['intr_yield_on_return', []],
  ['thread_create', ['string', 'int', 'pointer', 'pointer']],
  ['thread_block', []],
  ['thread_unblock', ['pointer']],
  ['thread_yield', []],
  ['thread_exit', []],
  ['thread_set_priority', ['int']],
  ['sema_down', ['pointer']],
  ['sema_up', ['pointer']],
  ['lock_acquire', ['pointer']],
  ['lock_release', ['pointer']],
  ['cond_wait', ['pointer', 'pointer']],
  ['cond_signal', ['pointer', 'pointer']],
  ['timer_sleep', ['int64']],
  ['debug_panic', []],
]);
