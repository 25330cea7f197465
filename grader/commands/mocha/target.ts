/** The kernel that an instructor's tests run on, and how a run of it is judged. */
import { findPanic, KERNEL_PANIC } from '../../../tests/checking/transcript.js';
import type { Program } from '../../../tests/pintos-api.js';
import { shortList } from '../../core/wording.js';
import { parseSymbols } from '../../guest/symbols.js';
import type { Sandbox } from '../../host/sandbox/sandbox.js';
import { causeOf, type Locate, transcriptOf } from '../../run/machine/endings.js';
import type { KernelImage, OnProgress, RunJob, Runner, RunOutcome } from '../../run/machine/job.js';
import { ChildRunner } from '../../run/runners/child-runner.js';
import { LocalRunner } from '../../run/runners/local-runner.js';
import { Director, KernelFailure } from './director.js';

/** A kernel that has been built. Plain data, which needs no open session and no file. */
export interface Target extends Pick<RunJob, 'machine' | 'clockMips' | 'seed' | 'memoryMegabytes'> {
  boots: Record<'plain' | 'mlfqs', Pick<RunJob, 'kernel' | 'args'>>;
  /** Present for a student's TypeScript, which runs only in a child process. */
  isolated?: Sandbox;
}

export interface ProgramRun {
  /** Absent if the program came to its end and the kernel then powered off. */
  failure?: Error;
  output: string;
  instructions: number;
}

let local: LocalRunner | undefined;

function locatorOf(kernel: KernelImage): Locate | undefined {
  if (kernel.kind !== 'c') return undefined;
  const table = parseSymbols(kernel.symbols);
  return (address) => table.functionAt(address)?.name;
}

function describePanic(console: string, locate?: Locate): string | undefined {
  const panic = findPanic(console, `${KERNEL_PANIC} at `)?.text.trimEnd();
  if (panic === undefined) return undefined;
  const addresses = /^Call stack:.*/m.exec(console)?.[0].match(/0x[\da-f]+/g) ?? [];
  // A return address can lie just past a function that ends with a call.
  const callers = addresses.flatMap((address) => locate?.(Number(address) - 1) ?? []);
  return `${panic}${callers.length > 0 ? `\nCall stack: ${callers.join(', ')}` : ''}`;
}

function kernelFailure(outcome: RunOutcome, director: Director, job: RunJob): Error | undefined {
  const locate = locatorOf(job.kernel);
  const cause =
    describePanic(outcome.console, locate) ??
    causeOf(outcome, job.clockMips, locate) ??
    (director.finished ? undefined : 'The kernel stopped before the end of the test.');
  if (cause === undefined) return undefined;
  const threads = director.whereabouts();
  return new KernelFailure(threads.length > 0 ? `${cause}\nThread ${shortList(threads)}.` : cause);
}

/** Runs must not overlap. Throws a `BindingError` if the kernel cannot serve the program. */
export async function runProgram(
  target: Target,
  program: Program,
  { mlfqs, timeoutSeconds }: { mlfqs: boolean; timeoutSeconds: number },
  onProgress?: OnProgress,
): Promise<ProgramRun> {
  const { isolated, boots, ...machine } = target;
  const director = new Director(program, mlfqs);
  const job = { ...machine, ...boots[mlfqs ? 'mlfqs' : 'plain'], timeoutSeconds, killOnFailure: true };
  const runner: Runner = isolated ? new ChildRunner(isolated) : (local ??= new LocalRunner());
  const running = runner.run({ ...job, kind: 'test' }, onProgress, director.answer);
  // A process that was left running would keep the instructor's mocha from ending.
  const outcome = await running.finally(() => runner.close());
  return {
    failure: director.failure ?? kernelFailure(outcome, director, job),
    output: transcriptOf(outcome).toString(),
    instructions: outcome.instructions,
  };
}
