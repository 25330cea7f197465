/** A batch's `--out`: what it writes for people, and under `state/` what it needs to resume. */
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { UsageError } from '../../core/errors.js';
import { atExit } from '../../host/cleanup.js';
import { describeFileError, writeAtomically } from '../../host/files.js';
import type { Graded } from './jobs/job.js';
import { claim } from './lock.js';

const STATE_VERSION = 1;
/** The name of a folder of stored state. An output folder that has one is ours to tidy. */
const VERSION_FOLDER = /^v(\d+)$/;
/** Where there are no namespaces, a hand-in runs as another user, whom this keeps out. */
const PRIVATE = 0o700;
const HALF_WRITTEN = /^\.[\da-f-]{36}\.tmp$/;

/** Everything in these is ours, and goes unless the latest run wrote it. */
const FOLDERS = ['reports', 'results'];
const CLASS_FILES = [
  'gradebook.csv',
  'canvas.csv',
  'moodle.csv',
  'summary.md',
  'summary.html',
  'summary.json',
];

function namesIn(folder: string): string[] {
  return existsSync(folder) ? readdirSync(folder) : [];
}

function refuseForeign(out: string): void {
  const versions = namesIn(join(out, 'state')).flatMap((name) => VERSION_FOLDER.exec(name)?.[1] ?? []);
  if (versions.some((version) => Number(version) > STATE_VERSION))
    throw new UsageError(`${out} was written by a newer pintos-grader. Upgrade, or give another --out.`);
  const taken = [...FOLDERS, ...CLASS_FILES].find((name) => existsSync(join(out, name)));
  if (versions.length === 0 && taken !== undefined)
    throw new UsageError(`${join(out, taken)} is not a batch's, and would be replaced. Give another --out.`);
}

export class OutFolder {
  /** For unpacking. Here, unlike in the system's temporary folder, the next run clears what a killed one left. */
  readonly scratch: string;
  readonly close: () => void;
  private readonly outcomes: string;
  private readonly written = new Set<string>();

  /** Throws a `UsageError` if the folder cannot be written, or another batch has it. */
  constructor(readonly path: string) {
    const state = resolve(path, 'state');
    this.outcomes = join(state, `v${STATE_VERSION}`);
    this.scratch = join(state, 'scratch');
    const clearScratch = (): void => rmSync(this.scratch, { recursive: true, force: true, maxRetries: 5 });
    try {
      refuseForeign(path);
      mkdirSync(this.outcomes, { recursive: true, mode: PRIVATE });
      const release = claim(join(state, 'claims'), path);
      this.close = atExit(() => {
        clearScratch();
        release();
      });
      clearScratch();
      for (const folder of [this.scratch, ...FOLDERS.map((name) => join(path, name))])
        mkdirSync(folder, { recursive: true, mode: PRIVATE });
    } catch (error) {
      if (error instanceof UsageError) throw error;
      throw new UsageError(`${path}: cannot write it: ${describeFileError(error)}`);
    }
  }

  /** Gzip's checksum exposes a record that a power cut damaged. It is then as if never written. */
  recall(key: string): Graded | undefined {
    try {
      return JSON.parse(gunzipSync(readFileSync(this.recordOf(key))).toString()) as Graded;
    } catch {
      return undefined;
    }
  }

  remember(key: string, outcome: Graded): void {
    writeAtomically(this.recordOf(key), gzipSync(JSON.stringify(outcome)));
  }

  /** `name` is in `FOLDERS` or `CLASS_FILES`. */
  write(name: string, content: string): void {
    writeAtomically(join(this.path, name), content);
    this.written.add(name.normalize().toLowerCase());
  }

  /** Removes what only earlier runs wrote, such as the result of a hand-in that has since been withdrawn. */
  removeStale(): void {
    const ours = [
      ...CLASS_FILES,
      ...FOLDERS.flatMap((folder) => namesIn(join(this.path, folder)).map((name) => `${folder}/${name}`)),
    ];
    const stale = [
      ...ours
        .filter((name) => !this.written.has(name.normalize().toLowerCase()))
        .map((name) => join(this.path, name)),
      ...[this.path, this.outcomes].flatMap((folder) =>
        namesIn(folder).flatMap((name) => (HALF_WRITTEN.test(name) ? join(folder, name) : [])),
      ),
    ];
    for (const path of stale) rmSync(path, { force: true, recursive: true });
  }

  private recordOf(key: string): string {
    return join(this.outcomes, `${key}.json.gz`);
  }
}
