/** Which isolation this computer offers, and the plain data that says how one submission's processes are confined. */
import { UsageError } from '../../core/errors.js';

export type SandboxMode = 'bubblewrap' | 'user' | 'landlock' | 'none';

/** Whose code a process runs. The two never share a folder, nor a user if we are root. */
export type Party = 'course' | 'submission';

export interface Sandbox {
  mode: SandboxMode;
  /** When we are root: the id under which each party runs. The course's is also the group of both. */
  users?: Record<Party, number>;
}

export const NO_SANDBOX: Sandbox = { mode: 'none' };

export interface SandboxStatus {
  /** The strongest mode that works on this computer. */
  mode: SandboxMode;
  /** Whether files that every user may read are out of sight too. */
  hidesFiles: boolean;
  /** One sentence on what is in use. */
  summary: string;
  /** Why each better mode does not work. */
  problems: string[];
  /** How to get a better mode. */
  fix?: string;
}

let status: Promise<SandboxStatus> | undefined;

/** Tries each mode by running a command in it. A process does this only once. */
export function describeSandbox(): Promise<SandboxStatus> {
  return (status ??= import('./probe.js').then(({ probeSandbox }) => probeSandbox()));
}

/** The mode to use. Throws a `UsageError`, with the reasons and the fix, if a sandbox is `wanted` and none works. */
export async function chooseSandbox(wanted: boolean): Promise<SandboxMode> {
  if (!wanted) return 'none';
  const { mode, problems, fix } = await describeSandbox();
  if (mode !== 'none') return mode;
  throw new UsageError(
    [
      'A submission is code, and this computer has no sandbox to run it in.',
      ...problems.map((problem) => `  ${problem}`),
      `${fix} If you trust the submissions, or this computer is thrown away after each, give --no-sandbox.`,
    ].join('\n'),
  );
}
