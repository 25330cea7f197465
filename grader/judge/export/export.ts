/** Counterexamples as ordinary Pintos tests. */
import { join } from 'node:path';
import { PROPERTY_RULES } from '../../../tests/properties/rules.js';
import { hasSpecialSchedule, unaimed } from '../../../tests/properties/scenario.js';
import type { Counterexample } from '../../../tests/properties/trace.js';
import { digest } from '../../core/hashes.js';
import { writeAtomically } from '../../host/files.js';
import { describeCounterexample } from '../../run/scenarios/judge/narrate.js';
import { encodeToken } from '../../run/scenarios/token.js';
import { cSource, functionName } from './c-source.js';
import { mlfqsChecker, orderChecker } from './checkers.js';
import { allowedOrders } from './orders.js';

export type Exported =
  { name: string; source: string; checker: string; caveat?: string } | { obstacle: string };

const NEEDS_EVERY_TICK = 'only the machine knows which thread each tick was charged to';
/** The rules whose breach no ordinary test can be sure of. */
const OBSTACLES: Partial<Record<string, string>> = {
  'sleep-one-tick-late': 'the manual allows it',
  'mlfqs-recent-cpu': NEEDS_EVERY_TICK,
  'mlfqs-load-avg': NEEDS_EVERY_TICK,
  'mlfqs-highest-runs': NEEDS_EVERY_TICK,
};
const RACE =
  'The fault needs a timer interrupt at one instruction, which an ordinary test cannot arrange.\nThis test makes the same calls, and may well pass on the faulty kernel too.';

function instructions(name: string, mlfqs: boolean): string {
  const path = `tests/threads/${name}`;
  return [
    'To add it, copy both files to tests/threads, and there add',
    '- at the end of Make.tests:',
    `    tests/threads_TESTS += ${path}`,
    `    tests/threads_SRC += ${path}.c`,
    ...(mlfqs ? [`    ${path}.output: KERNELFLAGS += -mlfqs`] : []),
    "- and, in Berkeley's Pintos, in place of any KERNELFLAGS:",
    `    ${path}_KERNELARGS = -sched=${mlfqs ? 'mlfqs' : 'prio'}`,
    '- to the table in tests.c:',
    `    {"${name}", ${functionName(name)}},`,
    '- to tests.h:',
    `    void ${functionName(name)} (void);`,
  ].join('\n');
}

export function exportCounterexample(failure: Counterexample): Exported {
  const { rule } = failure.violation;
  const obstacle = Object.hasOwn(PROPERTY_RULES, rule)
    ? OBSTACLES[rule]
    : 'it shows only from outside the kernel';
  if (obstacle !== undefined) return { obstacle };
  const scenario = unaimed(failure.scenario);
  const orders = scenario.mlfqs ? [] : allowedOrders(scenario, failure.features);
  if (!orders) return { obstacle: 'its threads may run in too many orders' };

  const token = encodeToken(failure);
  const name = `${rule}-${digest(token).slice(0, 6)}`;
  const caveat = hasSpecialSchedule(failure.scenario) ? RACE : undefined;
  const about = [
    `Written by pintos-grader for a kernel that broke the rule ${rule}.\nThere, check --replay ${token} shows:`,
    describeCounterexample(failure).join('\n'),
    ...(caveat === undefined ? [] : [caveat]),
    instructions(name, scenario.mlfqs),
  ];
  const mainMayBlock = orders.some(({ ends }) => ends.some(({ mainFinished }) => !mainFinished));
  return {
    name,
    source: cSource({ name, scenario, about, mainMayBlock, checksLevel: rule === 'interrupts-restored' }),
    checker: scenario.mlfqs ? mlfqsChecker(scenario) : orderChecker(orders),
    caveat,
  };
}

/** Writes a `.c` and a `.ck` file for each of `failures` that can have them. Gives a note on each. */
export function writeExports(failures: readonly Counterexample[], folder: string): string[] {
  if (failures.length === 0) return ['No scenario failed, so there is nothing to export.'];
  return failures.map((failure) => {
    const exported = exportCounterexample(failure);
    if ('obstacle' in exported) return `${failure.violation.rule} was not exported: ${exported.obstacle}.`;
    const stem = join(folder, exported.name);
    writeAtomically(`${stem}.c`, exported.source);
    writeAtomically(`${stem}.ck`, exported.checker);
    const remark = exported.caveat?.replace('\n', ' ') ?? 'Its first comment has the lines to add to a tree.';
    return `Exported ${stem}.c and .ck. ${remark}`;
  });
}
