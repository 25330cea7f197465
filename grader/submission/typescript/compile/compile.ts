/** From a kernel's TypeScript to modules that the loader can run. Types are dropped, not checked. */

import { transform } from 'sucrase';
import type { CompiledKernel, CompiledModule, SourceReader } from '../compiled-kernel.js';
import { type LinkedFile, readKernelFiles } from './imports.js';
import { instrument } from './instrument.js';
import { makeRestartable } from './restartable.js';
import { syntaxError } from './syntax.js';
import { type KernelTasks, surveyKernel } from './tasks.js';

/** Throws a `KernelBuildError` for the first mistake. Runs none of the kernel's code. */
export function compileKernel(read: SourceReader): CompiledKernel {
  const files = readKernelFiles(read);
  const survey = surveyKernel(files);
  return { modules: Object.fromEntries(files.map((file) => [file.path, compileFile(file, survey)])) };
}

function compileFile(file: LinkedFile, survey: KernelTasks): CompiledModule {
  const instrumented = instrument(file, survey);
  try {
    const { code } = transform(instrumented, {
      transforms: ['typescript', 'imports'],
      disableESTransforms: true,
    });
    return { code: makeRestartable(code), imports: file.imports };
  } catch (error) {
    throw syntaxError(file.path, file.text, error);
  }
}
