/** The batch's end of the queue. All its state is the jobs themselves, named by their contents. */
import { Queue } from 'bullmq';
import type { Redis } from 'ioredis';
import { setTimeout as sleep } from 'node:timers/promises';
import { UsageError } from '../../core/errors.js';
import { graderVersion } from '../../host/paths.js';
import { type GradingExecutor, type GradingJob, type JobOutcome, keyOf } from '../batch/jobs/job.js';
import { parseQueueAddress, type QueueAddress } from './connection.js';
import { connect, describeRedisError } from './connection.js';
import { JobStore } from './job-store.js';
import {
  HEARTBEAT_MILLISECONDS,
  KEY_PREFIX,
  type Member,
  Membership,
  mismatchOf,
  ownName,
  queueNameFor,
} from './members.js';

/** How many jobs may be queued at once. Each takes about a megabyte of Redis's memory. */
const JOBS_IN_FLIGHT = 64;
const POLL_MILLISECONDS = 200;
const OUTAGE_SECONDS = 60;
const CLOSING_SECONDS = 5;

interface OpenQueue {
  queue: Queue;
  store: JobStore;
  /** The ids of this batch's jobs that are in it. */
  unfinished: Set<string>;
}

export class QueueExecutor implements GradingExecutor {
  readonly capacity: number;
  private readonly self: Member = { role: 'batch', name: ownName(), graderVersion: graderVersion() };
  private readonly membership: Membership;
  private readonly queues = new Map<string, OpenQueue>();
  private readonly said = new Set<string>();
  private readonly waiting = new Set<(error: unknown) => void>();
  private failure?: UsageError;
  private watching?: Promise<void>;
  private closed = false;

  /** `jobs` raises the number of jobs that are in the queue at once. `say` gets a line of news of the workers. */
  static async open(url: string, jobs: number, say: (line: string) => void): Promise<QueueExecutor> {
    const address = parseQueueAddress(url);
    return new QueueExecutor(await connect(address), address, jobs, say);
  }

  private constructor(
    private readonly redis: Redis,
    private readonly address: QueueAddress,
    jobs: number,
    private readonly say: (line: string) => void,
  ) {
    this.capacity = Math.max(JOBS_IN_FLIGHT, jobs);
    this.membership = new Membership(redis);
  }

  run(job: GradingJob): Promise<JobOutcome> {
    if (this.failure) return Promise.reject(this.failure);
    this.self.compiler ??= job.settings.compiler;
    this.watching ??= this.watchWorkers().catch(this.fail);
    return new Promise((resolve, reject) => {
      this.waiting.add(reject);
      void this.follow(job)
        .then(resolve, this.fail)
        .finally(() => this.waiting.delete(reject));
    });
  }

  async close(): Promise<void> {
    this.closed = true;
    if (!this.failure) {
      const left = this.withdraw().catch(() => {});
      await Promise.race([left, sleep(CLOSING_SECONDS * 1000, undefined, { ref: false })]);
    }
    this.redis.disconnect();
  }

  private readonly fail = (error: unknown): void => {
    if (this.closed) return;
    this.failure ??= new UsageError(
      `Redis at ${this.address.label} failed: ${describeRedisError(error, this.address)}\nNothing is lost: the same command resumes.`,
    );
    for (const reject of this.waiting) reject(this.failure);
  };

  private queueFor({ settings }: GradingJob): OpenQueue {
    const name = queueNameFor(settings);
    const opened = this.queues.get(name) ?? {
      // The connection's errors end in `fail`.
      queue: new Queue(name, { connection: this.redis, prefix: KEY_PREFIX }).on('error', () => {}),
      store: new JobStore(this.redis, name),
      unfinished: new Set<string>(),
    };
    this.queues.set(name, opened);
    return opened;
  }

  /** Asks, where events could be missed. So it takes up a killed batch's job, and replaces one that Redis forgot. */
  private async follow(job: GradingJob): Promise<JobOutcome> {
    const jobId = keyOf(job);
    const { queue, store, unfinished } = this.queueFor(job);
    while (!this.closed) {
      unfinished.add(jobId);
      const state = await queue.getJobState(jobId);
      // A worker stores the outcome first, and then BullMQ forgets the job.
      let outcome = state === 'unknown' ? await store.outcome(jobId) : undefined;
      const failed = state === 'failed' ? await queue.getJob(jobId) : undefined;
      if (failed) outcome = { status: 'fault', message: `No worker could finish it: ${failed.failedReason}` };
      // BullMQ would refuse a job whose record has outlived the queue's lists.
      if (state === 'unknown' || failed) await queue.remove(jobId);
      if (outcome) {
        await store.forget(jobId);
        unfinished.delete(jobId);
        return outcome;
      }
      if (state === 'unknown' && !this.closed) {
        await store.putJob(jobId, job);
        await queue.add('grade', {}, { jobId });
        await store.renew(jobId);
      }
      await sleep(POLL_MILLISECONDS);
    }
    throw new Error('The queue was closed.');
  }

  /** Takes out of Redis all that this batch put there. A job that a worker is running is left to expire. */
  private async withdraw(): Promise<void> {
    for (const { queue, store, unfinished } of this.queues.values()) {
      await Promise.all([...unfinished].flatMap((id) => [queue.remove(id), store.forget(id)]));
      await store.sweep();
    }
    await this.membership.leave();
  }

  private async watchWorkers(): Promise<void> {
    while (!this.closed) {
      const outage = setTimeout(
        this.fail,
        OUTAGE_SECONDS * 1000,
        new Error(`no answer in ${OUTAGE_SECONDS} s`),
      ).unref();
      const workers = await this.membership
        .heartbeat(this.self, 'worker')
        .finally(() => clearTimeout(outage));
      for (const { store, unfinished } of this.queues.values()) await store.renew(...unfinished);
      const news = workers.map((worker) => {
        const mismatch = mismatchOf(worker, this.self);
        return mismatch
          ? `Refused the worker ${worker.name}: ${mismatch}.`
          : `The worker ${worker.name} has joined.`;
      });
      const idle = `Waiting for a worker. Start one with: pintos-grader worker --queue ${this.address.label}`;
      if (workers.every((worker) => mismatchOf(worker, this.self))) news.push(idle);
      else this.said.delete(idle);
      for (const line of news) {
        if (!this.said.has(line) && !this.closed) this.say(line);
        this.said.add(line);
      }
      await sleep(HEARTBEAT_MILLISECONDS, undefined, { ref: false });
    }
  }
}
