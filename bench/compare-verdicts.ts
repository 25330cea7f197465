/** Grades a folder of trees, and compares our verdicts with those of a table. */
import { execa } from 'execa';
import { selectTests } from '../grader/commands/pipeline/select.js';
import { ExitCode } from '../grader/core/errors.js';
import { printable } from '../grader/core/printable.js';
import type { TestResult } from '../grader/core/results.js';
import { entryPath } from '../grader/host/paths.js';
import { findTree, readSourceRoots } from './find-tree.js';
import type { Simulator } from './real-simulator.js';
import { type ExpectedVerdict, readExpected } from './verdict-table.js';

/** What is passed on to the grader. It uses its own default for whatever is absent. */
export interface GraderOptions {
  machine?: Simulator;
  clock?: string;
  prebuilt?: boolean;
  jobs?: number;
}

/** What narrows a comparison or a recording. */
export interface Selection {
  project?: string[];
  tests?: string[];
  only?: string;
}

export interface CompareOptions extends GraderOptions, Selection {
  column: string;
  minAgreement: number;
}

function conditionFlags({ machine, clock, prebuilt }: GraderOptions): string[] {
  return [
    ...(machine === undefined ? [] : ['--machine', machine]),
    ...(clock === undefined ? [] : ['--clock', clock]),
    ...(prebuilt ? ['--prebuilt'] : []),
  ];
}

/** Our results for at least the tests `names` that the tree has, or else why the tree could not be graded. */
export async function gradeTree(
  folder: string,
  project: string,
  names: readonly string[],
  options: GraderOptions,
): Promise<TestResult[] | string> {
  const args = [
    ...['grade', folder, '--project', project, '--format', 'json', ...conditionFlags(options)],
    ...(options.jobs === undefined ? [] : ['--jobs', String(options.jobs)]),
    ...names.flatMap((name) => ['--tests', name]),
  ];
  const { exitCode, stdout, stderr } = await execa(process.execPath, [entryPath('cli'), ...args], {
    reject: false,
  });
  // One test that the tree lacks must not cost the verdicts of the others.
  if (exitCode === ExitCode.usage && names.length > 0 && stderr.includes('No test matches'))
    return gradeTree(folder, project, [], options);
  if (exitCode !== ExitCode.passed && exitCode !== ExitCode.failed)
    return stderr.slice(Math.max(stderr.indexOf('pintos-grader:'), 0)) || 'The grader was killed.';
  const { tests, buildFailure } = JSON.parse(stdout) as { tests: TestResult[]; buildFailure?: string };
  return buildFailure === undefined ? tests : `It did not build:\n${buildFailure}`;
}

/** Prints a heading, and below it the indented lines of `details`. */
export function printEntry(heading: string, details: readonly string[] = []): void {
  console.log(printable([heading, ...details].join('\n').replaceAll('\n', '\n  ')));
}

/** A line for each verdict of `expected` that is not ours. */
function differences(expected: readonly ExpectedVerdict[], results: readonly TestResult[]): string[] {
  return expected.flatMap(({ test, verdict }) => {
    const ours = results.find(({ name }) => name === test);
    if (ours?.verdict === verdict) return [];
    const why = (ours?.diagnosis?.summary ?? ours?.cause ?? ours?.message ?? '').split('\n')[0];
    return `${test}: expected ${verdict}, got ${ours?.verdict ?? 'no verdict'}. ${why}`.trimEnd();
  });
}

function groupBy<Row>(rows: readonly Row[], keyOf: (row: Row) => string): Map<string, Row[]> {
  const groups = new Map<string, Row[]>();
  for (const row of rows) groups.set(keyOf(row), [...(groups.get(keyOf(row)) ?? []), row]);
  return groups;
}

interface Tally {
  project: string;
  agreed: number;
  compared: number;
}

function sum(tallies: readonly Tally[], field: 'agreed' | 'compared'): number {
  return tallies.reduce((total, tally) => total + tally[field], 0);
}

/** Prints the totals, and gives the exit code. */
function conclude(tallies: readonly Tally[], options: CompareOptions): number {
  const [agreed, compared] = [sum(tallies, 'agreed'), sum(tallies, 'compared')];
  if (compared === 0) {
    console.error('Nothing was compared: no chosen tree of the table is in the folder.');
    return ExitCode.usage;
  }
  console.log();
  for (const [project, ofProject] of groupBy(tallies, (tally) => tally.project))
    printEntry(`${project}: ${sum(ofProject, 'agreed')} of ${sum(ofProject, 'compared')}`);
  // The share is rounded down, so that a miss never reads as 100% or as the threshold.
  const percent = Math.floor((agreed * 10_000) / compared) / 100;
  const conditions = conditionFlags(options).join(' ') || "the grader's default options";
  console.log(`${agreed} of ${compared} ${options.column} verdicts agree (${percent}%) with ${conditions}.`);
  return (agreed * 100) / compared >= options.minAgreement ? ExitCode.passed : ExitCode.failed;
}

/** Prints the agreement of each tree and project and of the whole, and gives the exit code. */
export async function compare(trees: string, verdicts: string, options: CompareOptions): Promise<number> {
  const roots = readSourceRoots(verdicts);
  const rows = readExpected(verdicts, options.column, options.project)
    .filter(({ repo }) => repo.includes(options.only ?? ''))
    .map((row) => ({ ...row, name: row.test }));
  const chosen = await selectTests(rows, options.tests);
  const tallies: Tally[] = [];
  for (const [repository, ofTree] of groupBy(chosen, (row) => row.repo)) {
    const folder = findTree(trees, repository, roots);
    if (folder === undefined) {
      printEntry(`${repository}: skipped, since it is not in ${trees}`);
      continue;
    }
    for (const [project, expected] of groupBy(ofTree, (row) => row.project)) {
      const names = expected.map(({ test }) => test);
      const ours = await gradeTree(folder, project, names, options);
      const lines = typeof ours === 'string' ? [ours] : differences(expected, ours);
      const agreed = typeof ours === 'string' ? 0 : expected.length - lines.length;
      printEntry(`${repository} ${project}: ${agreed} of ${expected.length}`, lines);
      tallies.push({ project, agreed, compared: expected.length });
    }
  }
  return conclude(tallies, options);
}
