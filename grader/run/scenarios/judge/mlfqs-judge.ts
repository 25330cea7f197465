import type { Trace, Violation } from '../../../../tests/properties/trace.js';
import { followMlfqs, type StartFault } from './mlfqs-follow.js';

/** The sets of faults to try, smallest first. */
const START_FAULT_SETS: StartFault[][] = [
  ['nice'],
  ['recent_cpu'],
  ['priority'],
  ['nice', 'recent_cpu'],
  ['nice', 'priority'],
  ['recent_cpu', 'priority'],
  ['nice', 'recent_cpu', 'priority'],
];

/** The order in which one event is checked against the rules. */
const CHECKS = ['mlfqs-nice', 'mlfqs-load-avg', 'mlfqs-recent-cpu', 'mlfqs-priority', 'mlfqs-highest-runs'];

const progressOf = ({ at, rule }: Violation): number => at * CHECKS.length + CHECKS.indexOf(rule);

/** Judges a trace of the 4.4BSD scheduler. A thread that starts wrongly spoils all that follows, so that is told apart. */
export function judgeMlfqs(trace: Trace): Violation | undefined {
  const found = followMlfqs(trace, []);
  if (!found) return undefined;
  let isSlip = false;
  for (const startFaults of START_FAULT_SETS) {
    const remaining = followMlfqs(trace, startFaults);
    if (!remaining)
      return startFaults[0] === 'priority'
        ? asStart(found, 'mlfqs-priority', 'takes the priority that thread_create was given')
        : asStart(found, 'mlfqs-inherit', `does not inherit ${startFaults[0]}`);
    isSlip ||= progressOf(remaining) > progressOf(found);
  }
  // What was expected of a kernel with such a fault is not what the manual expects, so that fault has to be repaired first.
  return isSlip ? undefined : found;
}

function asStart(found: Violation, rule: 'mlfqs-priority' | 'mlfqs-inherit', startFault: string): Violation {
  return {
    ...found,
    rule,
    signature: `${rule} start`,
    observed: `${found.observed}, as if a new thread ${startFault}`,
  };
}
