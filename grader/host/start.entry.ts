/**
 * Starts one of the programs in `dist/programs.cjs`. As one script, with the bytecode that the build saved for it, they
 * load faster than as a hundred modules. Another Node than the build's compiles the script anew.
 */
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Script } from 'node:vm';

// Importing this as a module would load every part of it, streams and promises included.
const require = createRequire(import.meta.url);
const { existsSync, readFileSync } = require('node:fs') as typeof import('node:fs');

const SCRIPT = join(import.meta.dirname, 'programs.cjs');
export const BYTECODE = `${SCRIPT}.${process.platform}-${process.arch}-${process.versions.v8}.bytecode`;

type Programs = Record<string, () => void>;

export function compilePrograms(cachedData?: Buffer): Script {
  return new Script(readFileSync(SCRIPT, 'latin1'), { filename: SCRIPT, cachedData });
}

/** Runs `NAME.entry.ts`. */
export function start(name: string): void {
  const module = { exports: {} as Programs };
  const script = compilePrograms(existsSync(BYTECODE) ? readFileSync(BYTECODE) : undefined);
  (script.runInThisContext() as (...args: unknown[]) => void)(
    module,
    require,
    import.meta.url,
    import.meta.dirname,
  );
  module.exports[name]();
}
