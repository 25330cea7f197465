/** `run --seeds`: one test or kernel command line, on several schedules. */
import type { Tally } from '../../core/results.js';
import { foldReports, type MonitoredRun } from '../../guest/monitors/report.js';
import { seedAfter } from '../../run/machine/limits.js';
import type { Submission } from '../../submission/locate.js';
import type { Kernel } from './kernel.js';
import {
  type RunResult,
  prepareRun,
  type RunTarget,
  type Seen,
  type SingleRun,
  withBuiltKernel,
} from './run.js';
import type { Session, SessionOptions } from './session.js';
import { withSession } from './with-session.js';

interface SeededRun {
  ending: RunResult;
  seen: Seen;
  passed: boolean;
  replay: string;
}

const ignoreConsole = (): void => {};

/** A run with another time limit is another run, so its replay command has that limit too. */
function withTimeout(command: string, { timeoutSeconds }: RunTarget): string {
  return timeoutSeconds === undefined ? command : command.replace(' run ', `$&--timeout ${timeoutSeconds} `);
}

async function runWithSeed(
  session: Session,
  kernel: Kernel,
  target: RunTarget,
  explains: boolean,
): Promise<SeededRun> {
  const { start } = await prepareRun(session, target, ignoreConsole);
  const { seen, ...ending } = await start(kernel, undefined, explains);
  const words = 'result' in ending ? [ending.result.name] : ['--', ...('args' in target ? target.args : [])];
  const passed = 'result' in ending ? ending.result.verdict === 'pass' : ending.cause === undefined;
  return { ending, seen, passed, replay: withTimeout(session.replay(...words), target) };
}

async function tallyRuns(
  session: Session,
  kernel: Kernel,
  target: RunTarget,
  { seeds, width }: { seeds: number; width: number },
): Promise<SingleRun> {
  const replay: NonNullable<Tally['replay']> = {};
  const tally: Tally = { passed: [], failed: [], replay };
  const monitored: MonitoredRun[] = [];
  for (let start = 0; start < seeds; start += width) {
    const wave = Array.from({ length: Math.min(width, seeds - start) }, (_, at) =>
      seedAfter(session.seed, start + at),
    );
    const runs = await Promise.all(
      wave.map((seed) => runWithSeed(session.under({ seed }), kernel, target, false)),
    );
    for (const [at, run] of runs.entries()) {
      tally[run.passed ? 'passed' : 'failed'].push(wave[at]);
      replay[run.passed ? 'pass' : 'fail'] ??= run.replay;
      monitored.push(...run.seen.runs.map((seen) => ({ ...seen, replay: withTimeout(seen.replay, target) })));
    }
  }
  // The run that is told is made once more, as its replay command would make it.
  const told = await runWithSeed(
    session.under({ seed: tally.failed.at(0) ?? session.seed }),
    kernel,
    target,
    true,
  );
  const { findings, notes } = foldReports(monitored);
  return {
    ...told.ending,
    conditions: { ...session.conditions(kernel), seeds },
    tally,
    findings,
    notes: [...new Set([...session.opened.notes, ...notes, ...told.seen.notes])],
  };
}

/** As `runOnce`, with a tally. It tells of the first run that failed, or else of the first. */
export function runOnSchedules(
  submission: Submission,
  options: SessionOptions,
  target: RunTarget,
  seeds: number,
): Promise<SingleRun> {
  const machines = Math.min(options.jobs, seeds);
  return withSession(submission, options, machines, (session) =>
    // The checkers of a chain share files, so its schedules take turns.
    withBuiltKernel(session, target, ignoreConsole, (kernel, { tests }) =>
      tallyRuns(session, kernel, target, { seeds, width: tests.length > 1 ? 1 : machines }),
    ),
  );
}
