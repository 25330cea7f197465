import { printable } from '../../core/printable.js';
import { reportFailure, ignoreClosedPipes } from '../../host/failure.js';

let commandName = 'pintos';

/** Tells the user something on standard error. */
export function note(message: string): void {
  console.error(`${commandName}: ${printable(message)}`);
}

/** Runs a drop-in command as this process. `usage` is what `--help` shows, and what a bare command gets. */
export async function runCommand(
  name: string,
  usage: string,
  main: (args: string[]) => Promise<void> | void,
): Promise<void> {
  commandName = name;
  ignoreClosedPipes();
  process.on('uncaughtException', (error) => process.exit(reportFailure(name, error)));
  const args = process.argv.slice(2);
  const first = args.find((arg) => ['-h', '--help', '--'].includes(arg)) ?? '--';
  try {
    if (args.length === 0 || first !== '--') process.stdout.write(usage);
    else await main(args);
  } catch (error) {
    process.exitCode = reportFailure(name, error);
  }
}
