/** A batch's `--out`: what it writes for people, and under `state/` what it needs to resume. */
import { existsSync, mkdirSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { join, parse, resolve } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { UsageError } from '../../core/errors.js';
import { shortList } from '../../core/wording.js';
import { atExit } from '../../host/cleanup.js';
import { describeFileError, writeAtomically } from '../../host/files.js';
import type { Graded } from './jobs/job.js';
import { claim } from './lock.js';
import { Manifest, namesIn, newerFolder, PRIVATE, removeHalfWritten } from './manifest.js';

const STATE_VERSION = 1;
/** The name of a folder of stored state. An output folder that has one is ours to tidy. */
const VERSION_FOLDER = /^v(\d+)$/;

const FOLDERS = ['reports', 'results'];
const CLASS_FILES = [
  'gradebook.csv',
  'canvas.csv',
  'moodle.csv',
  'summary.md',
  'summary.html',
  'summary.json',
];

export const TEMPLATE = 'adjustments-template.csv';

/** Staff's marks must not be in a file that a later run replaces. */
export function refuseOwnFile(path: string, out: string): void {
  const own = [TEMPLATE, ...CLASS_FILES].map((name) => join(out, name)).filter((file) => existsSync(file));
  if (existsSync(path) && own.some((file) => realpathSync(file) === realpathSync(path)))
    throw new UsageError(
      `${path} is the batch's own file, which a later run replaces. Give a copy under another name.`,
    );
}

function refuseForeign(out: string): void {
  const versions = namesIn(join(out, 'state')).flatMap((name) => VERSION_FOLDER.exec(name)?.[1] ?? []);
  if (versions.some((version) => Number(version) > STATE_VERSION)) throw newerFolder(out);
  const taken = [...FOLDERS, ...CLASS_FILES].find((name) => existsSync(join(out, name)));
  if (versions.length === 0 && taken !== undefined)
    throw new UsageError(`${join(out, taken)} is not a batch's, and would be replaced. Give another --out.`);
}

export class OutFolder {
  /** Archives are unpacked here, and not in the system's temporary folder, so that the next run clears what a killed one left. */
  readonly scratch: string;
  readonly close: () => void = () => {};
  private readonly outcomes: string;
  private readonly manifest: Manifest;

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
      this.manifest = new Manifest(path);
      for (const name of CLASS_FILES) this.manifest.adopt(name);
      for (const folder of [this.scratch, ...FOLDERS.map((name) => join(path, name))])
        mkdirSync(folder, { recursive: true, mode: PRIVATE });
    } catch (error) {
      this.close();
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

  /** `name` is a relative path, with slashes. A file there that no batch wrote, or that someone edited, is not lost. */
  write(name: string, content: string | Uint8Array): void {
    this.manifest.write(name, content);
  }

  /** A file that cannot be made costs nobody a score. Gives a warning for it. */
  writeRendered(name: string, render: () => string): string[] {
    let content: string;
    try {
      content = render();
    } catch (error) {
      return [`The grader failed to make ${name}, but the score stands: ${String(error)}`];
    }
    this.write(name, content);
    return [];
  }

  /** Takes over the files that a release without manifests wrote for these hand-ins. */
  adopt(ids: readonly string[]): void {
    for (const id of ids)
      for (const name of [`reports/${id}.md`, `reports/${id}.html`, `results/${id}.json`])
        this.manifest.adopt(name);
  }

  /**
   * Removes what only earlier runs wrote, except `FOLDER/ID.EXT` and `FOLDER/ID/` for each of `keptIds`, and each
   * student's own `reports/ID+HANDLE.EXT` for each of `skippedIds`.
   */
  removeStale(keptIds: ReadonlySet<string> = new Set(), skippedIds: ReadonlySet<string> = new Set()): void {
    this.manifest.removeStale((name) => {
      const folders = name.split('/').slice(1, -1);
      const stem = parse(name).name;
      return [...folders, stem].some((id) => keptIds.has(id)) || skippedIds.has(stem.split('+')[0]);
    });
    removeHalfWritten(this.outcomes);
  }

  /** Says what became of the files that were not as a batch left them. */
  warnings(): string[] {
    const { moved, edited } = this.manifest;
    return [
      moved.length > 0 &&
        `Files that may hold your edits were in the way. They are now in ${this.path} as ${shortList(moved)}.`,
      edited.length > 0 &&
        `Left as you edited them, since this run has nothing new for them: ${shortList(edited)}.`,
    ].filter((warning) => warning !== false);
  }

  private recordOf(key: string): string {
    return join(this.outcomes, `${key}.json.gz`);
  }
}
