import { existsSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { UsageError } from '../grader/core/errors.js';
import type { Verdict } from '../grader/core/results.js';
import { readTextFile } from '../grader/host/decode.js';
import { attemptWrite } from '../grader/host/files.js';

const KEY_COLUMNS = ['repo', 'project', 'test'];
const STABLE = 'stable';
const NO_VERDICT = '-';

/** What identifies a row. */
export interface TestKey {
  repo: string;
  project: string;
  test: string;
}

export interface ExpectedVerdict extends TestKey {
  verdict: Verdict;
}

function verdictIn(cell = ''): Verdict | undefined {
  const word = cell.toLowerCase();
  return word === 'pass' || word === 'fail' ? word : undefined;
}

/** A tab-separated file with a header line. Each row has every column of `required`. */
export function readTable(path: string, required: readonly string[]): Record<string, string>[] {
  const [header = [], ...rows] = readTextFile(path)
    .split('\n')
    .filter((line) => line.trim() !== '')
    .map((line) => line.split('\t').map((cell) => cell.trim()));
  const missing = required.find((column) => !header.includes(column));
  if (missing !== undefined)
    throw new UsageError(`${path} has no column "${missing}". It has: ${header.join(', ')}.`);
  return rows.map((cells) => Object.fromEntries(header.map((column, index) => [column, cells[index] ?? ''])));
}

/** The verdicts of `column` for some projects, or by default for all. Rows without a verdict are left out. */
export function readExpected(path: string, column: string, projects?: readonly string[]): ExpectedVerdict[] {
  const expected = readTable(path, [...KEY_COLUMNS, column]).flatMap((row) => {
    const { repo, project, test } = row;
    const verdict = verdictIn(row[column]);
    return verdict && (projects?.includes(project) ?? true) ? [{ repo, project, test, verdict }] : [];
  });
  const absent = projects?.find((project) => !expected.some((row) => row.project === project));
  if (absent !== undefined)
    throw new UsageError(`${path} has no ${column} verdicts for the project "${absent}".`);
  if (expected.length === 0) throw new UsageError(`${path} has no ${column} verdicts.`);
  return expected;
}

/** A table that is being recorded. It has a column for each run, such as `qemu_2`, and keeps what its file already holds. */
export class RecordedTable {
  private readonly rows = new Map<string, Record<string, string>>();

  constructor(private readonly path: string) {
    const isNew = !existsSync(path) || (statSync(path).isFile() && statSync(path).size === 0);
    for (const row of isNew ? [] : readTable(path, [...KEY_COLUMNS, STABLE]))
      this.rows.set([row.repo, row.project, row.test].join('\t'), row);
    // A path that cannot be written is better found before the first build than after it.
    if (isNew) this.save();
  }

  has({ repo, project, test }: TestKey, column: string): boolean {
    return verdictIn(this.rows.get([repo, project, test].join('\t'))?.[column]) !== undefined;
  }

  /** Stores one run's verdict. The row is stable if every column of `required` has a verdict and all its verdicts agree. */
  set(key: TestKey, column: string, verdict: Verdict | undefined, required: readonly string[]): void {
    const id = [key.repo, key.project, key.test].join('\t');
    const row: Record<string, string> = { ...key, ...this.rows.get(id) };
    row[column] = verdict ?? NO_VERDICT;
    this.rows.set(id, row);
    const verdicts = new Set(runColumns([row]).flatMap((name) => verdictIn(row[name]) ?? []));
    const isStable = verdicts.size === 1 && required.every((name) => this.has(key, name));
    row[STABLE] = isStable ? [...verdicts][0] : NO_VERDICT;
    this.save();
  }

  /** Replaces the file in one step, so that an interrupted recording leaves a whole table. */
  private save(): void {
    const rows = [...this.rows.values()];
    const header = [...KEY_COLUMNS, ...runColumns(rows), STABLE];
    const lines = [header, ...rows.map((row) => header.map((column) => row[column] ?? NO_VERDICT))];
    attemptWrite(this.path, () => {
      writeFileSync(`${this.path}.new`, lines.map((cells) => `${cells.join('\t')}\n`).join(''));
      renameSync(`${this.path}.new`, this.path);
    });
  }
}

function runColumns(rows: readonly Record<string, string>[]): string[] {
  return [...new Set(rows.flatMap((row) => Object.keys(row)))]
    .filter((column) => column !== STABLE && !KEY_COLUMNS.includes(column))
    .sort((a, b) => a.localeCompare(b, 'en', { numeric: true }));
}
