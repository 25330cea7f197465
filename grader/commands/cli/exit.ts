import { CommanderError } from 'commander';
import { ExitCode } from '../../core/errors.js';
import { reportFailure } from '../../host/failure.js';

/** Says what went wrong, unless commander already has, and gives the exit code. */
export function reportError(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? ExitCode.passed : ExitCode.usage;
  return reportFailure('pintos-grader', error);
}
