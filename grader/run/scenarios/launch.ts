/** The kernel command lines that choose a scheduler and start a test of threads. Berkeley's Pintos has its own words for both. */
import type { PlannedTest } from '../../submission/build/plan.js';
import { type LaunchOptions, parseLaunchOptions } from '../../submission/disks/launch-options.js';

/** What the kernel's command line calls a scenario. */
export const SCENARIO_TEST = 'scenario';

/** `other` is a policy that none of our rules describes, such as Berkeley's FIFO and fair schedulers. */
export type Policy = 'priority' | 'mlfqs' | 'other';

/** Berkeley's actions for a test in the kernel. Its `run` starts only user programs. */
const RUN_THREADS_TEST = 'rtkt';
const RUN_USERPROG_TEST = 'rukt';
const FORMAT_DISK = '-f';

export function policyOf({ kernelArguments: words }: LaunchOptions): Policy {
  if (words.includes('-mlfqs') || words.includes('-sched=mlfqs')) return 'mlfqs';
  const defaultsToFifo = words.includes(RUN_THREADS_TEST) || words.includes(RUN_USERPROG_TEST);
  return defaultsToFifo && !words.includes('-sched=prio') ? 'other' : 'priority';
}

function berkeleyLaunch(tests: readonly PlannedTest[]): LaunchOptions | undefined {
  return tests.find(({ launch }) => launch.kernelArguments.includes(RUN_THREADS_TEST))?.launch;
}

/** Berkeley's kernel panics under a policy that has not been written, and its course assigns only those that it tests. */
export function canChooseMlfqs(tests: readonly PlannedTest[]): boolean {
  return !berkeleyLaunch(tests) || tests.some(({ launch }) => policyOf(launch) === 'mlfqs');
}

/** How to start a kernel for scenarios, or for another program of ours: on the machine of the course's first test. */
export function scenarioLaunch(
  tests: readonly PlannedTest[],
  mlfqs: boolean,
  name = SCENARIO_TEST,
): LaunchOptions {
  const berkeley = berkeleyLaunch(tests);
  const words = berkeley
    ? [
        mlfqs ? '-sched=mlfqs' : '-sched=prio',
        ...berkeley.kernelArguments.filter((word) => word === FORMAT_DISK),
        RUN_THREADS_TEST,
      ]
    : [...(mlfqs ? ['-mlfqs'] : []), 'run'];
  const model = berkeley ?? tests.at(0)?.launch ?? parseLaunchOptions([]);
  return { ...model, puts: [], gets: [], kernelArguments: ['-q', ...words, name] };
}
