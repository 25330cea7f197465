/**
 * Our two correct kernels, with faults put in. An edit is `[path, text that occurs once, its replacement]`.
 * Require `C_TOOLS` in a suite that builds C.
 */
import { execaSync } from 'execa';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readSymbols } from '../../../grader/guest/elf.js';
import { referenceSources } from '../../../grader/submission/typescript/built-in-sources.js';
import { compileFrom, kernelFrom, replaceOnce } from './typescript-kernel.js';

const FIXTURE = join(import.meta.dirname, '../fixtures/c-kernel');
const kernels = new Map();
let reference;
let scratch;

/** The reference TypeScript kernel after `edits`, as the plain data that a job carries. */
export const compileFaultyTypeScript = (...edits) =>
  edits.length === 0
    ? (reference ??= compileFrom(referenceSources()))
    : compileFrom(referenceSources(), ...edits);

/** The reference TypeScript kernel after `edits`, ready to boot. */
export const faultyTypeScriptKernel = (...edits) => kernelFrom(referenceSources(), ...edits);

function buildCopy(source, edits) {
  if (scratch === undefined) {
    scratch = mkdtempSync(join(tmpdir(), 'pintos-grader-faults-'));
    process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));
  }
  const root = mkdtempSync(join(scratch, 'tree-'));
  cpSync(source, root, { recursive: true, preserveTimestamps: true });
  for (const edit of edits) {
    const path = join(root, edit[0]);
    writeFileSync(path, replaceOnce(readFileSync(path, 'utf8'), edit));
  }
  execaSync('make', ['-s', '-j2', '-C', join(root, 'threads')]);
  return root;
}

/**
 * The C fixture after `edits`, built at `optimisation`. Each variant is built once, and
 * compiles only what it changes. `root` serves `--prebuilt`; `disk` goes to `assembleBootDisk`.
 */
export function faultyCKernel(edits = [], optimisation = '-O0') {
  const key = JSON.stringify([edits, optimisation]);
  if (!kernels.has(key)) {
    const root =
      edits.length === 0
        ? buildCopy(FIXTURE, [['Make.config', '-O0', optimisation]])
        : buildCopy(faultyCKernel([], optimisation).root, edits);
    kernels.set(key, readKernel(root));
  }
  return kernels.get(key);
}

/** What `faultyCKernel` gives, for any built copy of the fixture. */
export function readKernel(root) {
  const folder = join(root, 'threads/build');
  const [loader, contents] = ['loader.bin', 'kernel.bin'].map((name) => readFileSync(join(folder, name)));
  const disk = { loader, partitions: { kernel: { contents, size: contents.length } } };
  return { root, folder, disk, symbols: readSymbols(readFileSync(join(folder, 'kernel.o')), 'kernel.o') };
}
