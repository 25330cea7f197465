/** The plain data that running and checking hand to scoring and reporting. */
import type { Diagnosis } from './diagnosis.js';
import type { MachineName } from './machines.js';
import type { Timeline } from './timeline.js';

/** The version of the JSON format in which a result is stored. */
export const RESULT_SCHEMA = 1;

export type Verdict = 'pass' | 'fail';

/** How many of its schedules a test must pass, from the mildest rule to the strictest. `most` is more than half. */
export const MUST_PASS = ['any', 'most', 'all'] as const;
export type MustPass = (typeof MUST_PASS)[number];

/** How a test did on several schedules. */
export interface Tally {
  /** The seeds with which it passed, in the order of the schedules. */
  passed: number[];
  failed: number[];
  /** The commands that run the first of `passed` and of `failed` again. A rubric's own tests have none. */
  replay?: Partial<Record<Verdict, string>>;
  /** The rule that made a verdict of it. Scoring sets this. */
  mustPass?: MustPass;
}

export interface TestResult {
  /** The full name, such as `tests/threads/alarm-single`. */
  name: string;
  verdict: Verdict;
  /** Why it failed, in one line, when the machine knows better than the checker: a hang, a triple fault... */
  cause?: string;
  /** What a second run of a failed test showed. It says more than `cause`, and takes its place in reports. */
  diagnosis?: Diagnosis;
  /** What the checker said: the text of a `.result` file, less the verdict line. Includes its diff. */
  message?: string;
  /** What the kernel printed: the text of an `.output` file. */
  output?: string;
  /** Set if the checker passed a run that the course's own test did not earn. It gives the evidence. */
  unearned?: string;
  /** Guest time that the run took. */
  instructions?: number;
  /** Of a failed test, when `SessionOptions.timelines` asks. No stored result holds it. */
  timeline?: Timeline;
  /** Absent if it ran on one schedule. If any failed, the fields above tell of the first that did, whatever the verdict. */
  tally?: Tally;
  /** What the kernel printed on a schedule that passed, where `output` is of one that failed. No stored result holds it. */
  passingOutput?: string;
}

export interface Finding {
  /** A stable id, such as `pic-acked-once`. */
  rule: string;
  /** `error`: a stated rule of Pintos was broken. `advice`: anything short of that. */
  severity: 'error' | 'advice';
  message: string;
  /** A command that shows it again. */
  replay: string;
  /** The timeline of a counterexample. Like a test's, it is never stored. */
  timeline?: Timeline;
}

/** Everything that was observed about one submission. A rubric turns it into a score without running anything. */
export interface Evidence {
  tests: TestResult[];
  /** Full names of the tests that exist but were left out, by `--tests` for one. They earn nothing. */
  notRun?: string[];
  findings: Finding[];
  /** The rules that were watched for. Only these can earn points by having no finding. */
  rulesChecked?: string[];
  /** The compiler's first errors, when the submission did not build. Every test has then failed. */
  buildFailure?: string;
  /** Why verdicts may be missing, when they came from a stream that broke off. */
  incomplete?: string;
  /** Things that the user should know and that are no part of the grade. */
  notes: string[];
  /** Those of `notes` that staff should look into before the grade is final, such as an edited test. */
  attention?: string[];
  /** Absent when the verdicts came from a file and nothing was run. */
  run?: RunConditions;
}

export interface RunConditions {
  /** The submission as the user named it, or `built-in`. */
  submission: string;
  kernel: 'c' | 'typescript';
  project: string;
  /** Absent from a result that version 0.1 stored. */
  machine?: MachineName;
  clockMips: number;
  seed: number;
  /** The most schedules that a test got, with seeds from `seed` on. Absent for one. */
  seeds?: number;
  graderVersion: string;
  compiler?: string;
  /** How the submission's code was isolated. */
  sandbox?: 'bubblewrap' | 'user' | 'landlock' | 'none';
  /** Of the submission's sources, as the build reads them. Absent for the built-in kernel. */
  sourceHash?: string;
  /** Of the tree that the tests came from, less its rubrics. Absent for a built-in course. */
  courseHash?: string;
  /** The hash of the commit that was graded. */
  commit?: string;
  /** Set for a partial submission. The files that it lacks were this tree's. */
  laidOver?: 'course' | 'starter';
}
