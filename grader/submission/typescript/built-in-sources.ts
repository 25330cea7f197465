/** The one source of the reference kernel and of the starter. */

import { readdirSync, readFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { decodeText } from '../../host/decode.js';
import { packageRoot } from '../../host/paths.js';

/** A kernel's files, by path. */
export type KernelSources = Map<string, string>;

export function referenceSources(): KernelSources {
  const read = (...path: string[]): string => decodeText(readFileSync(join(packageRoot(), ...path)));
  const paths = readdirSync(join(packageRoot(), 'kernel'), { recursive: true, encoding: 'utf8' });
  const sources = paths.filter((path) => path.endsWith('.ts')).sort();
  return new Map(sources.map((path) => [path.replaceAll(sep, '/'), read('kernel', path)])).set(
    'machine/guest.ts',
    read('emulator', 'guest.ts'),
  );
}

/**
 * The reference without its solution. These comments mark what goes:
 *
 * - `// #solution-file` as a file's first line: the file.
 * - `// #solution` at the end of a line: the line.
 * - `// #region solution` to `// #endregion`: the lines between, but `// #starter CODE` there becomes `CODE`.
 */
export function starterSources(): KernelSources {
  const kept = [...referenceSources()].filter(([, text]) => !text.startsWith('// #solution-file\n'));
  return new Map(kept.map(([path, text]) => [path, withoutSolution(text)]));
}

function withoutSolution(text: string): string {
  const starterLines = (region: string): string =>
    [...region.matchAll(/^( *)\/\/ #starter (.*\n)/gm)].map(([, indent, code]) => indent + code).join('');
  return text
    .replace(/^ *\/\/ #region solution\n[^]*?\/\/ #endregion\n/gm, starterLines)
    .replace(/^.* \/\/ #solution\n/gm, '');
}
