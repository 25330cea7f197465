import type { Command } from 'commander';
import { printableLine } from '../../core/printable.js';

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
