/** Compiling runs none of a kernel's code, but a source can be made to exhaust the parser, or be a link to a secret. */
import { realpathSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { decodeText } from '../../host/decode.js';
import { MAKE_LIMITS } from '../../host/process-limits.js';
import type { Sandbox } from '../../host/sandbox/sandbox.js';
import { startUntrusted, untrustedNode } from '../../host/sandbox/untrusted.js';
import { flawOf } from '../build/products.js';
import { readSourceTree } from '../prepare/source-tree.js';
import type { CompileResult } from './compiled-kernel.js';
import { MANIFEST, openSubmission } from './submission.js';

export async function compileConfined(folder: string, sandbox: Sandbox): Promise<CompileResult> {
  const flaw = flawOf(join(folder, MANIFEST), realpathSync(folder));
  if (flaw !== undefined) return { failure: `${MANIFEST} ${flaw}.` };
  openSubmission(folder);
  const sources = [...readSourceTree(folder).files].flatMap(([name, bytes]) =>
    name.endsWith('.ts') ? [[name, decodeText(bytes)]] : [],
  );
  const limits = { ...MAKE_LIMITS, idleSeconds: Infinity };
  const { child, exitStatus } = startUntrusted(untrustedNode('compile-child', sandbox, limits), {});
  child.stdin.end(JSON.stringify(sources));
  const output = text(child.stdout).catch(() => '');
  const { exitCode, signal, stderr, overrun } = await exitStatus();
  if (overrun !== undefined) return { failure: `The compiler was stopped: it ${overrun}.` };
  if (exitCode === 0) return JSON.parse(await output) as CompileResult;
  if (/heap out of memory|Maximum call stack size/.test(stderr))
    return { failure: 'The sources are too large or too deeply nested to compile.' };
  throw new Error(`The compiler's process ended with ${signal ?? `exit code ${exitCode}`}. ${stderr}`);
}
