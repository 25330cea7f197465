import { randomInt } from 'node:crypto';
import { chmodSync, chownSync, existsSync, readFileSync } from 'node:fs';
import { createServer, type Server } from 'node:net';
import { execaSync } from 'execa';
import { SetupError } from '../../core/errors.js';
import { atExit } from '../cleanup.js';
import { usersWithProcesses } from '../processes.js';
import type { Party, Sandbox, SandboxMode } from './sandbox.js';

/** The ids that we lend are above what `useradd` gives out, below systemd's dynamic users, and within the 65,536 that a container has. */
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

/** Takes user ids that nothing else on this computer is using. */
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

const SYSTEM_PATH = `/usr/bin:/bin:${process.env.PATH}`;

export interface OpenSandbox {
  sandbox: Sandbox;
  /** Removes the scratch folder too. */
  close(): void;
}

/** This avoids `rmSync`, which fails on a locked folder, and on one deeper than a path can be long. */
function removeWhateverWasLeft(folder: string): void {
  const script = 'rm -rf "$0" || { chmod -R u+rwx "$0"; rm -rf "$0"; }';
  execaSync('/bin/sh', ['-c', script, folder], {
    reject: false,
    stdio: 'ignore',
    env: { PATH: SYSTEM_PATH },
  });
}

/** A sandbox for one submission, whose folders will all be in `scratch`. */
export async function openSandbox(mode: SandboxMode, scratch: string): Promise<OpenSandbox> {
  const lease = mode !== 'landlock' && process.getuid?.() === 0 ? await leaseUsers() : undefined;
  const close = atExit(() => {
    removeWhateverWasLeft(scratch);
    lease?.release();
  });
  if (lease) {
    // The two parties have this group, and other submissions' users cannot so much as pass through.
    chownSync(scratch, 0, lease.users.course);
    chmodSync(scratch, 0o710);
  }
  return { sandbox: { mode, users: lease?.users }, close };
}
