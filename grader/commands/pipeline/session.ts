import type { Series } from '../../../tests/built-in-test.js';
import { GraderLimit, UsageError } from '../../core/errors.js';
import {
  type Conditions,
  type MachineName,
  type Simulator,
  simulatorOf,
  usualMips,
} from '../../core/machines.js';
import type { RunConditions, TestResult } from '../../core/results.js';
import type { Timeline } from '../../core/timeline.js';
import { excusing, type MonitoredRun, type MonitorReport } from '../../guest/monitors/report.js';
import type { Observation } from '../../guest/observers/observed.js';
import { graderVersion } from '../../host/paths.js';
import type { Sandbox } from '../../host/sandbox/sandbox.js';
import type { Course } from '../../judge/course/course.js';
import { hasBooted } from '../../judge/diagnosis/symptom.js';
import type { DebugFiles } from '../../run/gdb/connection-help.js';
import type { TestVerifier } from '../../judge/earned/verifier.js';
import { causeOf, type Locate, lostFileOf, transcriptOf } from '../../run/machine/endings.js';
import type {
  JobResults,
  OnProgress,
  RunJob,
  Runner,
  RunOutcome,
  SearchResult,
  SearchTask,
} from '../../run/machine/job.js';
import { checkMemory } from '../../run/machine/limits.js';
import type { Pool } from '../../run/runners/pool.js';
import type { CourseObjects } from '../../submission/build/objects.js';
import { chainOf, type PlannedTest } from '../../submission/build/plan.js';
import type { LaunchFolder } from '../../submission/disks/launch-media.js';
import type { LaunchOptions } from '../../submission/disks/launch-options.js';
import { TestFolder } from '../../submission/disks/test-folder.js';
import type { Submission } from '../../submission/locate.js';
import type { Opened } from './open.js';
import { replayCommand, scenarioCommand } from './replay.js';

export interface SessionOptions {
  project: string;
  /** A folder that holds the course's tree. */
  course?: string;
  prebuilt?: boolean;
  /** By default, the course's simulator. */
  machine?: MachineName;
  /** By default, the machine's usual speed. */
  clockMips?: number;
  seed?: number;
  jobs: number;
  cache: boolean;
  /** Which failed tests and counterexamples get their timelines. `short`: only those that cost no time and little room. */
  timelines?: 'all' | 'short';
  /** Whether to isolate the submission's code, or else refuse. By default, only with `course`. */
  sandbox?: boolean;
  /** Gives each of the submission's own checkers a process to itself. Those of `course` always get one. */
  freshForks?: boolean;
  /** The one machine for a kernel that cannot harm this process, if it is to stay warm from session to session. */
  runner?: Runner;
  /** Spares a series of submissions to one course from compiling the files that they have not changed. */
  courseObjects?: CourseObjects;
  /** Gives the session its machines, in place of new ones. `isolated` is as `Session.isolated`. */
  lendMachines?: (size: number, isolated?: Sandbox) => Pool<Runner>;
}

/** A submission, made ready to boot. */
export interface Kernel {
  /** The compiler's first errors. A kernel that has them cannot boot. */
  failure?: string;
  compiler?: string;
  /** What the user should know of how it was built. */
  notes?: string[];
  /** For a C kernel: where its binaries are. */
  buildFolder?: string;
  /** For a C kernel: the files that a launch can name. */
  folder?: LaunchFolder;
  /** `folder` stands in for the kernel's own. */
  boot(launch: LaunchOptions, folder?: LaunchFolder): Pick<RunJob, 'kernel' | 'args'>;
  locate?: Locate;
  /** For a C kernel that was built with the tests of `--course`. */
  verifier?: TestVerifier;
}

/** Runs a job in some other way than on one of the session's machines. */
export type Drive = (job: RunJob) => Promise<RunOutcome>;

/** What is kept of a failed test's run, to explain it by. */
export interface FailedRun {
  test: PlannedTest;
  outcome: RunOutcome;
  series?: Series;
}

export const DEFAULT_TIMEOUT_SECONDS = 60;
/** A TypeScript kernel never ran on the real simulator, and its loops cannot be skipped, so QEMU's speed is only a cost. */
const MOST_TYPESCRIPT_MIPS = 4;

/** Whether its kernel is code that runs on the host. */
export function isUntrusted(submission: Submission): boolean {
  return submission.kind === 'typescript' && submission.folder !== undefined;
}

export function refuseToDebugTypeScript({ kind, label }: Submission): void {
  if (kind === 'c') return;
  throw new UsageError(
    `--gdb needs a C kernel, and this one (${label}) is in TypeScript: it has no x86 code for GDB to step through. ` +
      'Name a C tree, or leave out --gdb.',
  );
}

/** A submission with its course, a scratch folder and machines to run on. */
export class Session implements Conditions {
  readonly course: Course;
  /** The simulator that the course runs its tests on. */
  readonly courseSimulator: Simulator;
  readonly machine: MachineName;
  readonly clockMips: number;
  readonly seed: number;
  /** The runs that failed, by the test's name. */
  readonly failures = new Map<string, FailedRun>();
  private readonly monitored = new Map<string, MonitorReport>();

  constructor(
    private readonly submission: Submission,
    private readonly options: SessionOptions,
    readonly opened: Opened,
    private readonly pool: Pool<Runner>,
    readonly scratch: string,
    /** The machines on which some test has booted, with any clock or seed. */
    private readonly bootedOn = new Set<MachineName>(),
  ) {
    this.course = opened.course;
    const launch = this.course.tests.at(0)?.launch;
    this.courseSimulator = simulatorOf(launch?.simulator, opened.launcher);
    this.seed = options.seed ?? launch?.jitterSeed ?? 0;
    ({ machine: this.machine, clockMips: this.clockMips } = this.conditionsFor(launch));
  }

  /** The session's own conditions are those of the first test. A course may name another simulator for a later one. */
  conditionsFor(launch?: LaunchOptions): Conditions {
    const machine = this.options.machine ?? simulatorOf(launch?.simulator ?? this.courseSimulator);
    const clockMips = this.options.clockMips ?? this.usualClock(machine === 'generic' ? 'bochs' : machine);
    return { machine, clockMips, seed: this.seed };
  }

  /** If the kernel may run only in a child process: that process's sandbox. */
  get isolated(): Sandbox | undefined {
    return isUntrusted(this.submission) ? this.opened.sandbox : undefined;
  }

  /** Whether any test has booted on this session's machine. */
  get hasEverBooted(): boolean {
    return this.bootedOn.has(this.machine);
  }

  /** How many machines may run at once. */
  get jobs(): number {
    return this.options.jobs;
  }

  get timelines(): SessionOptions['timelines'] {
    return this.options.timelines;
  }

  /** The clock that this submission gets on a simulator, unless the user names one. */
  usualClock(simulator: Simulator): number {
    const mips = usualMips(simulator, this.course.tests.at(0)?.launch.launcher === 'kaist');
    return this.submission.kind === 'typescript' ? Math.min(mips, MOST_TYPESCRIPT_MIPS) : mips;
  }

  /** This session with some of its conditions changed. What its monitors see is kept apart. */
  under(conditions: Partial<Conditions>): Session {
    return new Session(
      this.submission,
      { ...this.options, ...conditions },
      this.opened,
      this.pool,
      this.scratch,
      this.bootedOn,
    );
  }

  conditions(kernel?: Kernel, launch?: LaunchOptions): RunConditions {
    const { commit, laidOver } = this.submission.intake ?? {};
    return {
      submission: this.submission.label,
      kernel: this.submission.kind,
      project: this.options.project,
      ...this.conditionsFor(launch),
      graderVersion: graderVersion(),
      compiler: kernel?.compiler,
      sandbox: this.opened.sandbox.mode,
      ...this.opened.hashes,
      ...(commit && { commit }),
      ...(laidOver && { laidOver }),
    };
  }

  /** The command that runs `target` again: a test's name, or `--` and a kernel command line. */
  replay(...target: string[]): string {
    const launch = this.course.tests.find(({ name }) => name === target[0])?.launch;
    return replayCommand(this.submission, { ...this.options, ...this.conditionsFor(launch) }, target);
  }

  /** The command that runs a scenario again. */
  replayScenario(token: string): string {
    return scenarioCommand(this.submission, this.options, token);
  }

  /** What the monitors saw in the tests run so far, in the course's order whichever finished first. */
  monitoredRuns(): MonitoredRun[] {
    return this.course.tests.flatMap(({ name }) => {
      const report = this.monitored.get(name);
      return report ? { report, replay: this.replay(name) } : [];
    });
  }

  /** What GDB needs to know of `kernel`. Macros can run shell commands, so they are the course's where there is one. */
  debugFiles({ buildFolder }: Kernel): DebugFiles {
    if (this.submission.kind !== 'c' || buildFolder === undefined)
      throw new Error('Only a C kernel can run under GDB');
    return { buildFolder, sourceRoot: this.submission.root, macrosRoot: this.opened.courseRoot };
  }

  /** Boots `kernel` once, when a machine is free. */
  boot(kernel: Kernel, launch: LaunchOptions, onProgress?: OnProgress, drive?: Drive): Promise<RunOutcome> {
    const makeJob = (): RunJob => this.jobFor(kernel, launch);
    return drive ? drive(makeJob()) : this.runJob(makeJob, onProgress);
  }

  /** Runs a job as usual, and gives its timeline to `keep`. */
  recording(keep: (timeline?: Timeline) => void, onProgress?: OnProgress): Drive {
    return async (job) => {
      const outcome = await this.pool.run((runner) => runner.run({ ...job, kind: 'timeline' }, onProgress));
      keep(outcome.timeline);
      return outcome;
    };
  }

  /** Runs scenarios on `kernel`, when a machine is free. */
  search(kernel: Kernel, launch: LaunchOptions, task: SearchTask): Promise<SearchResult> {
    return this.pool.run((runner) => runner.run({ ...this.jobFor(kernel, launch), kind: 'search', task }));
  }

  /** Runs one test, after those that it depends on, and has the course judge its transcript. */
  async runTest(
    kernel: Kernel,
    test: PlannedTest,
    onProgress?: OnProgress,
    drive?: Drive,
  ): Promise<TestResult> {
    const results = await this.runChain(kernel, test, onProgress, drive);
    return results[results.length - 1];
  }

  /** As `runTest`, but gives the result of each test in `chainOf(last)`. `drive` runs only the last. */
  async runChain(
    kernel: Kernel,
    last: PlannedTest,
    onProgress?: OnProgress,
    drive?: Drive,
  ): Promise<TestResult[]> {
    const folder = kernel.folder && new TestFolder(kernel.folder);
    const results: TestResult[] = [];
    for (const test of chainOf(last)) {
      if (test.setUp) await this.setUp(kernel, test, folder);
      const makeJob = (): RunJob => this.jobForTest(kernel, test, folder);
      const outcome = await (
        drive && test === last ? drive(makeJob()) : this.runJob(makeJob, onProgress, test.after !== undefined)
      ).catch((error: unknown) => {
        if (error instanceof UsageError || error instanceof GraderLimit)
          error.message = `${test.name}: ${error.message}`;
        throw error;
      });
      if (outcome.products) folder?.keep(outcome.products);
      results.push(await this.judge(kernel, test, outcome, folder));
    }
    return results;
  }

  /** Runs `last` again, after the tests that it depends on. Nothing is judged, and an error spoils no other run. */
  async rerun(kernel: Kernel, last: PlannedTest, observe?: Observation): Promise<JobResults['observe']> {
    const folder = kernel.folder && new TestFolder(kernel.folder);
    const attempt = async (test: PlannedTest, observation?: Observation): Promise<RunOutcome> => {
      if (test.setUp) await this.setUp(kernel, test, folder);
      return this.pool.attempt((runner) => {
        const job = this.jobForTest(kernel, test, folder);
        return observation
          ? runner.run({ ...job, kind: 'observe', observation })
          : runner.run({ ...job, kind: 'test' });
      }, test.after !== undefined);
    };
    for (const test of chainOf(last).slice(0, -1)) {
      const { products } = await attempt(test);
      if (products) folder?.keep(products);
    }
    return attempt(last, observe);
  }

  private runJob(makeJob: () => RunJob, onProgress?: OnProgress, holdsDisks = false): Promise<RunOutcome> {
    return this.pool.run((runner) => runner.run({ ...makeJob(), kind: 'test' }, onProgress), holdsDisks);
  }

  /** Makes the test's disks, and runs the boots that prepare them. */
  private async setUp(
    kernel: Kernel,
    { newDisks = [], setUp = [] }: PlannedTest,
    folder?: TestFolder,
  ): Promise<void> {
    for (const disk of newDisks) folder?.makeDisk(disk);
    for (const launch of setUp) {
      const { products } = await this.runJob(() => this.jobFor(kernel, launch, folder));
      if (products) folder?.keep(products);
    }
  }

  private jobForTest(kernel: Kernel, test: PlannedTest, folder?: TestFolder): RunJob {
    if (!test.setUp) for (const disk of test.newDisks ?? []) folder?.makeDisk(disk);
    return { ...this.jobFor(kernel, test.launch, folder), testCode: kernel.verifier?.codeFor(test) };
  }

  jobFor(kernel: Kernel, launch: LaunchOptions, folder?: TestFolder): RunJob {
    const { memoryMegabytes, timeoutSeconds, killOnFailure } = launch;
    return {
      ...kernel.boot(launch, folder),
      ...this.conditionsFor(launch),
      memoryMegabytes: checkMemory(memoryMegabytes),
      timeoutSeconds: timeoutSeconds || DEFAULT_TIMEOUT_SECONDS,
      killOnFailure,
      noReboot: launch.launcher === 'kaist',
    };
  }

  private async judge(
    kernel: Kernel,
    test: PlannedTest,
    outcome: RunOutcome,
    folder?: TestFolder,
  ): Promise<TestResult> {
    const { name, breaks } = test;
    if (outcome.monitors) this.monitored.set(name, excusing(outcome.monitors, breaks));
    if (hasBooted(outcome)) this.bootedOn.add(this.machine);
    const transcript = transcriptOf(outcome);
    const files = {
      buildFolder: kernel.buildFolder,
      put: folder && new Map(test.launch.puts.map(({ file }) => [file, () => folder.read(file)])),
      fetched: outcome.products?.fetched,
    };
    const { verdict, message, series } = await this.course.check(name, transcript, files);
    const { activity } = outcome;
    if (activity) kernel.verifier?.notice(activity);
    if (activity && verdict === 'pass') {
      const wouldPass = async (other: string): Promise<boolean> => {
        const checked = await this.course.check(name, Buffer.from(other, 'latin1'), files);
        // A later test's checker may read this one's result.
        await this.course.check(name, transcript, files);
        return checked.verdict === 'pass';
      };
      const { seed } = this;
      await kernel.verifier?.verify({
        test,
        seed,
        transcript: transcript.toString('latin1'),
        activity,
        wouldPass,
      });
    }
    if (verdict === 'fail')
      this.failures.set(name, { test, outcome: { ...outcome, products: undefined }, series });
    const { clockMips } = this.conditionsFor(test.launch);
    const result = { name, verdict, output: transcript.toString(), instructions: outcome.instructions };
    return verdict === 'pass'
      ? result
      : { ...result, message, cause: causeOf(outcome, clockMips, kernel.locate) ?? lostFileOf(outcome) };
  }
}
