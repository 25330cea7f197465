import type { Series } from '../../../tests/built-in-test.js';
import type { Observed, Stack } from '../../guest/observers/observed.js';
import type { RunOutcome } from '../../run/machine/job.js';
import type { PlannedTest } from '../../submission/build/plan.js';
import type { Backtrace } from './symbolize/backtraces.js';

/** All that is known of one failure that was run again. */
export interface Case {
  test: Pick<PlannedTest, 'after'>;
  /** Of the first run. */
  outcome: RunOutcome;
  /** Priority donation does not apply under `-mlfqs`, and the later projects need no priorities at all. */
  scheduler: 'priority' | 'mlfqs' | 'any';
  series?: Series;
  observed: Observed;
  /** What the same test did on a faster clock, if that was tried. */
  faster?: { clockMips: number; passed: boolean };
  trace: (stack: Stack | undefined) => Backtrace;
}
