import { createScratch } from '../../host/cleanup.js';
import type { OpenSandbox } from '../../host/sandbox/open.js';
import { chooseSandbox, NO_SANDBOX } from '../../host/sandbox/sandbox.js';
import type { Runner } from '../../run/machine/job.js';
import type { Pool } from '../../run/runners/pool.js';
import { startIsolatedPool, startTrustedPool } from '../../run/runners/runner-pools.js';
import type { Submission } from '../../submission/locate.js';
import type { Opened } from './open.js';
import { isUntrusted, Session, type SessionOptions } from './session.js';

/** Opens a session with `machines` machines for `use`, and leaves no process or file behind. */
export async function withSession<Result>(
  submission: Submission,
  options: SessionOptions,
  machines: number,
  use: (session: Session) => Promise<Result>,
): Promise<Result> {
  const mode = await chooseSandbox(options.sandbox ?? options.course !== undefined);
  const scratch = createScratch();
  let confined: OpenSandbox | undefined;
  let pool: Pool<Runner> | undefined;
  let opened: Opened | undefined;
  try {
    if (mode !== 'none')
      confined = await (await import('../../host/sandbox/open.js')).openSandbox(mode, scratch.path);
    const sandbox = confined?.sandbox ?? NO_SANDBOX;
    // Workers start first, and warm up while the rest loads and make plans.
    const isolated = isUntrusted(submission) ? sandbox : undefined;
    pool =
      options.lendMachines?.(machines, isolated) ??
      (await (isolated ? startIsolatedPool(machines, isolated) : startTrustedPool(machines, options.runner)));
    const { openSubmission } = await import('./open.js');
    opened = await openSubmission(submission, options, scratch.path, sandbox);
    return await use(new Session(submission, options, opened, pool, scratch.path));
  } finally {
    pool?.close();
    opened?.course.close();
    confined?.close();
    scratch.remove();
  }
}
