// Runs each test of some trees twice, with and without translation and loop skipping, and compares all that comes of it.
import { isDeepStrictEqual, parseArgs } from 'node:util';
import { Engine } from '../emulator/engine.js';
import { DEFAULT_RAM_MEGABYTES, MEGABYTE, RAM_BASE } from '../emulator/layout.js';
import { gradeSubmission } from '../grader/commands/pipeline/grade.js';
import { ExitCode } from '../grader/core/errors.js';
import { digest } from '../grader/core/hashes.js';
import { simulatorOf } from '../grader/core/machines.js';
import { printable } from '../grader/core/printable.js';
import type { Job, JobKind, JobResults, Runner } from '../grader/run/machine/job.js';
import { LocalRunner } from '../grader/run/runners/local-runner.js';
import { locateSubmission } from '../grader/submission/locate.js';
import { fromCaller } from './from-caller.js';

type Tier = <Kind extends JobKind>(job: Job<Kind>) => Promise<JobResults[Kind] & { memory: string }>;

function tier(fast: boolean): Tier {
  const engine = new Engine();
  const runner = new LocalRunner(engine, { translate: fast, skipLoops: fast });
  return async (job) => {
    const outcome = await runner.run(job);
    const size = (job.memoryMegabytes ?? DEFAULT_RAM_MEGABYTES) * MEGABYTE;
    return { ...outcome, memory: digest(engine.workspace.bytes.subarray(RAM_BASE, RAM_BASE + size)) };
  };
}

class ComparingRunner implements Runner {
  compared = 0;
  instructions = 0;
  readonly differences: string[] = [];
  private readonly fast = tier(true);
  private readonly plain = tier(false);

  async run<Kind extends JobKind>(job: Job<Kind>): Promise<JobResults[Kind]> {
    // The second run of a failed test decides no verdict, and is cut short by the work that it takes.
    return job.kind === 'test'
      ? (this.compare(job as Job<'test'>) as Promise<JobResults[Kind]>)
      : this.fast(job);
  }

  private async compare(job: Job<'test'>): Promise<JobResults['test']> {
    const fast = await this.fast(job);
    const plain = await this.plain(job);
    const parts = ['ending', 'console', 'instructions', 'monitors', 'products', 'memory'] as const;
    const differing = parts.filter((part) => !isDeepStrictEqual(fast[part], plain[part]));
    if (differing.length > 0) this.differences.push(`${job.args.join(' ')}: ${differing.join(', ')}`);
    this.compared++;
    this.instructions += plain.instructions;
    return fast;
  }

  close(): void {}
}

const { positionals, values } = parseArgs({
  allowPositionals: true,
  options: {
    project: { type: 'string', default: 'threads' },
    machine: { type: 'string', default: 'bochs' },
    clock: { type: 'string' },
    tests: { type: 'string', multiple: true },
  },
});
// With no tree, the built-in kernel.
for (const path of positionals.length > 0 ? positionals.map(fromCaller) : [undefined]) {
  const runner = new ComparingRunner();
  const submission = locateSubmission(path);
  const { project, tests, clock } = values;
  const clockMips = clock === undefined ? undefined : Number(clock);
  const options = {
    project,
    tests,
    machine: simulatorOf(values.machine),
    clockMips,
    jobs: 1,
    cache: true,
    runner,
  };
  await gradeSubmission(submission, options);
  const { compared, differences, instructions } = runner;
  const tally = `${compared - differences.length} of ${compared} runs identical, over ${instructions} instructions`;
  console.log(printable([`${submission.label}: ${tally}`, ...differences].join('\n  ')));
  if (compared === 0 || differences.length > 0) process.exitCode = ExitCode.failed;
}
