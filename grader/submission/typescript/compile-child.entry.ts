/** Reads a kernel's sources as JSON, and writes a `CompileResult`. */
import { json } from 'node:stream/consumers';
import { compileKernel } from './compile/compile.js';
import { KernelBuildError } from './compiled-kernel.js';
import type { CompileResult } from './confined-compile.js';

function compile(sources: ReadonlyMap<string, string>): CompileResult {
  try {
    return { compiled: JSON.stringify(compileKernel((path) => sources.get(path))) };
  } catch (error) {
    if (!(error instanceof KernelBuildError)) throw error;
    return { failure: error.message };
  }
}

void json(process.stdin).then((files) =>
  process.stdout.write(JSON.stringify(compile(new Map(files as [string, string][])))),
);
