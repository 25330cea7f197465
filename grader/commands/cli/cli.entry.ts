import { Command } from 'commander';
import { GraderLimit, UsageError } from '../../core/errors.js';
import { withoutPasswords } from '../../core/printable.js';
import { exitOnSignals } from '../../host/cleanup.js';
import { ignoreClosedPipes } from '../../host/failure.js';
import { nodeProblem } from '../../host/node-version.js';
import { graderVersion } from '../../host/paths.js';
import { addBatchCommand, addWorkerCommand } from './batch.js';
import { addCheckCommand } from './check.js';
import { addGradeCommand, addScoreCommand } from './grade.js';
import { addHelp } from './help.js';
import { addPackageCommand } from './package.js';
import { reportError } from './report.js';
import { addRunCommand } from './run.js';
import { addDoctorCommand, addEnvCommand, addInitCommand } from './setup.js';

exitOnSignals();
// Node's own exit code for these would be 1, which means that the submission failed.
process.on('uncaughtException', (error) => process.exit(reportError(error)));
ignoreClosedPipes();
// Left to end by itself, Node would wait for V8 to finish optimising code that will never run again.
let isDone = false;
process.once('beforeExit', () => {
  // Node also runs out of work when a thread dies in silence, and its exit code would then mean that all passed.
  if (!isDone) process.exitCode = reportError(new GraderLimit('The command stopped before it had a result.'));
  process.exit();
});
const tooOld = nodeProblem(process.versions.node);
if (tooOld !== undefined) process.exit(reportError(new UsageError(tooOld)));

const program = new Command('pintos-grader')
  .description('Tests and grades Pintos kernels on its own x86 PC.')
  .version(graderVersion())
  .configureOutput({ outputError: (text, write) => write(withoutPasswords(text)) })
  .exitOverride();
addGradeCommand(program);
addCheckCommand(program);
addRunCommand(program);
addInitCommand(program);
addScoreCommand(program);
addBatchCommand(program);
addWorkerCommand(program);
addPackageCommand(program);
addEnvCommand(program);
addDoctorCommand(program);
addHelp(program);

program
  .parseAsync()
  .finally(() => (isDone = true))
  .catch((error: unknown) => {
    // Other tests may still be running on this thread.
    process.exitCode = reportError(error);
    process.stderr.write('', () => process.exit());
  });
