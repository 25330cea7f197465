import type { Trace, Violation } from '../../../../tests/properties/trace.js';
import { followMlfqs, type Slip } from './mlfqs-follow.js';

/** Fewest first. */
const SLIP_SETS: Slip[][] = [
  ['nice'],
  ['recent_cpu'],
  ['priority'],
  ['nice', 'recent_cpu'],
  ['nice', 'priority'],
  ['recent_cpu', 'priority'],
  ['nice', 'recent_cpu', 'priority'],
];

/** The order in which the rules are put to one event. */
const CHECKS = ['mlfqs-nice', 'mlfqs-load-avg', 'mlfqs-recent-cpu', 'mlfqs-priority', 'mlfqs-highest-runs'];

const progressOf = ({ at, rule }: Violation): number => at * CHECKS.length + CHECKS.indexOf(rule);

/** Judges a trace of the 4.4BSD scheduler. A thread that starts wrongly spoils all that follows, so that is told apart. */
export function judgeMlfqs(trace: Trace): Violation | undefined {
  const found = followMlfqs(trace, []);
  if (!found) return undefined;
  let isSlip = false;
  for (const slips of SLIP_SETS) {
    const remaining = followMlfqs(trace, slips);
    if (!remaining)
      return slips[0] === 'priority'
        ? asStart(found, 'mlfqs-priority', 'takes the priority that thread_create was given')
        : asStart(found, 'mlfqs-inherit', `does not inherit ${slips[0]}`);
    isSlip ||= progressOf(remaining) > progressOf(found);
  }
  // What was expected of a kernel with a slip is not what the manual expects, so the slip has to be repaired first.
  return isSlip ? undefined : found;
}

function asStart(found: Violation, rule: 'mlfqs-priority' | 'mlfqs-inherit', slip: string): Violation {
  return {
    ...found,
    rule,
    signature: `${rule} start`,
    observed: `${found.observed}, as if a new thread ${slip}`,
  };
}
