import { entryPath } from '../paths.js';
import { SERVER_LIMITS } from '../process-limits.js';
import { nodeFlags } from '../user-limits.js';
import type { Sandbox } from './sandbox.js';
import type { UntrustedCommand } from './untrusted.js';
import { graderFiles } from './view.js';

export const HEAP_MEGABYTES = 512;

/** The command that runs our bundle `entry` on a submission's TypeScript. In a sandbox it can write nowhere. */
export function untrustedNode(entry: string, sandbox: Sandbox, limits = SERVER_LIMITS): UntrustedCommand {
  return {
    file: process.execPath,
    args: [...nodeFlags(), `--max-old-space-size=${HEAP_MEGABYTES}`, entryPath(entry)],
    cwd: '/',
    sandbox,
    party: 'submission',
    limits,
    readable: graderFiles(),
  };
}
