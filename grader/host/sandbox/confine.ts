/** Turns a command into the command that runs it in a sandbox. */
import { dirname } from 'node:path';
import type { ProcessLimits } from '../process-limits.js';
import { requireTool } from '../tools.js';
import { launcherArguments } from './launcher.js';
import type { Party, Sandbox } from './sandbox.js';
import { programFiles, type VisibleFiles } from './view.js';

export interface Confinement {
  sandbox: Sandbox;
  party: Party;
  limits: ProcessLimits;
  /** The one folder that the command may change. */
  folder?: string;
  /** What else it may read. */
  readable?: readonly string[];
  /** The programs that it starts, wherever they are installed. */
  programs?: readonly string[];
}

export interface Command {
  file: string;
  args: readonly string[];
  cwd: string;
}

const DEVICES = ['/dev/null', '/dev/zero', '/dev/urandom', '/dev/random'];
const NAMESPACES = [
  '--unshare-ipc',
  '--unshare-pid',
  '--unshare-net',
  '--unshare-uts',
  '--unshare-cgroup-try',
];
/** Root needs no user namespace, and keeps only what the launcher needs to stop being root. */
const AS_ROOT = ['--cap-drop', 'ALL', '--cap-add', 'CAP_SETUID', '--cap-add', 'CAP_SETGID'];

function foldersAbove(path: string): string[] {
  const parent = dirname(path);
  return parent === '/' ? [] : [...foldersAbove(parent), parent];
}

function bubblewrapArguments(
  programs: string[],
  { readable, writable }: VisibleFiles,
  isRoot: boolean,
): string[] {
  const bind = (option: string, paths: string[]): string[] => paths.flatMap((path) => [option, path, path]);
  return [
    ...NAMESPACES,
    ...(isRoot ? AS_ROOT : ['--unshare-user']),
    ...['--die-with-parent', '--proc', '/proc', '--dev', '/dev', '--chdir', '/'],
    // Left to bubblewrap, the folders that lead to a mount would be closed to all but their owner.
    ...[...new Set([...programs, ...writable, ...readable].flatMap(foldersAbove))].flatMap((path) => [
      '--dir',
      path,
    ]),
    ...bind('--ro-bind', programs),
    ...bind('--bind', writable),
    ...bind('--ro-bind', readable),
    // These two are in memory, and have no limit of their own.
    ...['--remount-ro', '/dev', '--remount-ro', '/'],
  ];
}

/** The result must start as the leader of a new session, which then has no terminal and which no process can leave. */
export function confine({ file, args, cwd }: Command, confinement: Confinement): Command {
  const { sandbox, folder } = confinement;
  const perl = requireTool('perl');
  const programs = programFiles([perl, file, ...(confinement.programs ?? [])]);
  const readable = [...(confinement.readable ?? [])];
  const writable = folder === undefined ? [] : [folder];
  if (sandbox.mode === 'user') {
    const view = { readable: [...programs, ...readable], writable: [...writable, ...DEVICES] };
    return { file: perl, args: [...launcherArguments(cwd, confinement, view), file, ...args], cwd: '/' };
  }
  const outer = bubblewrapArguments(programs, { readable, writable }, sandbox.users !== undefined);
  return {
    file: requireTool('bwrap'),
    args: [...outer, perl, ...launcherArguments(cwd, confinement), file, ...args],
    cwd: '/',
  };
}
