/** Compiles a submission or the built-in kernel, and loads the compiler only if it must. */

import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { referenceSources } from './built-in-sources.js';
import type { CompiledKernel, SourceReader } from './compiled-kernel.js';
import { openSubmission } from './submission.js';

export type KernelSource = { kind: 'built-in' } | { kind: 'folder'; path: string };

/** The build leaves this beside the bundles, so that grading the built-in kernel loads no compiler. */
const PRECOMPILED = new URL('built-in-kernel.json', import.meta.url);

/** Throws a `KernelBuildError` if the kernel does not build. Runs none of its code, and gives plain data. */
export async function compileSource(source: KernelSource): Promise<CompiledKernel> {
  if (source.kind === 'folder') return compile(openSubmission(source.path));
  if (existsSync(PRECOMPILED)) return JSON.parse(readFileSync(PRECOMPILED, 'utf8')) as CompiledKernel;
  const sources = referenceSources();
  return compile((path) => sources.get(path));
}

export async function precompileBuiltIn(): Promise<void> {
  writeFileSync(PRECOMPILED, JSON.stringify(await compileSource({ kind: 'built-in' })));
}

async function compile(read: SourceReader): Promise<CompiledKernel> {
  const { compileKernel } = await import('./compile/compile.js');
  return compileKernel(read);
}
