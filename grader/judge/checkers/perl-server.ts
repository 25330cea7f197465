import { constants } from 'node:os';

/** Seconds after which a checker counts as stuck. The stock ones take milliseconds. */
export const CHECKER_SECONDS = 300;

/** Of a result, and of what a checker writes to standard error. */
export const MAX_REPORT_BYTES = 4 * 1024 * 1024;

/**
 * The part of the server that runs checkers, in a process forked from it. Its first checker runs just as under the stock
 * makefile. A fork costs several times what a checker does, so after a pass it forgets what the checker defined, and
 * takes another. It ends after any other outcome, and when it sees that a checker has changed what it cannot put back.
 * It cannot see a change inside a library that was loaded beforehand. With `$fresh`, it ends after every checker.
 */
const WORKER = String.raw`
my $state = sub {
  my @modules = grep { ($INC{$_} // '') !~ m{^\.\./\.\./} } keys %INC;
  my @packages = grep { /::$/ } keys %main::;
  my $ends = B::end_av ();
  join "\0", map ({ $_ // '' } $$, @INC, $/, $\, $,, $", $;, $^W, umask, (stat '.')[1], @SIG{sort keys %SIG}),
    sort (@modules, @packages, map ("$_=$ENV{$_}", keys %ENV), keys %CORE::GLOBAL::), $ends->isa ('B::AV') && $ends->FILL;
};
my $work = sub {
  my ($orders, $passes) = @_;
  my $test;
  my $passed = sub { $get->("$test.result") eq unpack 'H*', "PASS\n" };
  *CORE::GLOBAL::exit = sub (;$) { eval { last CHECKER } if !$_[0] && $passed->(); CORE::exit ($_[0] // 0) }
    if !$fresh;
  my $pristine = !$fresh && eval { require B; $state->() };
  my %modules = %INC;
  my @stashes = map { [$_, { map { $_ => 1 } keys %$_ }] } \%main::, \%tests::;
  while (defined ($test = <$orders>)) {
    $test = pack 'H*', $test =~ s/\n//r;
    open STDIN, '<', '/dev/null';
    open STDOUT, '>', '/dev/null';
    open STDERR, '>', "$test.stderr";
    select STDOUT;
    srand;
    alarm ${CHECKER_SECONDS};
    @ARGV = ($test, "$test.result");
    CHECKER: { local ($_, @_); do "../../$test.ck"; die $@ if $@ }
    $pristine && $state->() eq $pristine or CORE::exit 0;
    for (@stashes) {
      my ($stash, $known) = @$_;
      delete @$stash{grep { !$known->{$_} && /^[a-z_]/i } keys %$stash};
    }
    %INC = %modules;
    $passed->() or CORE::exit 0;
    alarm 0;
    syswrite $passes, "\n";
  }
  CORE::exit 0;
};`;

/**
 * A Perl program that loads the modules which checkers share, once. Its working folder is the project's build folder.
 * It does all the reading and writing there, where a checker may have left links. Only a pass is taken from a worker
 * that has run other checkers: for anything else, the checker runs again in a new one. If its argument is 1,
 * every checker gets a new worker.
 *
 * A request is a line of lengths and then the bytes of those fields: the test's name, then a name and contents for each
 * file to write. It runs NAME.ck, and answers with a line: the wait status, then in hexadecimal the checker's standard
 * error and its result. A file that is absent has "-" for its length, or for its contents in the answer.
 */
export const PERL_SERVER = String.raw`
my $fresh = shift;
eval "require $_" for qw(strict warnings Fcntl File::Temp Term::ANSIColor B);
unshift @INC, '../..';
$| = 1;
my $put = sub {
  my ($name, $contents) = @_;
  unlink $name;
  return if !defined $contents;
  mkdir substr $name, 0, pos $name while $name =~ m{/}g;
  my $file;
  open ($file, '>', $name) and print $file $contents and close $file or die "$name: $!\n";
};
my $get = sub {
  -f $_[0] and open my $file, '<', $_[0] or return '-';
  read $file, my $contents, -s $file < ${MAX_REPORT_BYTES} ? -s $file : ${MAX_REPORT_BYTES};
  unpack 'H*', $contents;
};
${WORKER}
my ($worker, $orders, $passes);
my $run = sub {
  if (!$worker) {
    pipe (my $its_orders, $orders) and pipe ($passes, my $its_passes) or die "pipe: $!\n";
    defined ($worker = fork) or die "fork: $!\n";
    if (!$worker) {
      close $orders;
      $work->($its_orders, $its_passes);
    }
  }
  local $SIG{PIPE} = 'IGNORE';
  syswrite $orders, unpack ('H*', $_[0]) . "\n";
  return 0 if sysread $passes, my $pass, 1;
  waitpid $worker, 0;
  undef $worker;
  $?;
};
while (defined (my $request = <STDIN>)) {
  my ($test, @files) = map { my $field; read STDIN, $field, $_ if $_ ne '-'; $field } split ' ', $request;
  $put->(splice @files, 0, 2) while @files;
  eval { require tests::Algorithm::Diff };
  delete $INC{'tests/Algorithm/Diff.pm'} if $@;
  my $is_used = $worker;
  my $status = $run->($test);
  if ($is_used && !$worker && ($status & 127) != ${constants.signals.SIGALRM}) {
    unlink "$test.result";
    $status = $run->($test);
  }
  # A full disk leaves the result empty, which the stock checkers do not notice. This dies of it.
  $put->("$test.room", "\0") if !-s "$test.result";
  print join (' ', $status, $get->("$test.stderr"), $get->("$test.result")), "\n";
}
`;

/** Stands in for `utils/backtrace`, which checkers call on a panic as `backtrace kernel.o [PROGRAM] ADDRESS...`. */
export const BACKTRACE = `
command -v addr2line > /dev/null && [ -r "$1" ] || exit 0
kernel=$1
while [ $# -gt 0 ] && [ "\${1#0x}" = "$1" ]; do shift; done
[ $# -eq 0 ] || addr2line -af -e "$kernel" "$@" 2> /dev/null |
while read -r address && read -r name && read -r place; do
  while [ "\${place#../}" != "$place" ]; do place=\${place#../}; done
  [ \${#place} -le 28 ] || place=...\${place#"\${place%${'?'.repeat(25)}}"}
  if [ "$name $place" = '?? ??:0' ]; then answer='(unknown)'; else answer="$name ($place)"; fi
  printf '%s: %s\\n' "$address" "$answer"
done`;
