/** The one protocol with a worker on another thread or in another process: a request, any progress, and one answer. */
import { GraderLimit, UsageError } from '../../core/errors.js';
import { KernelBuildError } from '../../submission/typescript/compiled-kernel.js';
import type { OnProgress } from '../machine/job.js';

export interface WorkerRequest<Job> {
  job: Job;
  wantsProgress: boolean;
  /** Whether the kernel's test takes its orders from the sender. */
  directed?: boolean;
}

export interface RemoteError {
  name: string;
  message: string;
  stack?: string;
}

export type WorkerReply<Result = unknown> = { printed: string } | { result: Result } | { error: RemoteError };

/** The worker's end. Has `work` do the job of `request`, and sends every reply. */
export async function serve<Job>(
  { job, wantsProgress }: WorkerRequest<Job>,
  work: (job: Job, onProgress?: OnProgress) => Promise<unknown>,
  send: (reply: WorkerReply) => void,
): Promise<void> {
  try {
    const onProgress = wantsProgress ? (printed: string) => send({ printed }) : undefined;
    onProgress?.('');
    send({ result: await work(job, onProgress) });
  } catch (thrown) {
    send({ error: describeError(thrown) });
  }
}

/** The sender's end, for one request at a time. Its owner passes on the worker's replies, and reports its death. */
export class WorkerClient<Job> {
  private current?: { resolve(result: unknown): void; reject(error: Error): void; onProgress?: OnProgress };
  private death?: Error;

  constructor(private readonly send: (request: WorkerRequest<Job>) => void) {}

  request<Result>(job: Job, onProgress?: OnProgress, directed = false): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.death) return reject(this.death);
      this.current = { resolve, reject, onProgress };
      this.send({ job, wantsProgress: onProgress !== undefined, directed });
    });
  }

  receive(reply: WorkerReply): void {
    if ('printed' in reply) this.current?.onProgress?.(reply.printed);
    else if ('result' in reply) this.current?.resolve(reply.result);
    else this.current?.reject(reviveError(reply.error));
  }

  /** Rejects the current request, and every later one, with `error`. */
  fail(error: Error): void {
    this.current?.reject(error);
    this.death = error;
  }
}

export function describeError(thrown: unknown): RemoteError {
  const { name, message, stack } = thrown instanceof Error ? thrown : new Error(String(thrown));
  return { name, message, stack };
}

/** The error that the other side threw, of its own class again. */
function reviveError({ name, message, stack }: RemoteError): Error {
  const kind =
    [UsageError, GraderLimit, KernelBuildError].find((candidate) => new candidate().name === name) ?? Error;
  return Object.assign(new kind(message), { stack });
}
