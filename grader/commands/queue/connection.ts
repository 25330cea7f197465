import { Redis } from 'ioredis';
import { isIP } from 'node:net';
import { UsageError } from '../../core/errors.js';

export interface QueueAddress {
  /** The URL less its user and password. */
  label: string;
  host: string;
  port: number;
  db: number;
  username?: string;
  password?: string;
  tls: boolean;
}

/** Keeps the password off the command line, which other users can see. */
const PASSWORD_VARIABLE = 'PINTOS_GRADER_QUEUE_PASSWORD';
const REDIS_PORT = 6379;
const MALFORMED =
  '--queue must be a URL such as redis://HOST:PORT, or rediss://HOST:PORT for TLS. In a password, write / ? # % as %2F %3F %23 %25.';

function decoded(text: string): string | undefined {
  try {
    return decodeURIComponent(text) || undefined;
  } catch {
    throw new UsageError(MALFORMED);
  }
}

/** Reads the URL of `--queue`. No message quotes it, since it may hold a password. */
export function parseQueueAddress(text: string): QueueAddress {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  // A stray / ? or # would make a host and a port of the user and the password.
  if (
    !url?.hostname ||
    !/^rediss?:$/.test(url.protocol) ||
    !/^(\/\d*)?$/.test(url.pathname + url.search + url.hash)
  )
    throw new UsageError(MALFORMED);
  return {
    label: `${url.protocol}//${url.host}${url.pathname}`,
    host: url.hostname.replace(/^\[|\]$/g, ''),
    port: url.port === '' ? REDIS_PORT : Number(url.port),
    db: Number(url.pathname.slice(1)),
    username: decoded(url.username),
    password: decoded(url.password) ?? (process.env[PASSWORD_VARIABLE] || undefined),
    tls: url.protocol === 'rediss:',
  };
}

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
