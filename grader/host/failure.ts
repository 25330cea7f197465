/** How every command fails. The drop-in commands start often, so this imports no package. */
import { ExitCode, GraderLimit, UsageError } from '../core/errors.js';
import { printable, withoutPasswords } from '../core/printable.js';
import { describeShortage, isShortage } from './shortage.js';

/** A stack trace helps only with a bug of ours, and not where a limit was reached. */
export function describeFault(error: unknown): string {
  if (error instanceof GraderLimit) return error.message;
  return isShortage(error) ? describeShortage(error) : ((error as Error | undefined)?.stack ?? String(error));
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
