/**
 * What a queue keeps in Redis, and for how long. BullMQ copies a job's result into a stream of events and lets nothing
 * expire, so its jobs here are only names. Their files and results have keys of their own, which do expire.
 */
import type { Redis } from 'ioredis';
import type { GradingJob, JobOutcome } from '../batch/jobs/job.js';
import { KEY_PREFIX } from './members.js';

/** How long anything outlives a batch that was killed. Until then, the same command collects the results. */
export const KEPT_SECONDS = 15 * 60;
/** BullMQ's lists of a queue's jobs, and the mark that wakes a worker. */
const LISTS = ['wait', 'active', 'stalled', 'failed', 'marker'];
/** BullMQ's events, its count of jobs and its settings. We use none of them, and it makes them again as it needs. */
const RECORDS = ['events', 'id', 'meta'];

export class JobStore {
  constructor(
    private readonly redis: Redis,
    private readonly queueName: string,
  ) {}

  private key(name: string): string {
    return `${KEY_PREFIX}:${this.queueName}:${name}`;
  }

  private async read<Value>(name: string): Promise<Value | undefined> {
    const text = await this.redis.get(this.key(name));
    return text === null ? undefined : (JSON.parse(text) as Value);
  }

  async putJob(id: string, job: GradingJob): Promise<void> {
    await this.redis.set(this.key(`files:${id}`), JSON.stringify(job), 'EX', KEPT_SECONDS);
  }

  job(id: string): Promise<GradingJob | undefined> {
    return this.read(`files:${id}`);
  }

  /** The outcome takes the place of the job's files. */
  async putOutcome(id: string, outcome: JobOutcome): Promise<void> {
    await this.redis.set(this.key(`outcome:${id}`), JSON.stringify(outcome), 'EX', KEPT_SECONDS);
    await this.redis.del(this.key(`files:${id}`));
  }

  outcome(id: string): Promise<JobOutcome | undefined> {
    return this.read(`outcome:${id}`);
  }

  async forget(id: string): Promise<void> {
    await this.redis.del(this.key(`files:${id}`), this.key(`outcome:${id}`));
  }

  /** Gives the jobs `ids`, and the queue that they are in, `KEPT_SECONDS` from now. */
  async renew(...ids: string[]): Promise<void> {
    const names = [...ids.flatMap((id) => [id, `files:${id}`]), ...LISTS, ...RECORDS];
    await Promise.all(names.map((name) => this.redis.expire(this.key(name), KEPT_SECONDS)));
  }

  /** Deletes what BullMQ keeps of jobs that have ended. It is safe while other batches use the queue. */
  async sweep(): Promise<void> {
    const isIdle = (await this.redis.exists(this.key('wait'))) === 0;
    await this.redis.del([...RECORDS, ...(isIdle ? ['marker'] : [])].map((name) => this.key(name)));
  }
}
