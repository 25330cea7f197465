/** Grades classes of distinct copies of one threads tree, and shows how time and memory grow. See docs/batch.md. */
import { Command } from 'commander';
import { mkdirSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { create } from 'tar';
import type { ClassSummary } from '../grader/commands/batch/output/summary.js';
import { reportError } from '../grader/commands/cli/report.js';
import { wholeNumber } from '../grader/commands/cli/options.js';
import { createScratch, exitOnSignals } from '../grader/host/cleanup.js';
import { entryPath } from '../grader/host/paths.js';
import { findSourceRoot } from '../grader/submission/prepare/source-root.js';
import { readSourceTree, writeFiles } from '../grader/submission/prepare/source-tree.js';
import { fromCaller } from './from-caller.js';
import { peakMegabytes } from './speed/measure.js';

const MOST_HAND_INS = 100_000;
const SECONDS_PER_HOUR = 3600;
/** Nearly every file of a kernel includes it, as it does in a real class, so no object file can be shared. */
const VARIED_HEADER = 'threads/thread.h';
const VARIED_SOURCE = 'threads/thread.c';

interface Flags {
  sizes: number[];
  jobs: number;
  course?: string;
  sandbox: boolean;
}

/** Canvas-style tarballs. Each kernel has a function of another length, so that the code after it moves. */
function writeClass(root: string, folder: string, size: number): void {
  const { files } = readSourceTree(root);
  const work = createScratch();
  writeFiles(join(work.path, 'src'), files);
  mkdirSync(folder);
  for (let student = 1; student <= size; student++) {
    const append = (name: string, text: string): [string, Buffer] => [
      name,
      Buffer.concat([files.get(name) ?? Buffer.alloc(0), Buffer.from(`\n${text}\n`)]),
    ];
    writeFiles(join(work.path, 'src'), [
      append(VARIED_HEADER, `void student_${student} (void);`),
      append(VARIED_SOURCE, `void student_${student} (void) { asm (".fill ${4 * student}, 1, 0x90"); }`),
    ]);
    const file = join(folder, `student_${1000 + student}_${5000 + student}_p1.tar.gz`);
    create({ file, cwd: work.path, sync: true, gzip: { level: 1 } }, ['src']);
  }
  work.remove();
}

async function measureClass(
  root: string,
  size: number,
  flags: Flags,
): Promise<{ seconds: number; megabytes: number }> {
  const scratch = createScratch();
  const [handIns, out] = [join(scratch.path, 'class'), join(scratch.path, 'out')];
  writeClass(root, handIns, size);
  const options = ['--course', flags.course ?? root, '--out', out, '--jobs', `${flags.jobs}`, '--no-cache'];
  const args = [entryPath('cli'), 'batch', handIns, ...options, ...(flags.sandbox ? [] : ['--no-sandbox'])];
  const started = performance.now();
  const megabytes = await peakMegabytes({ file: process.execPath, args });
  const seconds = (performance.now() - started) / 1000;

  const { counts, identical, scores } = JSON.parse(
    readFileSync(join(out, 'summary.json'), 'utf8'),
  ) as ClassSummary;
  if (counts.graded - counts.didNotBuild !== size || identical.length > 0)
    throw new Error(
      `Not all of the ${size} submissions were distinct, built and graded: ${JSON.stringify(counts)}`,
    );
  const perHour = Math.round((size * SECONDS_PER_HOUR) / seconds);
  console.log(
    `| ${size} | ${seconds.toFixed(0)} | ${perHour} | ${megabytes.toFixed(0)} | ${scores?.lowest} to ${scores?.highest} |`,
  );
  scratch.remove();
  return { seconds, megabytes };
}

async function benchmark(tree: string, flags: Flags): Promise<void> {
  const root = findSourceRoot(fromCaller(tree));
  console.log('| Submissions | Seconds | An hour | Peak MB | Scores |\n|---|---|---|---|---|');
  const runs = [];
  for (const size of flags.sizes) runs.push({ size, ...(await measureClass(root, size, flags)) });
  const [first, last] = [runs[0], runs[runs.length - 1]];
  const growth = (field: keyof typeof first): string => (last[field] / first[field]).toFixed(2);
  console.log(
    `\n${growth('size')} times the submissions took ${growth('seconds')} times the time and ${growth('megabytes')} times the memory, with --jobs ${flags.jobs}.`,
  );
}

exitOnSignals();
await new Command('npm run bench:batch --')
  .argument('<tree>', 'a C tree that solves the threads project')
  .option(
    '--sizes <n,n>',
    'the classes to grade',
    (text) => text.split(',').map(wholeNumber(1, MOST_HAND_INS)),
    [30, 300],
  )
  .option(
    '-j, --jobs <n>',
    'how many are graded at once',
    wholeNumber(1, MOST_HAND_INS),
    availableParallelism(),
  )
  .option('--course <dir>', "the course's tree (default: the tree itself)", fromCaller)
  .option('--no-sandbox', 'as for batch')
  .action(benchmark)
  .parseAsync()
  .catch((error: unknown) => (process.exitCode = reportError(error)));
