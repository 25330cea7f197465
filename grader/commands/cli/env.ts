import { type Command, Option } from 'commander';
import { prependToPath, type Shell, SHELLS } from '../../core/shells.js';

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
