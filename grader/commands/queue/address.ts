/** The URL of `--queue`. No message quotes it, since it may hold a password. */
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
