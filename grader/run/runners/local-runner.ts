import { type Engine, Machine } from '../../../emulator/index.js';
import { KernelMistake } from '../../core/errors.js';
import { MILLION } from '../../core/machines.js';
import { type Ask, remoteTest, REMOTE_TEST_NAME } from '../../guest/binding/remote-test.js';
import { Monitors } from '../../guest/monitors/monitors.js';
import {
  type AssembledMachine,
  assembleMachine,
  type AssemblyOptions,
  createEngine,
} from '../machine/assemble.js';
import type { Job, JobKind, JobResults, OnProgress, RunJob, Runner, RunOutcome } from '../machine/job.js';
import { supervise } from '../machine/supervise.js';

interface JobContext extends AssemblyOptions {
  engine: Engine;
  onProgress?: OnProgress;
}

/** Gives `run` the job's machine. A kernel that throws as it loads has its outcome without a run. */
async function withMachine<Outcome>(
  job: RunJob,
  options: AssemblyOptions,
  run: (assembled: AssembledMachine) => Promise<Outcome>,
): Promise<Outcome | RunOutcome> {
  let assembled: AssembledMachine;
  try {
    assembled = await assembleMachine(job, job, options);
  } catch (error) {
    if (!(error instanceof KernelMistake)) throw error;
    return { ending: { reason: 'kernel-error', message: error.message }, console: '', instructions: 0 };
  }
  return run(assembled);
}

function runTest(job: Job<'test' | 'timeline'>, context: JobContext): Promise<JobResults['timeline']> {
  return withMachine(job, context, async ({ machine, symbols, products }) => {
    const monitors = new Monitors(machine, symbols);
    const timelines = job.kind === 'timeline' ? await import('../../guest/timeline/recorder.js') : undefined;
    const recorder = timelines && new timelines.TimelineRecorder(machine, symbols);
    const tests =
      job.testCode &&
      new (await import('../../guest/test-code/recorder.js')).TestRecorder(
        machine,
        symbols.abi,
        job.testCode,
      );
    const outcome = await supervise(machine, job, context.onProgress);
    const recorded = {
      monitors: monitors.report(),
      timeline: recorder?.timeline(),
      ...(tests && { activity: tests.report() }),
    };
    return { ...outcome, products: products(), ...recorded };
  });
}

/** Each handler loads what only its kind of job needs. */
const HANDLERS: { [Kind in JobKind]: (job: Job<Kind>, context: JobContext) => Promise<JobResults[Kind]> } = {
  test: runTest,
  timeline: runTest,

  observe: (job, context) =>
    withMachine(job, context, async ({ machine, symbols }) => {
      const { Observers } = await import('../../guest/observers/observers.js');
      const host =
        job.kernel.kind === 'typescript'
          ? new (await import('../../submission/typescript/host-frames.js')).HostFrames(machine.guest)
          : undefined;
      const observers = new Observers(machine, symbols, job.observation, host);
      const outcome = await supervise(machine, job, context.onProgress, () => observers.haveSeenEnough());
      return { ...outcome, observed: observers.report() };
    }),

  search: async (job, { engine, onProgress }) =>
    (await import('../scenarios/searcher.js')).search(job, job.task, engine, onProgress),
};

/** Runs jobs on this thread, with one engine, so that each job reuses the translations of those before it. */
export class LocalRunner implements Runner {
  constructor(
    private engine?: Engine,
    private readonly tiers: Pick<AssemblyOptions, 'translate' | 'skipLoops'> = {},
  ) {}

  /** Does the slow part of a first machine's start ahead of time. */
  prepare(): void {
    if (this.engine === undefined)
      new Machine({ instructionsPerSecond: MILLION }, (this.engine = createEngine()));
  }

  async run<Kind extends JobKind>(
    job: Job<Kind>,
    onProgress?: OnProgress,
    ask?: Ask,
  ): Promise<JobResults[Kind]> {
    this.engine ??= createEngine();
    const test = ask && { name: REMOTE_TEST_NAME, program: remoteTest(ask) };
    return HANDLERS[job.kind](job, { ...this.tiers, engine: this.engine, test, onProgress });
  }

  close(): void {}
}
