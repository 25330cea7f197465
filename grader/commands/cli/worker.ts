import type { Command } from 'commander';
import { availableParallelism } from 'node:os';
import { printableLine } from '../../core/printable.js';
import { MAX_JOBS, wholeNumber } from './options.js';

interface Flags {
  queue: string;
  jobs: number;
  sandbox: boolean;
}

async function work({ queue, jobs, sandbox }: Flags): Promise<void> {
  const { serveQueue } = await import('../queue/worker.js');
  await serveQueue(queue, jobs, { cache: false, sandbox }, (line) => console.error(printableLine(line)));
}

export function addWorkerCommand(program: Command): void {
  program
    .command('worker')
    .description('grade hand-ins for batches on other machines, until stopped')
    .requiredOption('--queue <url>', 'the Redis that the batches use: redis://HOST:PORT')
    .option(
      '-j, --jobs <n>',
      'how many hand-ins to grade at once',
      wholeNumber(1, MAX_JOBS),
      availableParallelism(),
    )
    .option('--no-sandbox', "run the submissions' code with your own rights")
    .action(work);
}
