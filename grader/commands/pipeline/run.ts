/** `run`: one test or kernel command line, on one schedule or on several. */
import { findPanic, KERNEL_PANIC } from '../../../tests/checking/transcript.js';
import { UsageError } from '../../core/errors.js';
import type { Finding, RunConditions, Tally, TestResult } from '../../core/results.js';
import type { Timeline } from '../../core/timeline.js';
import { shortList } from '../../core/wording.js';
import { foldReports, type MonitoredRun } from '../../guest/monitors/report.js';
import type { DebugRequest } from '../../run/gdb/debug-runner.js';
import { causeOf } from '../../run/machine/endings.js';
import type { OnProgress } from '../../run/machine/job.js';
import { chainOf, type PlannedTest } from '../../submission/build/plan.js';
import type { Submission } from '../../submission/locate.js';
import { KernelBuildError } from '../../submission/typescript/compiled-kernel.js';
import { inWaves, SeedTally, sessionsFrom } from './schedules.js';
import { selectTests } from './select.js';
import {
  DEFAULT_TIMEOUT_SECONDS,
  type Drive,
  type Kernel,
  refuseToDebugTypeScript,
  type Session,
  type SessionOptions,
} from './session.js';
import { withSession } from './with-session.js';

/** A test, by short or full name, or a kernel command line, which nothing judges. */
export type RunTarget = ({ test: string } | { args: string[] }) & {
  timeoutSeconds?: number;
  /** How many schedules to run on. With more than one, no run is shown, debugged or recorded. */
  seeds?: number;
  debug?: DebugRequest;
  /** Gets the run's timeline, if the kernel started and kept its process. */
  onTimeline?: (timeline?: Timeline) => void;
};

/** `cause` is absent if the kernel powered off. */
type RunResult = { result: TestResult } | { cause: string | undefined };

type Observations = { notes: string[]; findings?: Finding[]; tally?: Tally };

export type SingleRun = { conditions: RunConditions } & Observations & ({ buildFailure: string } | RunResult);

interface Prepared {
  /** The tests whose programs the run needs. */
  tests: readonly PlannedTest[];
  /** The words that name the run in a replay command. */
  words: string[];
  start(
    session: Session,
    kernel: Kernel,
    onProgress?: OnProgress,
    drive?: Drive,
  ): Promise<{ ran: RunResult; monitored: MonitoredRun[] }>;
}

async function prepareTest(session: Session, name: string, timeout: number | undefined): Promise<Prepared> {
  const tests = await selectTests(session.course.tests, [name], session.conditions().project);
  if (tests.length > 1)
    throw new UsageError(`Name one test, not ${shortList(tests.map((test) => test.name))}.`);
  const [test] = tests;
  const launch = { ...test.launch, timeoutSeconds: timeout ?? test.launch.timeoutSeconds };
  const start: Prepared['start'] = async (seeded, kernel, onProgress, drive) => {
    const result = await seeded.runTest(kernel, { ...test, launch }, onProgress, drive);
    return { ran: { result }, monitored: seeded.monitoredRuns() };
  };
  return { start, tests: chainOf(test), words: [test.name] };
}

/**
 * The machine is the one that the course's first test gets, and the limit is the longest that any test gets.
 * If the line runs a test's program, the files that the test puts are there.
 */
function prepareCommandLine(session: Session, args: string[], timeout: number | undefined): Prepared {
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
  const words = ['--', ...args];
  const start: Prepared['start'] = async (seeded, kernel, onProgress, drive) => {
    const outcome = await seeded.boot(kernel, launch, onProgress, drive);
    const cause = causeOf(outcome, seeded.clockMips, kernel.locate);
    return {
      ran: { cause: findPanic(outcome.console, KERNEL_PANIC) ? 'The kernel panicked.' : cause },
      monitored: outcome.monitors ? [{ report: outcome.monitors, replay: seeded.replay(...words) }] : [],
    };
  };
  return { start, tests: model ? chainOf(model) : [], words };
}

/** Diagnoses the failure of `test`. A kernel that `timeout` stopped before the course's own limit may be healthy. */
async function explain(
  session: Session,
  kernel: Kernel,
  test: PlannedTest,
  result: TestResult,
  timeout = Infinity,
): Promise<{ results: TestResult[]; notes: string[] }> {
  const outcome = session.failures.get(test.name)?.outcome;
  const allowed = test.launch.timeoutSeconds || DEFAULT_TIMEOUT_SECONDS;
  if (timeout < allowed && outcome?.ending.reason === 'timeout') {
    if (outcome.ending.state === 'running') {
      // A busy kernel would be costly to run on, so the messages say only where it was.
      outcome.ending.cutShort = { timeout, allowed };
      result = {
        ...result,
        cause: causeOf(outcome, session.conditionsFor(test.launch).clockMips, kernel.locate),
      };
    } else if (outcome.ending.state !== 'interrupts-off') {
      // Waiting costs the host little, so a run with the course's own limit can tell.
      const { ending } = await session.rerun(kernel, test);
      const cause = `The kernel ran out of time while working: --timeout ${timeout} stopped it, and it finishes within the course's ${allowed} s.`;
      if (ending.reason === 'power-off') return { results: [{ ...result, cause }], notes: [] };
    }
  }
  const { EFFORTS, explainFailures } = await import('./second-run.js');
  return explainFailures(session, kernel, [result], EFFORTS.single);
}

/** Runs on the session's own schedule, and diagnoses a test that fails. */
async function runOnce(
  session: Session,
  kernel: Kernel,
  { start, tests }: Prepared,
  { debug, onTimeline, timeoutSeconds }: RunTarget,
  onProgress: OnProgress = () => {},
): Promise<RunResult & Observations> {
  const underGdb: Drive | undefined =
    debug &&
    (async (job) => {
      const { runUnderGdb } = await import('../../run/gdb/debug-runner.js');
      return runUnderGdb(job, debug, session.debugFiles(kernel), onProgress);
    });
  const drive = onTimeline ? session.recording(onTimeline, onProgress) : underGdb;
  const { ran, monitored } = await start(session, kernel, onProgress, drive);
  const { findings, notes: monitorNotes } = foldReports(monitored);
  const notes = [...session.opened.notes, ...monitorNotes];
  // A debugger may have changed the run, so a second would not be the same.
  if ('cause' in ran || ran.result.verdict === 'pass' || debug) return { ...ran, findings, notes };
  const explained = await explain(session, kernel, tests[tests.length - 1], ran.result, timeoutSeconds);
  return { result: explained.results[0], findings, notes: [...notes, ...explained.notes] };
}

/** As `runOnce`, with a tally. It tells of the first run that failed, or else of the first. */
async function runOnSchedules(
  session: Session,
  kernel: Kernel,
  prepared: Prepared,
  { seeds = 1, ...target }: RunTarget,
): Promise<RunResult & Observations> {
  // A run with another time limit is another run, so its replay command has that limit too.
  const withTimeout = (command: string): string =>
    target.timeoutSeconds === undefined
      ? command
      : command.replace(' run ', `$&--timeout ${target.timeoutSeconds} `);
  const counted = new SeedTally();
  const seen: MonitoredRun[] = [];
  // The checkers of a chain share files, so its schedules take turns.
  const width = prepared.tests.length > 1 ? 1 : session.jobs;
  const runs = inWaves(sessionsFrom(session, seeds), width, (seeded) => prepared.start(seeded, kernel));
  for await (const [seeded, { ran, monitored }] of runs) {
    counted.add(seeded, 'result' in ran ? ran.result.verdict === 'pass' : ran.cause === undefined);
    seen.push(...monitored.map((run) => ({ ...run, replay: withTimeout(run.replay) })));
  }
  // The run that is told is made once more, as its replay command would make it.
  const told = await runOnce(
    session.under({ seed: (counted.failing ?? session).seed }),
    kernel,
    prepared,
    target,
  );
  const { findings, notes } = foldReports(seen);
  const tally = counted.tally((seeded) => withTimeout(seeded.replay(...prepared.words)));
  return {
    ...told,
    tally,
    findings,
    notes: [...new Set([...session.opened.notes, ...notes, ...told.notes])],
  };
}

/** Builds a submission and runs `target`. `onProgress` gets the console as it is printed. */
export function runSubmission(
  submission: Submission,
  options: SessionOptions,
  target: RunTarget,
  onProgress: OnProgress,
): Promise<SingleRun> {
  const { seeds = 1, debug, timeoutSeconds } = target;
  if (debug) refuseToDebugTypeScript(submission);
  return withSession(submission, options, Math.min(options.jobs, seeds), async (session) => {
    const { course, opened } = session;
    const unbuilt = (buildFailure: string, kernel?: Kernel): SingleRun => ({
      conditions: session.conditions(kernel),
      notes: opened.notes,
      buildFailure,
    });
    if (course.failure !== undefined) return unbuilt(course.failure);
    const prepared =
      'test' in target
        ? await prepareTest(session, target.test, timeoutSeconds)
        : prepareCommandLine(session, target.args, timeoutSeconds);
    const kernel = await opened.build(prepared.tests);
    if (kernel.failure !== undefined) return unbuilt(kernel.failure, kernel);
    try {
      const ran = await (seeds > 1 ? runOnSchedules : runOnce)(session, kernel, prepared, target, onProgress);
      const launch = 'test' in target ? prepared.tests.at(-1)?.launch : undefined;
      return { ...ran, conditions: { ...session.conditions(kernel, launch), ...(seeds > 1 && { seeds }) } };
    } catch (error) {
      if (error instanceof KernelBuildError) return unbuilt(error.message, kernel);
      throw error;
    }
  });
}
