import type { PlannedTest } from '../../submission/build/plan.js';
import { type LaunchOptions, parseLaunchOptions } from '../../submission/disks/launch-options.js';

/** What the kernel's command line calls a scenario. */
export const SCENARIO_TEST = 'scenario';

/** How to start a kernel for scenarios: on the machine of the course's first test. */
export function scenarioLaunch(tests: readonly PlannedTest[], mlfqs: boolean): LaunchOptions {
  const kernelArguments = ['-q', ...(mlfqs ? ['-mlfqs'] : []), 'run', SCENARIO_TEST];
  return { ...(tests.at(0)?.launch ?? parseLaunchOptions([])), puts: [], gets: [], kernelArguments };
}
