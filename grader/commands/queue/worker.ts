/** The worker's end of the queue. Jobs run in a local pool, so this process is always free to renew its locks. */
import { Worker } from 'bullmq';
import { setTimeout as sleep } from 'node:timers/promises';
import { UsageError } from '../../core/errors.js';
import { createScratch } from '../../host/cleanup.js';
import { graderVersion } from '../../host/paths.js';
import { chooseSandbox } from '../../host/sandbox/sandbox.js';
import { requireTool } from '../../host/tools.js';
import { findToolchain, findToolchainIfAny } from '../../submission/build/toolchain.js';
import type { HostOptions } from '../batch/jobs/job-grader.js';
import { localPool } from '../batch/jobs/local-pool.js';
import { parseQueueAddress } from './connection.js';
import { connect, describeRedisError } from './connection.js';
import { JobStore, KEPT_SECONDS } from './job-store.js';
import {
  HEARTBEAT_MILLISECONDS,
  KEY_PREFIX,
  Membership,
  mismatchOf,
  ownName,
  queueNameFor,
  type Tools,
} from './members.js';

/** A dead worker's job goes to another when its lock lapses. One that outlives this many workers is a fault. */
const RECOVERY = { lockDuration: 10_000, lockRenewTime: 3000, stalledInterval: 1000, maxStalledCount: 10 };
const RETENTION = { removeOnComplete: { count: 0 }, removeOnFail: { age: KEPT_SECONDS } };
const SHORT_ID = 8;

/** A computer that cannot build C can still grade TypeScript. It must not take jobs only to fail them. */
async function ownTools(say: (line: string) => void): Promise<Tools> {
  const scratch = createScratch();
  try {
    for (const tool of ['make', 'perl']) requireTool(tool);
    const wide = await findToolchainIfAny(scratch.path, 'x86-64');
    const usual = wide ? await findToolchainIfAny(scratch.path, 'i386') : await findToolchain(scratch.path);
    return { graderVersion: graderVersion(), compiler: (usual ?? wide)?.version, compiler64: wide?.version };
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    say(`This worker cannot grade C trees. ${error.message}`);
    return { graderVersion: graderVersion() };
  } finally {
    scratch.remove();
  }
}

/** Grades until the process is stopped. Throws if Redis cannot be used, or if every batch needs other tools. */
export async function serveQueue(
  url: string,
  jobs: number,
  host: HostOptions,
  say: (line: string) => void,
): Promise<never> {
  const address = parseQueueAddress(url);
  const redis = await connect(address);
  await chooseSandbox(host.sandbox);
  const tools = await ownTools(say);
  const pool = localPool(jobs, host);
  const self = { role: 'worker', name: ownName(), ...tools };
  const membership = new Membership(redis);
  let trouble: string | undefined;
  const complain = (error: unknown): void => {
    const text = describeRedisError(error, address);
    if (text !== trouble) say(`Redis at ${address.label}: ${(trouble = text)}`);
  };
  const checkBatches = async (): Promise<void> => {
    const batches = await membership.heartbeat(self, 'batch').catch(complain);
    const mismatches = (batches ?? []).map((batch) => mismatchOf(tools, batch));
    if (mismatches.length > 0 && mismatches.every(Boolean))
      throw new UsageError(`Refused, because verdicts could differ: ${mismatches[0]}.`);
  };
  const grade = async (store: JobStore, id: string): Promise<void> => {
    const job = await store.job(id);
    // Its batch has gone, or will send it again.
    if (job === undefined) return;
    say(`Started ${id.slice(0, SHORT_ID)}`);
    const outcome = await pool.run(job);
    say(`Finished ${id.slice(0, SHORT_ID)}: ${outcome.status}`);
    await store.putOutcome(
      id,
      outcome.status === 'fault' ? { ...outcome, message: `On ${self.name}: ${outcome.message}` } : outcome,
    );
  };

  await checkBatches();
  // A TypeScript kernel needs no compiler.
  const compilers = [tools.compiler, tools.compiler64, undefined];
  for (const name of new Set(compilers.map((compiler) => queueNameFor({ ...tools, compiler })))) {
    const options = { connection: redis, prefix: KEY_PREFIX, concurrency: jobs, ...RECOVERY, ...RETENTION };
    const store = new JobStore(redis, name);
    // The batch may have been killed, so the worker also clears up what BullMQ records.
    const tidy = (): void => void Promise.all([store.sweep(), store.renew()]).catch(complain);
    new Worker(name, ({ id = '' }) => grade(store, id), options).on('error', complain).on('completed', tidy);
    setInterval(() => redis.status === 'ready' && tidy(), HEARTBEAT_MILLISECONDS).unref();
  }
  say(
    `Waiting for jobs from ${address.label}, with pintos-grader ${tools.graderVersion} and ${tools.compiler ?? 'no compiler'}.`,
  );
  for (;;) {
    await sleep(HEARTBEAT_MILLISECONDS);
    await checkBatches();
  }
}
