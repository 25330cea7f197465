import { Worker } from 'node:worker_threads';
import { entryPath } from '../../host/paths.js';
import type { OnProgress, RunJob, Runner, RunOutcome } from '../machine/job.js';
import { type Reply, type Request, reviveError } from './remote.js';

/** Runs jobs on a worker thread, which starts at once. For C kernels, which cannot leave the machine, and our own. */
export class ThreadRunner implements Runner {
  private readonly worker = new Worker(entryPath('run-thread'), { execArgv: [] });
  private crash?: Error;
  private onCrash?: (error: Error) => void;

  constructor() {
    this.worker.on('error', (error) => {
      this.crash = error;
      this.onCrash?.(error);
    });
  }

  run(job: RunJob, onProgress?: OnProgress): Promise<RunOutcome> {
    return new Promise((resolve, reject) => {
      if (this.crash) return reject(this.crash);
      this.onCrash = reject;
      this.worker.removeAllListeners('message').on('message', (reply: Reply) => {
        if ('printed' in reply) onProgress?.(reply.printed);
        else if ('outcome' in reply) resolve(reply.outcome);
        else reject(reviveError(reply.error));
      });
      this.worker.postMessage({ job, wantsProgress: onProgress !== undefined } satisfies Request);
    });
  }

  close(): void {
    void this.worker.terminate();
  }
}
