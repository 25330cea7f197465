/** How every command fails. The drop-in commands start often, so this imports no package. */
import { readFileSync } from 'node:fs';
import type { SourceMapPayload } from 'node:module';
import { join } from 'node:path';
import { ExitCode, GraderLimit, UsageError } from '../core/errors.js';
import { printable, withoutPasswords } from '../core/printable.js';
import { packageRoot } from './paths.js';
import { describeShortage, isShortage } from './shortage.js';

/** A place in the script that holds all our programs, as a line of a stack trace gives it. */
const BUNDLE_POSITION = /(?<=\(|at (?:async )?)\/.*\/programs\.cjs:(\d+):(\d+)/g;

/** Rewrites the places in `stack` as source files and lines, by the map that the build saved. */
function withSourcePositions(stack: string): string {
  try {
    const payload = readFileSync(join(packageRoot(), 'dist', 'programs.cjs.map'), 'utf8');
    const map = new (process.getBuiltinModule('node:module').SourceMap)(
      JSON.parse(payload) as SourceMapPayload,
    );
    return stack.replace(BUNDLE_POSITION, (position, line: string, column: string) => {
      const origin = map.findOrigin(Number(line), Number(column));
      return 'fileName' in origin ? `${origin.fileName.replace('../', '')}:${origin.lineNumber}` : position;
    });
  } catch {
    // The fault must be reported even where the map cannot be read.
    return stack;
  }
}

/** A stack trace helps only with a bug of ours, and not where a limit was reached. */
export function describeFault(error: unknown): string {
  if (error instanceof GraderLimit) return error.message;
  if (isShortage(error)) return describeShortage(error);
  return withSourcePositions((error as Error | undefined)?.stack ?? String(error));
}

/** Says what went wrong in `command`, and gives the exit code. */
export function reportFailure(command: string, error: unknown): number {
  if (error instanceof UsageError) {
    console.error(`${command}: ${printable(withoutPasswords(error.message))}`);
    return ExitCode.usage;
  }
  console.error(`${command}: ${printable(withoutPasswords(describeFault(error)))}`);
  console.error('This is a fault or a limit of the grader, and says nothing about the submission.');
  return ExitCode.graderFault;
}

/** A reader such as `head` may stop early. */
export function ignoreClosedPipes(): void {
  for (const stream of [process.stdout, process.stderr]) {
    stream.on('error', (error: NodeJS.ErrnoException) => {
      if (error.code !== 'EPIPE') throw error;
    });
  }
}
