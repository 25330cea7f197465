/** Puts a run before every judge. */
import { rulesFor } from '../../../tests/properties/rules.js';
import type { Scenario } from '../../../tests/properties/scenario.js';
import {
  type Counterexample,
  type Feature,
  type Violation,
  violation,
} from '../../../tests/properties/trace.js';
import { splitLines } from '../../core/printable.js';
import { MONITOR_RULES } from '../../core/rules.js';
import { NO_TEST, type SearchResult, type SearchTask } from '../machine/job.js';
import { judgeScheduling } from './judge/judge.js';
import { judgeMlfqs } from './judge/mlfqs-follow.js';
import type { ScenarioRun } from './scenario-runner.js';
import { parseToken } from './token.js';

/** Crashes in one function count as one. So do all hangs, since where a hang is noticed is chance. */
function crashViolation(crash: string, at: number): Violation {
  const variant = crash.includes('hung')
    ? 'hang'
    : (/ in (\w+) ?\(/.exec(crash)?.[1] ?? crash.replace(/0x[\da-f]+|\d+/g, ''));
  return violation('no-crash', variant, at, 'the kernel goes on running', crash);
}

export function failuresOf(
  scenario: Scenario,
  features: Feature[],
  { trace, crash, monitors }: ScenarioRun,
): Counterexample[] {
  const at = trace.events.length;
  // The monitors' advice is about time, and a scenario's ticks are not the course's.
  const watched = monitors.violations
    .filter(({ rule }) => MONITOR_RULES[rule].severity === 'error')
    .map(({ rule, message }): Violation => ({
      rule,
      signature: rule,
      at,
      expected: 'the rule holds',
      observed: message,
    }));
  const judged = scenario.mlfqs ? judgeMlfqs(trace) : judgeScheduling(trace, features);
  const checked: string[] = rulesFor(features);
  // Whatever follows a wrong turn may only be its consequence.
  const first = judged ?? (crash === undefined || watched.length > 0 ? undefined : crashViolation(crash, at));
  const violations = first && checked.includes(first.rule) ? [...watched, first] : watched;
  if (trace.leftOff) {
    const { call, at } = trace.leftOff;
    violations.push(
      violation('interrupts-restored', call, at, `${call} () returns with interrupts on`, 'they are off'),
    );
  }
  return violations.map((each) => ({ scenario, features, trace, violation: each }));
}

/**
 * What came of `task`, when the kernel took its process with it. The last token in `progress` names the scenario.
 * The kernel shared that process, so `progress` may hold anything else too.
 */
export function resultOfLostProcess(task: SearchTask, progress: string, crash: string): SearchResult {
  const replays = splitLines(progress).flatMap((line) => parseToken(line) ?? []);
  const last = replays.at(-1);
  if (!last || task.kind === 'shrink') return { runs: 0, failures: [], obstacle: crash };
  if (last.scenario.threads[0].length === 0) return { runs: 0, failures: [], obstacle: NO_TEST };
  return {
    runs: replays.length,
    failures: [{ ...last, trace: { firstTick: 0, events: [] }, violation: crashViolation(crash, 0) }],
  };
}
