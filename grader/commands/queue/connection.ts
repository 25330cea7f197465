import { Redis } from 'ioredis';
import { isIP } from 'node:net';
import { UsageError } from '../../core/errors.js';
import type { QueueAddress } from './address.js';

const CONNECT_SECONDS = 10;
const RECONNECT_MILLISECONDS = 1000;

/** What went wrong, without the password, which a server may quote back. */
export function describeRedisError(error: unknown, { password }: QueueAddress): string {
  const { message, code } = error as NodeJS.ErrnoException;
  const text = message || (code ?? String(error));
  return password === undefined ? text : text.replaceAll(password, '***');
}

/** Fails at once if Redis is not there. Once connected it reconnects without end, and commands wait for that. */
export async function connect(address: QueueAddress): Promise<Redis> {
  const { host, port, db, username, password, tls } = address;
  let wasReady = false;
  const redis = new Redis({
    ...{ host, port, db, username, password },
    ...(tls && { tls: isIP(host) ? {} : { servername: host } }),
    lazyConnect: true,
    maxRetriesPerRequest: null,
    retryStrategy: () => (wasReady ? RECONNECT_MILLISECONDS : null),
  });
  let silence: NodeJS.Timeout | undefined;
  try {
    await new Promise((resolve, reject) => {
      silence = setTimeout(
        () => reject(new Error(`no answer in ${CONNECT_SECONDS} s`)),
        CONNECT_SECONDS * 1000,
      );
      // The event has the cause, and comes first. The listener stays, or ioredis would print later errors itself.
      redis.on('error', reject);
      redis.connect().then(resolve, reject);
    });
  } catch (error) {
    redis.disconnect();
    throw new UsageError(`Cannot use Redis at ${address.label}: ${describeRedisError(error, address)}`);
  } finally {
    clearTimeout(silence);
  }
  wasReady = true;
  return redis;
}
