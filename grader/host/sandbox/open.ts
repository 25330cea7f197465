import { execaSync } from 'execa';
import { chmodSync, chownSync } from 'node:fs';
import { atExit } from '../cleanup.js';
import type { Sandbox, SandboxMode } from './sandbox.js';
import { leaseUsers } from './users.js';

const SYSTEM_PATH = `/usr/bin:/bin:${process.env.PATH}`;

export interface OpenSandbox {
  sandbox: Sandbox;
  /** Removes the scratch folder too. */
  close(): void;
}

/** Not `rmSync`, which fails on a locked folder, and on one deeper than a path can be long. */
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
  const lease = process.getuid?.() === 0 ? await leaseUsers() : undefined;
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
