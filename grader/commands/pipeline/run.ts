import { findPanic, KERNEL_PANIC } from '../../../tests/checking/transcript.js';
import { UsageError } from '../../core/errors.js';
import type { Finding, RunConditions, Tally, TestResult } from '../../core/results.js';
import type { Timeline } from '../../core/timeline.js';
import { shortList } from '../../core/wording.js';
import { foldReports, type MonitoredRun } from '../../guest/monitors/report.js';
import type { DebugRequest } from '../../run/gdb/debug-runner.js';
import { causeOf } from '../../run/machine/endings.js';
import type { Ending, OnProgress } from '../../run/machine/job.js';
import { chainOf, type PlannedTest } from '../../submission/build/plan.js';
import type { Submission } from '../../submission/locate.js';
import { KernelBuildError } from '../../submission/typescript/compiled-kernel.js';
import { debugFilesOf, refuseToDebugTypeScript } from './debug.js';
import type { Kernel } from './kernel.js';
import { selectTests } from './select.js';
import { DEFAULT_TIMEOUT_SECONDS, type Drive, type Session, type SessionOptions } from './session.js';
import { withSession } from './with-session.js';

/** A test, by short or full name, or a kernel command line, which nothing judges. */
export type RunTarget = ({ test: string } | { args: string[] }) & {
  timeoutSeconds?: number;
  debug?: DebugRequest;
  /** Gets the run's timeline, if the kernel started and kept its process. */
  onTimeline?: (timeline?: Timeline) => void;
};

/** `cause` is absent if the kernel powered off. */
export type RunResult = { result: TestResult } | { cause: string | undefined };

export type SingleRun = {
  conditions: RunConditions;
  notes: string[];
  findings?: Finding[];
  tally?: Tally;
} & ({ buildFailure: string } | RunResult);

/** What the monitors saw, as findings and as the runs behind them. */
export type Seen = ReturnType<typeof foldReports> & { runs: MonitoredRun[] };

/** A failed test is diagnosed, unless `explains` is false. */
type Start = (kernel: Kernel, drive?: Drive, explains?: boolean) => Promise<RunResult & { seen: Seen }>;

/** `tests` are those whose programs the run needs. */
type Prepared = { start: Start; tests: readonly PlannedTest[] };

/** A run that `--timeout` ended before the course's own limit, which is `allowed`. Both are in seconds. */
interface EarlyStop {
  timeout: number;
  allowed: number;
  state: Extract<Ending, { reason: 'timeout' }>['state'];
}

function earlyStopOf(session: Session, test: PlannedTest, timeout = Infinity): EarlyStop | undefined {
  const ending = session.failures.get(test.name)?.outcome.ending;
  const allowed = test.launch.timeoutSeconds || DEFAULT_TIMEOUT_SECONDS;
  return timeout < allowed && ending?.reason === 'timeout'
    ? { timeout, allowed, state: ending.state }
    : undefined;
}

/**
 * A kernel that waits when a short `--timeout` ends its run may be healthy. Waiting costs the host little, so a run with
 * the course's own limit can tell. Gives the cause of the failure if that run comes to its end.
 */
async function explainShortLimit(
  session: Session,
  kernel: Kernel,
  test: PlannedTest,
  { timeout, allowed, state }: EarlyStop,
): Promise<string | undefined> {
  if (state === 'running' || state === 'interrupts-off') return undefined;
  if ((await session.rerun(kernel, test)).ending.reason !== 'power-off') return undefined;
  return `The kernel ran out of time while working: --timeout ${timeout} stopped it, and it finishes within the course's ${allowed} s.`;
}

/** A kernel that is busy when a short `--timeout` ends its run would be dear to run on, so it is only said where it was. */
function withoutClaimOfHang(result: TestResult, { timeout, allowed }: EarlyStop): TestResult {
  const reword = (text: string): string =>
    text.replace(
      /The kernel hung[^:]*:/,
      `The kernel ran out of time (--timeout ${timeout}; the course allows ${allowed}):`,
    );
  const { cause, diagnosis } = result;
  return {
    ...result,
    cause: cause && reword(cause),
    diagnosis: diagnosis && { ...diagnosis, summary: reword(diagnosis.summary) },
  };
}

async function prepareTest(
  session: Session,
  { test: name, timeoutSeconds: timeout, debug }: Extract<RunTarget, { test: string }>,
  onProgress: OnProgress,
): Promise<Prepared> {
  const tests = await selectTests(session.course.tests, [name], session.conditions().project);
  if (tests.length > 1)
    throw new UsageError(`Name one test, not ${shortList(tests.map((test) => test.name))}.`);
  const launch = { ...tests[0].launch, timeoutSeconds: timeout ?? tests[0].launch.timeoutSeconds };
  const start: Start = async (kernel, drive, explains = true) => {
    const result = await session.runTest(kernel, { ...tests[0], launch }, onProgress, drive);
    const seen = { ...session.findings(), runs: session.monitoredRuns() };
    if (!explains) return { result, seen };
    // A debugger may have changed the run, so a second would not be the same.
    if (result.verdict === 'pass' || debug) return { result, seen };
    const stop = earlyStopOf(session, tests[0], timeout);
    const cause = stop && (await explainShortLimit(session, kernel, tests[0], stop));
    if (cause !== undefined) return { result: { ...result, cause }, seen };
    const { EFFORTS, explainFailures } = await import('./second-run.js');
    const { results, notes } = await explainFailures(session, kernel, [result], EFFORTS.single);
    return {
      result: stop?.state === 'running' ? withoutClaimOfHang(results[0], stop) : results[0],
      seen: { ...seen, notes: [...seen.notes, ...notes] },
    };
  };
  return { start, tests: chainOf(tests[0]) };
}

/**
 * The machine is the one that the course's first test gets, and the limit is the longest that any test gets.
 * If the line runs a test's program, the files that the test puts are there.
 */
function prepareCommandLine(
  session: Session,
  args: string[],
  timeout: number | undefined,
  onProgress: OnProgress,
): Prepared {
  const { tests } = session.course;
  const timeoutSeconds = timeout ?? Math.max(...tests.map((test) => test.launch.timeoutSeconds ?? 0));
  const program = args.includes('run') ? args.at(args.indexOf('run') + 1)?.split(' ')[0] : undefined;
  const model = tests.find(({ launch }) => launch.puts.some(({ file, as = file }) => as === program));
  const launch = {
    ...tests[0].launch,
    puts: model?.launch.puts ?? [],
    gets: [],
    killOnFailure: false,
    kernelArguments: args,
    timeoutSeconds,
  };
  const start: Start = async (kernel, drive) => {
    const outcome = await session.boot(kernel, launch, onProgress, drive);
    const cause = causeOf(outcome, session.clockMips, kernel.locate);
    const runs = outcome.monitors
      ? [{ report: outcome.monitors, replay: session.replay('--', ...args) }]
      : [];
    return {
      cause: findPanic(outcome.console, KERNEL_PANIC) ? 'The kernel panicked.' : cause,
      seen: { ...foldReports(runs), runs },
    };
  };
  return { start, tests: model ? chainOf(model) : [] };
}

export async function prepareRun(
  session: Session,
  target: RunTarget,
  onProgress: OnProgress,
): Promise<Prepared> {
  return 'test' in target
    ? prepareTest(session, target, onProgress)
    : prepareCommandLine(session, target.args, target.timeoutSeconds, onProgress);
}

/** Builds what `target` needs and gives it to `use`, unless the submission does not build. */
export async function withBuiltKernel(
  session: Session,
  target: RunTarget,
  onProgress: OnProgress,
  use: (kernel: Kernel, prepared: Prepared) => Promise<SingleRun>,
): Promise<SingleRun> {
  const unbuilt = (buildFailure: string, kernel?: Kernel): SingleRun => ({
    conditions: session.conditions(kernel),
    notes: session.opened.notes,
    buildFailure,
  });
  if (session.course.failure !== undefined) return unbuilt(session.course.failure);
  const prepared = await prepareRun(session, target, onProgress);
  const kernel = await session.opened.build(prepared.tests);
  if (kernel.failure !== undefined) return unbuilt(kernel.failure, kernel);
  return use(kernel, prepared).catch((error: unknown) => {
    if (error instanceof KernelBuildError) return unbuilt(error.message, kernel);
    throw error;
  });
}

/** Builds a submission and boots it once. `onProgress` gets the console as it is printed. */
export function runOnce(
  submission: Submission,
  options: SessionOptions,
  target: RunTarget,
  onProgress: OnProgress,
): Promise<SingleRun> {
  const { debug, onTimeline } = target;
  if (debug) refuseToDebugTypeScript(submission);
  return withSession(submission, options, 1, (session) =>
    withBuiltKernel(session, target, onProgress, async (kernel, { start }) => {
      const underGdb: Drive | undefined =
        debug &&
        (async (job) => {
          const { runUnderGdb } = await import('../../run/gdb/debug-runner.js');
          return runUnderGdb(job, debug, debugFilesOf(submission, session, kernel), onProgress);
        });
      const drive = onTimeline ? session.recording(onTimeline, onProgress) : underGdb;
      const { seen, ...ending } = await start(kernel, drive);
      const notes = [...session.opened.notes, ...seen.notes];
      return { conditions: session.conditions(kernel), ...ending, findings: seen.findings, notes };
    }),
  );
}
