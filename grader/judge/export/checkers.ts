/** The Perl that judges the output of an exported test. */
import { PRI_MAX, PRI_MIN, TIMER_FREQ } from '../../../tests/pintos-api.js';
import { type Scenario, threadName } from '../../../tests/properties/scenario.js';
import { eventText } from './c-source.js';
import type { Edge, Node } from './orders.js';

const OPENING = String.raw`# -*- perl -*-
use strict;
use warnings;
use tests::tests;

our ($test);
my (@output) = read_text_file ("$test.output");
common_checks ("run", @output);
@output = get_core_output ("run", @output);
`;

const WALK = String.raw`
# A path is a state, and the tick by which each sleeper must be awake.
my (@paths) = ([0, {}]);
my (%last_tick, $story);
sub allowed {
    my (%events) = map (("  $_->[0], at priority "
                         . ($_->[1] == $_->[2] ? $_->[1] : "$_->[1] to $_->[2]") . "\n" => 1),
                        map (@{$next[$_->[0]]}, @paths));
    return %events ? join ('', "What could come next:\n", sort keys %events) : "Nothing could come next.\n";
}

foreach my $line (@output) {
    my ($tick, $priority, $event, $thread) = $line =~ /tick (\d+), priority (-?\d+): ((\S+) .*)/ or next;
    $story .= "$line\n";
    fail $story . "That sleep was too short.\n"
      if $event =~ /timer_sleep \((\d+)\)/ && $tick < $last_tick{$thread} + $1;
    $last_tick{$thread} = $tick;

    my (%reached, $late);
    foreach my $path (@paths) {
        foreach my $edge (@{$next[$path->[0]]}) {
            my ($text, $low, $high, $state, %sleepers) = @$edge;
            next if $text ne $event || $priority < $low || $priority > $high;

            # A sleeper has surely begun its sleep once a lower priority runs, and may take one tick more.
            my (%due) = %{$path->[1]};
            delete $due{$thread};
            $due{$_} ||= $tick + $sleepers{$_} + 1 foreach keys %sleepers;
            my ($overdue) = grep ($tick >= $due{$_}, sort keys %sleepers);
            $late = $overdue, next if defined $overdue;
            $reached{join (' ', $state, map ("$_=$due{$_}", sort keys %due))} = [$state, \%due];
        }
    }
    fail $story . "By then $late should have woken, and it has the higher priority.\n" if !%reached && $late;
    fail $story . "No correct kernel prints that last line.\n" . allowed () if !%reached;
    @paths = values %reached;
}
fail +($story || '') . "The threads stopped too soon.\n" . allowed () if !grep ($may_end{$_->[0]}, @paths);
pass;
`;

function edgeLiteral({ thread, step, refused, priority, sleepers, to }: Edge): string {
  const asleep = sleepers.map(([sleeper, ticks]) => `${threadName(sleeper)} => ${Math.max(ticks, 1)}`);
  return `[${[`'${threadName(thread)} ${eventText(step, refused)}'`, ...priority, to, ...asleep].join(', ')}]`;
}

/** Accepts just the paths through `nodes`. */
export function orderChecker(nodes: readonly Node[]): string {
  const states = nodes.map(
    ({ edges }, number) => `$next[${number}] = [${[...new Set(edges.map(edgeLiteral))].join(',\n  ')}];\n`,
  );
  const ends = nodes.flatMap(({ ends }, number) => (ends.length > 0 ? number : []));
  return `${OPENING}
# Every order that the Pintos manual allows. For each state, what can happen next: the event, the least and the
# most that its thread's priority can be, the state after it, and the sleepers that outrank it, with their ticks.
my (@next);
${states.join('')}my (%may_end) = map (($_ => 1), ${ends.join(', ')});
${WALK}`;
}

/** Ticks for which a priority may be out of date, with one more for the order of the updates. */
const STALE_TICKS = 5;

const MLFQS_RULES = String.raw`
sub formula {
    my ($priority) = ${PRI_MAX} - $_[0] / 4 - 2 * $_[1];
    return $priority < ${PRI_MIN} ? ${PRI_MIN} : $priority > ${PRI_MAX} ? ${PRI_MAX} : $priority;
}

my (%latest, $story);
foreach my $line (@output) {
    my ($tick, $priority, $nice, $cpu, $thread)
      = $line =~ /tick (\d+), priority (-?\d+), nice (-?\d+), recent_cpu (-?\d+): (\S+)/ or next;
    $story .= "$line\n";
    $cpu /= 100;
    my ($expected) = shift (@{$nice{$thread}});
    fail $story . "$thread should have finished.\n" if !defined $expected;
    fail $story . "nice should be $expected.\n" if $nice != $expected;

    # A thread's recent_cpu falls only at the start of a second.
    my ($second) = int ($tick / ${TIMER_FREQ});
    my ($origin) = $latest{$thread} || $inherited{$thread};
    fail $story . "recent_cpu should be at least " . 100 * $origin->{cpu} . ".\n"
      if $origin && $origin->{second} == $second && $cpu < $origin->{cpu} - 1;
    $latest{$thread} = {second => $second, cpu => $cpu};
    my ($child) = shift (@{$creates{$thread}});
    $inherited{$child} = $latest{$thread} if $child;

    # Just after that, a priority may still come from the old value.
    next if $tick % ${TIMER_FREQ} < ${STALE_TICKS};
    my ($low, $high) = (int (formula ($cpu + 1, $nice)), int (formula ($cpu - ${STALE_TICKS}, $nice) + 0.99));
    fail $story . "The priority should be from $low to $high.\n" if $priority < $low || $priority > $high;
}
@{$nice{$_}} and fail +($story || '') . "$_ did not finish.\n" foreach sort keys %nice;
pass;
`;

/** Holds each thread to its nice, to the recent_cpu that it inherits and to the formula for priority, in any order. */
export function mlfqsChecker({ threads }: Scenario): string {
  const inherited = [0];
  const tables = threads.map((steps, thread) => {
    let nice = inherited[thread];
    const events = [{ nice, creates: '' }];
    for (const step of steps) {
      if (step.call === 'thread_set_nice') nice = step.nice;
      if (step.call === 'thread_create') {
        inherited[step.thread] = nice;
        events[events.length - 1].creates = threadName(step.thread);
      }
      for (let count = step.call === 'spin' ? step.ticks : 1; count > 0; count--)
        events.push({ nice, creates: '' });
    }
    const name = threadName(thread);
    return `$nice{${name}} = [${events.map((event) => event.nice).join(', ')}];
$creates{${name}} = [${events.map((event) => `'${event.creates}'`).join(', ')}];\n`;
  });
  return `${OPENING}
# For each line that a thread prints: its nice, and the thread that it is about to create.
my (%nice, %creates, %inherited);
${tables.join('')}${MLFQS_RULES}`;
}
