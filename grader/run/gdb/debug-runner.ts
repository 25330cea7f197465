import { assembleMachine } from '../machine/assemble.js';
import type { OnProgress, RunJob, RunOutcome } from '../machine/job.js';
import { MAX_OUTPUT_BYTES } from '../machine/limits.js';
import { supervise } from '../machine/supervise.js';
import { connectionHelp, type DebugFiles } from './connection-help.js';
import { LookaheadMachine } from './notices.js';
import { debugMachine } from './server.js';

export interface DebugRequest {
  port: number;
  /** Shows the user text that is no part of the report, such as how to connect. */
  show(text: string): void;
}

/** Boots a C kernel under GDB. The job's limits apply only after GDB has left. */
export async function runUnderGdb(
  job: RunJob,
  { port, show }: DebugRequest,
  files: DebugFiles,
  onProgress: OnProgress,
): Promise<RunOutcome> {
  if (job.kernel.kind !== 'c') throw new Error('Only a C kernel can run under GDB');
  const { machine, symbols, products } = await assembleMachine(job, job);
  const lookahead = new LookaheadMachine((await assembleMachine(job, job)).machine, symbols);

  let printed = '';
  const { sessionEnd, changed } = await debugMachine(machine, {
    port,
    onListening: (actual) => show(`${connectionHelp(actual, files)}\n`),
    onConsole(text) {
      if (printed.length < MAX_OUTPUT_BYTES) printed += text;
      onProgress(text);
    },
    stopOnPageFaults: true,
    notices: lookahead,
  });
  const rest: RunOutcome =
    sessionEnd === 'killed'
      ? { ending: { reason: 'killed-from-gdb' }, console: '', instructions: machine.now }
      : await supervise(machine, job, onProgress);
  return {
    ...rest,
    console: printed + rest.console,
    products: products(),
    monitors: changed ? undefined : lookahead.reportAt(machine.now),
  };
}
