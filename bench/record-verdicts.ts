/** Records what the stock harness says of a folder of trees on a real simulator. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { selectTests } from '../grader/commands/pipeline/select.js';
import { ExitCode, UsageError } from '../grader/core/errors.js';
import { countOf } from '../grader/core/wording.js';
import { createScratch } from '../grader/host/cleanup.js';
import { requireTool } from '../grader/host/tools.js';
import { type GraderOptions, gradeTree, printEntry, type Selection } from './compare-verdicts.js';
import { listTrees, readSourceRoots } from './find-tree.js';
import { StockHarness } from './stock-harness.js';
import { RecordedTable } from './verdict-table.js';

export interface RecordOptions extends GraderOptions, Selection {
  launcher?: string;
  runs: number;
  onlyFailed?: boolean;
  transcripts?: string;
  timeLimit: number;
}

/** One project of one tree. */
interface Subject {
  repo: string;
  root: string;
  project: string;
}

/** Works through `items` with `jobs` numbered workers. After a failure it starts no more, and waits for the rest to end. */
async function inParallel<Item>(
  items: readonly Item[],
  jobs: number,
  work: (item: Item, job: number) => Promise<void>,
): Promise<void> {
  const queue = [...items];
  const failures: unknown[] = [];
  const workers = Array.from({ length: jobs }, async (_, job) => {
    for (let item = queue.shift(); item !== undefined && failures.length === 0; item = queue.shift())
      await work(item, job).catch((error: unknown) => failures.push(error));
  });
  await Promise.all(workers);
  if (failures.length > 0) throw failures[0];
}

async function failedByUs(subject: Subject, names: string[], options: RecordOptions): Promise<string[]> {
  const ours = await gradeTree(subject.root, subject.project, names, options);
  if (typeof ours === 'string') throw new UsageError(ours);
  return names.filter((name) => ours.find((test) => test.name === name)?.verdict !== 'pass');
}

/** Makes the runs that `table` still lacks. Says whether each gave its verdicts. */
async function recordProject(
  subject: Subject,
  scratch: string,
  table: RecordedTable,
  options: RecordOptions,
): Promise<boolean> {
  const { repo, root, project } = subject;
  const { jobs: maxJobs = 1, transcripts } = options;
  const harness = await StockHarness.open(root, project, scratch, { ...options, jobs: maxJobs });
  const columns = Array.from({ length: options.runs }, (_, run) => `${harness.simulator}_${run + 1}`);
  const lacks = (test: string, column: string): boolean => !table.has({ repo, project, test }, column);

  const all = harness.groups.flat().map((name) => ({ name }));
  let wanted = (await selectTests(all, options.tests, project))
    .map(({ name }) => name)
    .filter((test) => columns.some((column) => lacks(test, column)));
  if (options.onlyFailed && wanted.length > 0) wanted = await failedByUs(subject, wanted, options);
  // Each is one run of a group, for the sake of those of its `tests` that lack a verdict in `column`.
  const pending = harness.groups
    .flatMap((group) =>
      columns.map((column) => ({
        group,
        column,
        tests: group.filter((test) => wanted.includes(test) && lacks(test, column)),
      })),
    )
    .filter(({ tests }) => tests.length > 0);
  printEntry(`${repo} ${project}: ${countOf(wanted.length, 'test')} to record on ${harness.simulator}`);
  if (pending.length === 0) return true;

  const jobs = Math.min(maxJobs, pending.length);
  for (const warning of await harness.build(jobs)) printEntry(`  ${warning}`);
  let isComplete = true;
  await inParallel(pending, jobs, async ({ group, column, tests }, job) => {
    const keepIn = transcripts && join(transcripts, repo.replaceAll('/', '+'), project, column);
    const { verdicts, cutOff, errors } = await harness.run(group, job, keepIn);
    for (const test of tests) {
      const verdict = verdicts.get(test);
      table.set({ repo, project, test }, column, verdict, columns);
      isComplete &&= verdict !== undefined;
      const note = cutOff && verdict !== 'pass' ? ` (stopped after ${options.timeLimit} s)` : '';
      printEntry(`  ${column} ${verdict ?? 'no verdict for'} ${test}${note}`, verdict ? [] : [errors]);
    }
  });
  return isComplete;
}

/** Adds to the table `verdicts`, and gives the exit code. A tree that cannot be recorded does not stop the others. */
export async function record(trees: string, verdicts: string, options: RecordOptions): Promise<number> {
  const { launcher, only = '', project: projects = ['threads'] } = options;
  if (launcher !== undefined && !existsSync(join(launcher, 'pintos')))
    throw new UsageError(`--launcher must name a folder that holds the script pintos; ${launcher} does not.`);
  requireTool('perl');
  const subjects = [...listTrees(trees, readSourceRoots(verdicts))]
    .filter(([repo]) => repo.includes(only))
    .flatMap(([repo, root]) => projects.map((project) => ({ repo, root, project })));
  if (subjects.length === 0)
    throw new UsageError(`No folder in ${trees} holds a Pintos tree${only && ` whose name has "${only}"`}.`);

  const table = new RecordedTable(verdicts);
  const incomplete: string[] = [];
  for (const subject of subjects) {
    const label = `${subject.repo} ${subject.project}`;
    const scratch = createScratch();
    try {
      if (!(await recordProject(subject, scratch.path, table, options))) incomplete.push(label);
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      printEntry(`${label}: cannot be recorded.`, [error.message]);
      incomplete.push(label);
    } finally {
      scratch.remove();
    }
  }
  const done = `${subjects.length - incomplete.length} of ${countOf(subjects.length, 'project')}`;
  console.log();
  printEntry(`${done} recorded in ${verdicts}.${incomplete.length > 0 ? ' Incomplete:' : ''}`, incomplete);
  return incomplete.length > 0 ? ExitCode.failed : ExitCode.passed;
}
