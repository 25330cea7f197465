/** Reads a kernel's sources as JSON, and writes a `CompileResult`. */
import { json } from 'node:stream/consumers';
import { compileKernel } from './compile/compile.js';
import { resultOf } from './compiled-kernel.js';

void json(process.stdin).then(async (files) => {
  const sources = new Map(files as [string, string][]);
  process.stdout.write(JSON.stringify(await resultOf(() => compileKernel((path) => sources.get(path)))));
});
