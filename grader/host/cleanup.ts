import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';
import { SetupError } from '../core/errors.js';

/** Shells and bubblewrap report a signal as this much more than its number. */
export const SIGNAL_EXIT_BASE = 128;
const pending: (() => void)[] = [];

process.on('exit', () => {
  // Newest first: a process dies before the folder that it works in is removed.
  while (pending.length > 0) pending.pop()?.();
});

/** Runs `action` once: when the returned function is called, or else as this process exits. */
export function atExit(action: () => void): () => void {
  pending.push(action);
  return () => {
    const index = pending.indexOf(action);
    if (index >= 0) pending.splice(index, 1)[0]();
  };
}

/** Turns Ctrl-C and its relatives into an orderly exit, so that every `atExit` action runs. */
export function exitOnSignals(): void {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(signal, () => process.exit(SIGNAL_EXIT_BASE + constants.signals[signal]));
  }
}

export interface Scratch {
  path: string;
  remove(): void;
}

/** A private temporary folder, whose path can go on PATH. Nothing removes it. */
export function makeTemporaryFolder(prefix: string): string {
  const parent = tmpdir().includes(':') ? '/tmp' : tmpdir();
  try {
    return realpathSync(mkdtempSync(join(parent, prefix)));
  } catch (error) {
    throw new SetupError(
      `Cannot make a scratch folder in ${parent} (${String(error)}). Set TMPDIR to another folder.`,
    );
  }
}

/** A temporary folder that is removed, at the latest, when this process exits. */
export function createScratch(): Scratch {
  const path = makeTemporaryFolder('pintos-grader-');
  return { path, remove: atExit(() => rmSync(path, { recursive: true, force: true, maxRetries: 5 })) };
}
