import { execa } from 'execa';
import { MAKE_LIMITS } from '../process-limits.js';
import { findTool, missingTool } from '../tools.js';
import { confine, readLaunch } from './confine.js';
import { leaseUsers } from './open.js';
import type { Sandbox, SandboxStatus } from './sandbox.js';
import { hostArchitecture } from './system-calls.js';

const ALLOW_NAMESPACES =
  'Allow user namespaces (on Ubuntu 24.04 and later: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0).';

/** Runs a command that does nothing in `sandbox`. */
export async function trySandbox(sandbox: Sandbox): Promise<{ landlock: boolean } | { problem: string }> {
  const { file, args } = confine(
    { file: '/bin/sh', args: ['-c', ':'], cwd: '/' },
    { sandbox, party: 'submission', limits: MAKE_LIMITS },
  );
  const {
    failed,
    stderr = '',
    code,
    signal,
    exitCode,
  } = await execa(file, args, {
    stdin: 'ignore',
    reject: false,
    stripFinalNewline: false,
    env: { LC_ALL: 'C' },
  });
  const launch = readLaunch(stderr);
  return launch && !failed
    ? launch
    : { problem: stderr.trim() || `it ended with ${code ?? signal ?? exitCode}` };
}

function unavailable(problems: string[], fix: string): SandboxStatus {
  return { mode: 'none', hidesFiles: false, summary: 'No sandbox works on this computer.', problems, fix };
}

async function probeModes(users: Sandbox['users']): Promise<SandboxStatus> {
  const isInstalled = findTool('bwrap') !== undefined;
  const first = isInstalled
    ? await trySandbox({ mode: 'bubblewrap', users })
    : { problem: 'it is not installed' };
  if ('landlock' in first) {
    const summary = 'Submissions run in bubblewrap, with no network and no view of other files.';
    return { mode: 'bubblewrap', hidesFiles: true, summary, problems: [] };
  }
  const problems = [`bubblewrap: ${first.problem.replace(/^bwrap: /, '')}`];
  let fix = users
    ? 'Give the container the right to make namespaces.'
    : `${ALLOW_NAMESPACES} Or run as root.`;
  if (!isInstalled) fix = `${missingTool('bwrap', { apt: 'bubblewrap' }).message}.`;

  if (!users) {
    problems.push('an unprivileged user: only root can become one');
    const last = await trySandbox({ mode: 'landlock' });
    if ('problem' in last) return unavailable([...problems, `Landlock: ${last.problem}`], fix);
    const summary = 'Submissions run as you, under Landlock, with no network and no view of other files.';
    return { mode: 'landlock', hidesFiles: true, summary, problems, fix };
  }

  const second = await trySandbox({ mode: 'user', users });
  if ('problem' in second) return unavailable([...problems, `an unprivileged user: ${second.problem}`], fix);
  const files = second.landlock
    ? ' and no view of other files.'
    : '. This kernel has no Landlock, so they can read every file that all users can: keep the course and the submissions in a folder of mode 700.';
  const summary = `Submissions run as unprivileged users, with no network${files}`;
  return { mode: 'user', hidesFiles: second.landlock, summary, problems, fix };
}

export async function probeSandbox(): Promise<SandboxStatus> {
  if (!hostArchitecture())
    return unavailable(
      ['It needs Linux on x86-64 or ARM64.'],
      'Grade in a Linux container or virtual machine.',
    );
  if (findTool('perl') === undefined)
    return unavailable(['It needs Perl.'], `${missingTool('perl', { apt: 'perl' }).message}.`);
  const lease = process.getuid?.() === 0 ? await leaseUsers() : undefined;
  return probeModes(lease?.users).finally(() => lease?.release());
}
