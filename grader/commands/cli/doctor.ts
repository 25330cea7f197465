import type { Command } from 'commander';
import { ExitCode, UsageError } from '../../core/errors.js';
import { wantsColor } from '../../report/formats.js';

async function doctor(): Promise<void> {
  if (process.platform === 'win32')
    throw new UsageError('On Windows, run `wsl --install`, then install Node and this package inside WSL.');
  const [{ checkComputer }, { isReady, renderChecks }, { hostSystem }] = await Promise.all([
    import('../doctor/checks.js'),
    import('../doctor/render.js'),
    import('../../host/tools.js'),
  ]);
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
