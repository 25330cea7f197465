/** A TypeScript submission on disk: a folder of sources, marked by a manifest that gives its format's version. */
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { UsageError } from '../../core/errors.js';
import { readTextFile } from '../../host/decode.js';
import { describeFileError } from '../../host/files.js';
import { referenceSources, starterSources } from './built-in-sources.js';
import type { CompiledKernel, SourceReader } from './compiled-kernel.js';

export const MANIFEST = 'pintos-kernel.json';
const FORMAT = 1;

const TSCONFIG = {
  compilerOptions: {
    target: 'ES2022',
    lib: ['ES2023'],
    module: 'ES2022',
    moduleResolution: 'bundler',
    types: [],
    strict: true,
    isolatedModules: true,
    noEmit: true,
  },
};

const README = `# Pintos threads, in TypeScript

    pintos-grader grade                 run every test
    pintos-grader run alarm-single      watch one

There is nothing to install or build. Your editor checks the types; the grader does not.

| To do | Start in |
|---|---|
| Sleep without busy waiting | \`timer_sleep\` in devices/timer.ts |
| Priority scheduling | threads/thread.ts, threads/synch.ts |
| Priority donation | threads/synch.ts |
| The 4.4BSD scheduler (\`-mlfqs\`) | threads/thread.ts |

A function that can wait, switch threads or touch a device is a generator (\`function*\`, giving a \`Task\`).
Calling it does nothing: run it with \`yield*\`, as in \`const old_level = yield* intr_disable();\`.
While interrupts are on, one can arrive before any statement of a generator. Plain functions are never interrupted.

Add files as you like, and keep the names that the starter exports. docs/typescript-kernel.md in the
pintos-grader package has the rest.
`;

export function isTypeScriptSubmission(folder: string): boolean {
  return existsSync(join(folder, MANIFEST));
}

/** Throws a `UsageError` if `folder` is not a submission in a format that we know. */
export function openSubmission(folder: string): SourceReader {
  checkManifest(join(folder, MANIFEST));
  return (path) => {
    const file = join(folder, path);
    return existsSync(file) && statSync(file).isFile() ? readTextFile(file) : undefined;
  };
}

function checkManifest(path: string): void {
  const format = formatOf(readTextFile(path));
  if (format === FORMAT) return;
  throw new UsageError(
    typeof format === 'number' && format > FORMAT
      ? `${path}: this kernel is in format ${format}, which needs a newer pintos-grader.`
      : `${path}: it must contain { "format": ${FORMAT} }.`,
  );
}

function formatOf(manifest: string): unknown {
  try {
    return (JSON.parse(manifest) as { format?: unknown } | null)?.format;
  } catch {
    return undefined;
  }
}

/** Writes a starter kernel into `folder`, and gives the paths of its files. Never replaces a file. */
export function writeStarter(folder: string): string[] {
  const json = (value: unknown): string => `${JSON.stringify(value, undefined, 2)}\n`;
  const files = starterSources().set('README.md', README).set('tsconfig.json', json(TSCONFIG));
  // Last, so that a folder that was left half-written is not taken for a submission.
  files.set(MANIFEST, json({ format: FORMAT }));

  try {
    // Hidden entries may stay: a course often hands out an empty repository.
    if (existsSync(folder) && readdirSync(folder).some((name) => !name.startsWith('.'))) {
      throw new UsageError(`${folder} is not empty. Name a new or empty folder for the starter.`);
    }
    for (const [path, text] of files) {
      mkdirSync(dirname(join(folder, path)), { recursive: true });
      writeFileSync(join(folder, path), text, { flag: 'wx' });
    }
  } catch (error) {
    if (error instanceof UsageError) throw error;
    throw new UsageError(`${folder}: cannot write the starter there: ${describeFileError(error)}`);
  }
  return [...files.keys()];
}

/** The build leaves this beside the bundles, so that grading the built-in kernel loads no compiler. */
const PRECOMPILED = new URL('built-in-kernel.json', import.meta.url);

/**
 * Compiles the kernel in `folder`, or else the built-in one, and throws a `KernelBuildError` if it does not build.
 * Runs none of its code, and gives plain data.
 */
export async function compileSource(folder?: string): Promise<CompiledKernel> {
  if (folder !== undefined) return compile(openSubmission(folder));
  if (existsSync(PRECOMPILED)) return JSON.parse(readFileSync(PRECOMPILED, 'utf8')) as CompiledKernel;
  const sources = referenceSources();
  return compile((path) => sources.get(path));
}

export async function precompileBuiltIn(): Promise<void> {
  writeFileSync(PRECOMPILED, JSON.stringify(await compileSource()));
}

async function compile(read: SourceReader): Promise<CompiledKernel> {
  const { compileKernel } = await import('./compile/compile.js');
  return compileKernel(read);
}
