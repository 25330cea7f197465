import { UsageError } from '../../core/errors.js';
import { NO_SANDBOX } from '../../host/sandbox/sandbox.js';
import { compileSource } from '../../submission/typescript/submission.js';
import { resultOf } from '../../submission/typescript/compiled-kernel.js';
import type { Kernel } from './session.js';

/** Compiles the kernel in `folder`, or else the built-in one. Runs none of its code. */
export async function buildTypeScriptKernel(
  folder: string | undefined,
  sandbox = NO_SANDBOX,
): Promise<Kernel> {
  const { compiled = '', failure } =
    folder === undefined || sandbox.mode === 'none'
      ? await resultOf(() => compileSource(folder))
      : await (
          await import('../../submission/typescript/confined-compile.js')
        ).compileConfined(folder, sandbox);
  return {
    failure,
    boot({ kernelArguments, puts, partitions }) {
      if (puts.length > 0 || partitions.filesys)
        throw new UsageError('A TypeScript kernel has no file system.');
      return { kernel: { kind: 'typescript', compiled }, args: kernelArguments };
    },
  };
}
