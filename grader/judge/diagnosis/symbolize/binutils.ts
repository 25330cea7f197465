/** Runs addr2line and readelf on a submission's binaries, which may be made to break them. */
import { mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MEGABYTE } from '../../../../emulator/index.js';
import { MAKE_LIMITS } from '../../../host/process-limits.js';
import { share } from '../../../host/sandbox/folders.js';
import type { Sandbox } from '../../../host/sandbox/sandbox.js';
import { startUntrusted } from '../../../host/sandbox/untrusted.js';
import { findTool } from '../../../host/tools.js';
import { PREFIXES } from '../../../submission/build/toolchain.js';

/** A whole kernel takes well under a second. */
const MOST_SECONDS = 20;
const LIMITS = { ...MAKE_LIMITS, cpuSeconds: MOST_SECONDS };
const MOST_OUTPUT_BYTES = 16 * MEGABYTE;

export interface Workplace {
  scratch: string;
  sandbox: Sandbox;
}

/** Gives what `tool` prints about one file: nothing, if no variant of it is installed that can read the file. */
export type Inspect = (tool: string, args: (path: string) => string[]) => Promise<string>;

/** The tools get a copy of `bytes`, and in a sandbox can read nothing else of the submission's and write nothing. */
export function inspectorOf(bytes: Uint8Array, { scratch, sandbox }: Workplace): Inspect {
  const cwd = mkdtempSync(join(scratch, 'elf-'));
  const path = join(cwd, 'program');
  writeFileSync(path, bytes);
  share(cwd);
  return async (tool, args) => {
    for (const file of PREFIXES.flatMap((prefix) => findTool(prefix + tool) ?? [])) {
      const running = startUntrusted(
        { file, args: args(path), cwd, readable: [cwd], sandbox, party: 'submission', limits: LIMITS },
        { stdio: ['ignore', 'pipe', 'pipe'] },
      );
      let printed = '';
      running.child.stdout.setEncoding('utf8').on('data', (text: string) => {
        if (printed.length > MOST_OUTPUT_BYTES) running.kill();
        else printed += text;
      });
      const timer = setTimeout(() => running.kill(), MOST_SECONDS * 1000);
      const { exitCode } = await running.fate().finally(() => clearTimeout(timer));
      if (exitCode === 0) return printed;
      if (exitCode === undefined) break;
    }
    return '';
  };
}
