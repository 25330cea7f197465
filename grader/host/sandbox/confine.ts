/** Turns a command into the command that runs it in a sandbox. */
import { release } from 'node:os';
import { dirname } from 'node:path';
import { MEGABYTE } from '../../../emulator/index.js';
import { HEADROOM, MAX_OPEN_FILES, type ProcessLimits } from '../process-limits.js';
import { requireTool } from '../tools.js';
import type { Party, Sandbox, SandboxMode } from './sandbox.js';
import { type Architecture, hostArchitecture, seccompFilter } from './system-calls.js';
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
  if (sandbox.mode !== 'bubblewrap') {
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

/** The first line on standard error once every guard is in place. Without it, the sandbox failed, not the command. */
const READY = /^pintos-grader sandbox ready, landlock=(\d)\n/m;

const RLIMIT = { cpu: 0, fileSize: 1, data: 2, core: 4, processes: 6, openFiles: 7 };

/** Landlock's first version has 13 rights. The second adds moving between folders, and the third truncating. */
const LANDLOCK = String.raw`
my ($CREATE, $ADD_RULE, $RESTRICT, $O_PATH, $READ, $FOR_FILES) = (444, 445, 446, 010000000, 0xd, 0x4007);
my $version = syscall $CREATE, 0, 0, 1;
if ($version > 0) {
  my $all = $version > 2 ? 0x7fff : $version > 1 ? 0x3fff : 0x1fff;
  my $handled = pack 'Q', $all;
  $rules = must 'landlock', syscall $CREATE, $handled, 8, 0;
  for (@paths) {
    my ($kind, $path) = /^(.)(.*)/s;
    my $fd = syscall $openat, -100, $path, $O_PATH | 02000000;
    next if $fd < 0;
    my $rule = pack 'Ql', ($kind eq 'w' ? $all : $READ) & (-d $path ? $all : $FOR_FILES), $fd;
    must "landlock $path", syscall $ADD_RULE, $rules, 1, $rule, 0;
  }
}`;

const NEEDS_LANDLOCK = String.raw`defined $rules or die "it needs Linux 5.13 or later, and a container that allows it\n";`;

function script({ used }: Architecture, mode: SandboxMode): string {
  const landlock = mode !== 'bubblewrap';
  const calls = Object.entries(used).map(([name, number]) => `my $${name} = ${number};`);
  return String.raw`${calls.join(' ')}
my ($PARENT_DEATH_SIGNAL, $SECCOMP, $NO_NEW_PRIVILEGES, $rules) = (1, 22, 38);
sub must { $_[1] >= 0 or die "$_[0]: $!\n"; $_[1] }
my ($user, $group, $cwd, $limits, $filter, $count) = splice @ARGV, 0, 6;
my @paths = splice @ARGV, 0, $count;
${landlock ? LANDLOCK : ''}
${mode === 'landlock' ? NEEDS_LANDLOCK : ''}
if ($user) {
  must 'setgroups', syscall $setgroups, 0, 0;
  must 'setgid', syscall $setgid, $group + 0;
  must 'setuid', syscall $setuid, $user + 0;
}
for (split /,/, $limits) {
  my ($resource, $value) = split /=/;
  my $old = "\0" x 16;
  must 'getrlimit', syscall $prlimit, 0, $resource + 0, 0, $old;
  my $hard = (unpack 'QQ', $old)[1];
  my $new = pack 'QQ', ($value < $hard ? $value : $hard) x 2;
  must 'setrlimit', syscall $prlimit, 0, $resource + 0, $new, 0;
}
must 'prctl', syscall $prctl, $PARENT_DEATH_SIGNAL, 9, 0, 0, 0;
must 'prctl', syscall $prctl, $NO_NEW_PRIVILEGES, 1, 0, 0, 0;
${landlock ? "must 'landlock', syscall $RESTRICT, $rules, 0 if defined $rules;" : ''}
$filter = pack 'H*', $filter;
my $program = pack 'S x6 P', length ($filter) / 8, $filter;
must 'seccomp', syscall $prctl, $SECCOMP, 2, $program, 0, 0;
chdir $cwd or die "$cwd: $!\n";
-x $ARGV[0] or die "$ARGV[0] is out of the sandbox's reach\n";
printf STDERR "pintos-grader sandbox ready, landlock=%d\n", defined $rules;
exec { $ARGV[0] } @ARGV or die "$ARGV[0]: $!\n";`;
}

/** Whether Linux's limit on processes counts only the sandbox's. That takes a user of its own, or from 5.14 a namespace. */
function countsApart({ mode, users }: Sandbox): boolean {
  if (users) return true;
  return mode === 'bubblewrap' && release().localeCompare('5.14', 'en', { numeric: true }) >= 0;
}

/**
 * The last step before untrusted code is a few lines of Perl, the launcher, since Node cannot make these system calls.
 * This gives Perl's arguments, up to the command that it is to run. Landlock enforces `view`, where the kernel has it.
 */
function launcherArguments(cwd: string, confinement: Confinement, view?: VisibleFiles): string[] {
  const architecture = hostArchitecture();
  if (!architecture) throw new Error('The sandbox needs Linux on x86-64 or ARM64.');
  const { sandbox, party, limits } = confinement;
  const [user, group] = [sandbox.users?.[party], sandbox.users?.course];
  const rlimits = [
    [RLIMIT.cpu, limits.cpuSeconds * HEADROOM],
    [RLIMIT.fileSize, limits.fileMegabytes * MEGABYTE],
    // The address space is not limited, since Node reserves 10 GB of it for each WebAssembly memory.
    [RLIMIT.data, limits.memoryMegabytes * HEADROOM * MEGABYTE],
    [RLIMIT.core, 0],
    [RLIMIT.processes, countsApart(sandbox) ? limits.processes * HEADROOM : Infinity],
    [RLIMIT.openFiles, MAX_OPEN_FILES],
  ].filter(([, value]) => Number.isFinite(value));
  const paths = view
    ? [...view.readable.map((path) => `r${path}`), ...view.writable.map((path) => `w${path}`)]
    : [];
  return [
    ...['-e', script(architecture, sandbox.mode), '--', String(user ?? 0), String(group ?? 0), cwd],
    rlimits.map((pair) => pair.join('=')).join(),
    seccompFilter(architecture, sandbox.mode === 'landlock').toString('hex'),
    ...[String(paths.length), ...paths],
  ];
}

/** Reads a confined process's standard error. Gives nothing if the command never started. */
export function readLaunch(stderr: string): { stderr: string; landlock: boolean } | undefined {
  const ready = READY.exec(stderr);
  return ready
    ? { stderr: stderr.slice(ready.index + ready[0].length), landlock: ready[1] === '1' }
    : undefined;
}
