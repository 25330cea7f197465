import { type Command, Option } from 'commander';
import { ExitCode, UsageError } from '../../core/errors.js';
import { printableLine } from '../../core/printable.js';
import { prependToPath, type Shell, SHELLS } from '../../core/shells.js';
import { wantsColor } from '../../report/formats.js';

async function doctor(): Promise<void> {
  if (process.platform === 'win32')
    throw new UsageError('On Windows, run `wsl --install`, then install Node and this package inside WSL.');
  const { checkComputer, isReady, renderChecks } = await import('../doctor/checks.js');
  const { hostSystem } = await import('../../host/tools.js');
  const checks = await checkComputer();
  process.stdout.write(renderChecks(checks, hostSystem(), wantsColor(process.stdout.isTTY, process.env)));
  process.exitCode = isReady(checks) ? ExitCode.passed : ExitCode.usage;
}

export function addDoctorCommand(program: Command): void {
  program
    .command('doctor')
    .description('boot a machine, check the toolchain and the sandbox, and say how to get what is lacking')
    .action(doctor);
}

async function env({ shell, toolchain = false }: { shell: Shell; toolchain?: boolean }): Promise<void> {
  const { makeCommandFolder } = await import('../drop-in/command-folder.js');
  console.log(prependToPath(await makeCommandFolder(toolchain), shell));
  if (process.stdout.isTTY) console.error('Nothing has changed yet. In sh, run: eval "$(pintos-grader env)"');
}

export function addEnvCommand(program: Command): void {
  program
    .command('env')
    .description('put pintos, pintos-mkdisk and backtrace on PATH: eval "$(pintos-grader env)"')
    .option('--toolchain', "also let plain make build a Pintos tree with today's gcc")
    .addOption(new Option('--shell <name>', 'the syntax to print').choices(SHELLS).default('sh'))
    .action(env);
}

async function init(folder: string): Promise<void> {
  const { writeStarter } = await import('../../submission/typescript/submission.js');
  const files = writeStarter(folder);
  console.error(
    `Wrote a starter kernel of ${files.length} files to ${printableLine(folder)}. Its README.md says where to begin.`,
  );
}

export function addInitCommand(program: Command): void {
  program
    .command('init')
    .description('write a TypeScript starter kernel')
    .argument('<dir>', 'a new or empty folder')
    .action(init);
}
