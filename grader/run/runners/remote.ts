/** The conversation with a runner on another thread or in another process. */
import { GraderLimit, UsageError } from '../../core/errors.js';
import { KernelBuildError } from '../../submission/typescript/compiled-kernel.js';
import type { RunJob, Runner, RunOutcome } from '../machine/job.js';
import { askParent } from './directing.js';

export interface Request {
  job: RunJob;
  wantsProgress: boolean;
  /** Whether the kernel's test is a puppet of the sender's. */
  directed?: boolean;
}

export interface RemoteError {
  name: string;
  message: string;
  stack?: string;
}

export type Reply = { printed: string } | { outcome: RunOutcome } | { error: RemoteError };

/** Does what `request` asks on `runner`, and sends every reply. */
export async function serve(
  runner: Runner,
  { job, wantsProgress, directed }: Request,
  send: (reply: Reply) => void,
): Promise<void> {
  try {
    if (wantsProgress) send({ printed: '' });
    const onProgress = wantsProgress ? (printed: string) => send({ printed }) : undefined;
    send({ outcome: await runner.run(job, onProgress, directed ? askParent : undefined) });
  } catch (thrown) {
    send({ error: describeError(thrown) });
  }
}

export function describeError(thrown: unknown): RemoteError {
  const { name, message, stack } = thrown instanceof Error ? thrown : new Error(String(thrown));
  return { name, message, stack };
}

/** The error that the other side threw, of its own class again. */
export function reviveError({ name, message, stack }: RemoteError): Error {
  const kind =
    [UsageError, GraderLimit, KernelBuildError].find((candidate) => new candidate().name === name) ?? Error;
  return Object.assign(new kind(message), { stack });
}
