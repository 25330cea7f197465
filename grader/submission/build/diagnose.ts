import { missingTool } from '../../host/tools.js';

const MAX_LINES = 30;
const MAX_LINE_LENGTH = 300;

const COMMAND_NOT_FOUND =
  /^(?:g?make(?:\[\d+\])?|\/bin\/sh(?:: (?:line )?\d+)?): ([\w.+-]+): (?:No such file|(?:[cC]ommand )?not found)/m;
const SHELL_NOT_FOUND_STATUS = /\*\*\* .* Error 127$/m;
/** make's account of which recipe failed, which repeats what the compiler has said. */
const MAKE_CHATTER =
  /^g?make(\[\d+\])?: (\*\*\* (\[.*\] Error \d+|Waiting for)|Entering|Leaving|Target .* not remade)/;

/** Throws if make failed for want of a tool, which must never cost a student marks. */
export function refuseMissingTool(stderr: string): void {
  const tool = COMMAND_NOT_FOUND.exec(stderr)?.[1];
  if (tool !== undefined && SHELL_NOT_FOUND_STATUS.test(stderr)) {
    throw missingTool(`${tool}, which this tree's makefiles run`, { apt: tool });
  }
}

/** The first errors in make's standard error, with paths as they are from the source root. */
export function firstErrors(stderr: string, sourceFolder: string): string {
  const lines = stderr
    .replaceAll(`${sourceFolder}/`, '')
    .replace(/(?<![\w.])(?:[\w-]+\/build\/)?\.\.\/\.\.\//g, '')
    .split('\n')
    .filter((line) => line.trim() !== '');
  const errors = lines.filter((line) => !MAKE_CHATTER.test(line));
  const chosen = errors.length > 0 ? errors : lines;
  const shown = chosen.slice(0, MAX_LINES).map((line) => line.slice(0, MAX_LINE_LENGTH));
  if (chosen.length > MAX_LINES) shown.push(`(${chosen.length - MAX_LINES} more lines)`);
  return shown.join('\n') || 'make failed without saying why.';
}
