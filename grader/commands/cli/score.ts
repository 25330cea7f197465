import type { Command } from 'commander';
import type { ScoreOptions } from '../pipeline/score.js';
import { addReportOptions, addTestsOption, type ReportFlags } from './options.js';
import { deliverReport, reporting } from './report.js';

async function score(files: string[], flags: ScoreOptions & ReportFlags, command: Command): Promise<void> {
  if (files.length === 0 && process.stdin.isTTY) command.error('error: name a file to score, or pipe one in');
  const { scoreFiles } = await import('../pipeline/score.js');
  await deliverReport(await scoreFiles(files.length > 0 ? files : ['-'], flags), flags);
}

export function addScoreCommand(program: Command): void {
  const command = program
    .command('score')
    .description('score results that already exist, without running a kernel')
    .argument(
      '[files...]',
      'TAP, results files, JSON results, .output transcripts or folders of them (default: -, standard input)',
    )
    .option('--project <name>', 'the project (default: the one that the files belong to, else threads)')
    .option('--course <dir>', 'take checkers and rubrics from this tree (default: the one around the files)');
  addReportOptions(addTestsOption(command)).action(reporting(score));
}
