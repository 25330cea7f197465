import { execa } from 'execa';
import { join } from 'node:path';

const PACKAGE = join(import.meta.dirname, '../../..');

/** Runs what `npm run conformance` runs. Never rejects. */
export function conformance(args, env = {}) {
  const command = ['--import', 'tsx', 'bench/conformance.ts', ...args];
  return execa(process.execPath, command, { cwd: PACKAGE, env, reject: false });
}

/** A tab-separated file, from rows whose cells are separated by spaces. */
export function tsv(...rows) {
  return rows.map((row) => `${row.replaceAll(' ', '\t')}\n`).join('');
}
