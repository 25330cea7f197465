/** Lends user ids that nothing else on this computer is using. */
import { randomInt } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { createServer, type Server } from 'node:net';
import { SetupError } from '../../core/errors.js';
import { usersWithProcesses } from './processes.js';
import type { Party } from './sandbox.js';

/** Above what `useradd` gives out, below systemd's dynamic users, and within the 65,536 that a container has. */
const FIRST_ID = 60706;
const LAST_ID = 61183;

export interface Lease {
  users: Record<Party, number>;
  release(): void;
}

function namedIds(): number[] {
  return ['/etc/passwd', '/etc/group']
    .flatMap((path) => (existsSync(path) ? readFileSync(path, 'latin1').split('\n') : []))
    .map((line) => Number(line.split(':')[2]));
}

/** An abstract socket's name is a lock that every grader sees, and that the kernel frees however its holder ends. */
function lock(id: number): Promise<Server | undefined> {
  return new Promise((resolve) => {
    const server = createServer((connection) => connection.destroy()).unref();
    server.on('error', () => resolve(undefined));
    server.listen({ path: `\0pintos-grader-user-${id}`, exclusive: true }, () => resolve(server));
  });
}

export async function leaseUsers(): Promise<Lease> {
  const taken = new Set([...namedIds(), ...usersWithProcesses()]);
  const held = new Map<number, Server>();
  const release = (): void => held.forEach((server) => server.close());
  const count = LAST_ID - FIRST_ID + 1;
  const start = randomInt(count);
  for (let step = 0; step < count; step++) {
    const id = FIRST_ID + ((start + step) % count);
    const server = taken.has(id) ? undefined : await lock(id);
    if (server) held.set(id, server);
    const [course, submission] = held.keys();
    if (held.size === 2) return { users: { course, submission }, release };
  }
  release();
  throw new SetupError(`The sandbox needs two free user ids from ${FIRST_ID} to ${LAST_ID}. Lower --jobs.`);
}
