/** The batches and workers that are using a Redis, and which of them can work together. */
import type { Redis } from 'ioredis';
import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { z } from 'zod';
import { digest } from '../../core/hashes.js';

/** Every key that we store in Redis starts with this. */
export const KEY_PREFIX = 'pintos-grader';
export const HEARTBEAT_MILLISECONDS = 1000;
const LIFETIME_MILLISECONDS = 10_000;
const MEMBERS_KEY = `${KEY_PREFIX}:members`;

/** Every release must be able to read this, to tell that it is not the one wanted. */
const memberSchema = z.object({
  role: z.string(),
  name: z.string(),
  graderVersion: z.string(),
  /** The one that a worker has, or that a batch's C hand-ins need. */
  compiler: z.string().optional(),
  /** A worker's compiler for 64-bit Pintos, if it has one. On most hosts it is the same. */
  compiler64: z.string().optional(),
});

export type Member = z.infer<typeof memberSchema>;
export type Tools = Pick<Member, 'graderVersion' | 'compiler' | 'compiler64'>;

export function ownName(): string {
  return `${hostname()} (process ${process.pid})`;
}

/** Each set of tools has its own queue, so no job can reach a worker that has others. */
export function queueNameFor({ graderVersion, compiler }: Tools): string {
  return `jobs-${digest(JSON.stringify([graderVersion, compiler]))}`;
}

/** Why `worker` may not grade for `batch`, if it may not. */
export function mismatchOf(worker: Tools, batch: Tools): string | undefined {
  if (worker.graderVersion !== batch.graderVersion)
    return `the worker has pintos-grader ${worker.graderVersion}, and the batch has ${batch.graderVersion}`;
  if (batch.compiler !== undefined && ![worker.compiler, worker.compiler64].includes(batch.compiler))
    return `the worker has ${worker.compiler ?? 'no compiler'}, and the batch has ${batch.compiler}`;
  return undefined;
}

function parseMember(text: string): Member[] {
  try {
    return [memberSchema.parse(JSON.parse(text))];
  } catch {
    return []; // Not written by any release of ours.
  }
}

/** A place among the members, which lapses soon after the last heartbeat. */
export class Membership {
  private readonly key = `${KEY_PREFIX}:member:${randomUUID()}`;

  constructor(private readonly redis: Redis) {}

  /** Says that `self` is alive, and gives the members that have the role `wanted`. */
  async heartbeat(self: Member, wanted: 'batch' | 'worker'): Promise<Member[]> {
    const { redis, key } = this;
    await redis.set(key, JSON.stringify(self), 'PX', LIFETIME_MILLISECONDS);
    await redis.multi().sadd(MEMBERS_KEY, key).pexpire(MEMBERS_KEY, LIFETIME_MILLISECONDS).exec();
    const keys = await redis.smembers(MEMBERS_KEY);
    const texts = await redis.mget(key, ...keys).then((all) => all.slice(1));
    const lapsed = keys.filter((_, at) => texts[at] === null);
    if (lapsed.length > 0) await redis.srem(MEMBERS_KEY, lapsed);
    return texts
      .flatMap((text) => (text === null ? [] : parseMember(text)))
      .filter(({ role }) => role === wanted);
  }

  async leave(): Promise<void> {
    await this.redis.multi().del(this.key).srem(MEMBERS_KEY, this.key).exec();
  }
}
