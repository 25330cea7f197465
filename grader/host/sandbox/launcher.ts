/** The last step before untrusted code: a few lines of Perl, since Node cannot make these system calls. */
import { release } from 'node:os';
import { MEGABYTE } from '../../../emulator/index.js';
import { HEADROOM, MAX_OPEN_FILES } from '../process-limits.js';
import type { Confinement } from './confine.js';
import { type Architecture, hostArchitecture, seccompFilter } from './system-calls.js';
import type { VisibleFiles } from './view.js';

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

function script({ used }: Architecture, landlock: boolean): string {
  const calls = Object.entries(used).map(([name, number]) => `my $${name} = ${number};`);
  return String.raw`${calls.join(' ')}
my ($PARENT_DEATH_SIGNAL, $SECCOMP, $NO_NEW_PRIVILEGES, $rules) = (1, 22, 38);
sub must { $_[1] >= 0 or die "$_[0]: $!\n"; $_[1] }
my ($user, $group, $cwd, $limits, $filter, $count) = splice @ARGV, 0, 6;
my @paths = splice @ARGV, 0, $count;
${landlock ? LANDLOCK : ''}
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

/** Before Linux 5.14, the limit on processes would count all that the user has outside the sandbox too. */
function countsByNamespace(): boolean {
  return release().localeCompare('5.14', 'en', { numeric: true }) >= 0;
}

/** Perl's arguments, up to the command that it is to run. Landlock enforces `view`, where the kernel has it. */
export function launcherArguments(cwd: string, confinement: Confinement, view?: VisibleFiles): string[] {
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
    [RLIMIT.processes, user !== undefined || countsByNamespace() ? limits.processes * HEADROOM : Infinity],
    [RLIMIT.openFiles, MAX_OPEN_FILES],
  ].filter(([, value]) => Number.isFinite(value));
  const paths = view
    ? [...view.readable.map((path) => `r${path}`), ...view.writable.map((path) => `w${path}`)]
    : [];
  return [
    ...['-e', script(architecture, view !== undefined), '--', String(user ?? 0), String(group ?? 0), cwd],
    rlimits.map((pair) => pair.join('=')).join(),
    seccompFilter(architecture).toString('hex'),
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
