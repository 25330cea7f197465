/** What passes between a batch and whoever grades for it. All of it is JSON, and none of it names a path to be read. */
import { SetupError, UsageError } from '../../../core/errors.js';
import { digest } from '../../../core/hashes.js';
import type { MachineName } from '../../../core/machines.js';
import type { Evidence } from '../../../core/results.js';
import { describeFault } from '../../../host/failure.js';
import { isShortage } from '../../../host/shortage.js';
import type { Rubric } from '../../../judge/rubric/rubric.js';
import type { SeedCounts } from '../../../judge/rubric/schedules.js';
import type { SearchOptions } from '../../pipeline/check.js';
import type { PackedFiles } from './packed-files.js';

export const JOB_VERSION = 1;

/** Equal hashes mean equal verdicts, so a queue may send `files` once for all the jobs that share them. */
export interface Bundle {
  hash: string;
  files: PackedFiles;
}

/** All that decides a verdict, besides files. */
export interface JobSettings {
  project: string;
  machine?: MachineName;
  clockMips?: number;
  seed?: number;
  /** From `--seeds`, or else from the rubric, which a job does not have. By default, 1. */
  seeds?: SeedCounts;
  tests?: string[];
  /** Present if the job is to do what `check` does. */
  search?: SearchOptions;
  graderVersion: string;
  /** The first line of `gcc --version`. Absent for a TypeScript kernel. */
  compiler?: string;
}

export interface GradingJob {
  version: typeof JOB_VERSION;
  kernel: 'c' | 'typescript';
  /** The hand-in, from its source root. */
  sources: Bundle;
  /** Without it, the hand-in's own tests judge it. `label` is what replay commands call it. */
  course?: Bundle & { label: string };
  /** A rubric's `test_files`, which are `entries`, and what they import. */
  mochaTests?: Bundle & { entries: string[] };
  /** Set when the batch has no rubric for everyone, and needs the hand-in's own. */
  wantsRubric: boolean;
  settings: JobSettings;
}

export interface Graded {
  status: 'graded';
  evidence: Evidence;
  /** Present if the job `wantsRubric`. */
  rubric?: Rubric;
}

/** Neither is a score. `unusable`: a person must look at the hand-in. `fault`: the grader or its computer failed. */
export interface NotGraded {
  status: 'unusable' | 'fault';
  message: string;
}

export type JobOutcome = Graded | NotGraded;

/** Grades jobs: a pool of local processes, or a queue. */
export interface GradingExecutor {
  /** How many jobs it can use at once. A batch holds few more than this in memory. */
  readonly capacity: number;
  /** Calls may overlap. A rejection ends the whole batch, so one job's trouble is an outcome. */
  run(job: GradingJob): Promise<JobOutcome>;
  close(): void | Promise<void>;
}

/** Jobs with the same key have the same outcome. */
export function keyOf({
  version,
  kernel,
  sources,
  course,
  mochaTests,
  wantsRubric,
  settings,
}: GradingJob): string {
  const { project, machine, clockMips, seed, seeds = 1, tests, search, graderVersion, compiler } = settings;
  const files = [sources.hash, course?.hash, mochaTests?.hash, mochaTests?.entries];
  return digest(
    JSON.stringify([
      version,
      kernel,
      files,
      wantsRubric,
      project,
      machine,
      clockMips,
      seed,
      seeds,
      tests,
      graderVersion,
      compiler,
      ...(search ? [search.features, search.budget] : []),
    ]),
  );
}

/** Whose trouble an exception is. In doubt, ours. */
export function notGraded(error: unknown): NotGraded {
  if (error instanceof UsageError) {
    const isOurs = error instanceof SetupError || isShortage(error);
    return { status: isOurs ? 'fault' : 'unusable', message: error.message };
  }
  const isExpected = error instanceof Error && 'syscall' in error && !isShortage(error);
  return { status: 'fault', message: isExpected ? error.message : describeFault(error) };
}
