/** Text for a shell to evaluate. */
import { UsageError } from './errors.js';

export const SHELLS = ['sh', 'fish', 'csh'] as const;
export type Shell = (typeof SHELLS)[number];

/** One word of sh, whatever is in it. `shell-quote` would put a backslash before a `!` in a word that has a `'`. */
export function shWord(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

/** The command that puts `folder` first on PATH. */
export function prependToPath(folder: string, shell: Shell): string {
  if (shell === 'sh') return `export PATH=${shWord(folder)}:"$PATH"`;
  if (shell === 'fish') return `set -gx PATH '${folder.replace(/['\\]/g, '\\$&')}' $PATH`;
  if (folder.includes('\n')) throw new UsageError(`csh cannot name a folder with a line break: ${folder}`);
  return `setenv PATH ${shWord(folder).replaceAll('!', '\\!')}:"$PATH"`;
}
