import { splitLines } from '../../core/printable.js';
import { NO_TEST, type SearchResult, type SearchTask } from '../machine/scenario-task.js';
import { crashViolation } from './examine.js';
import { parseToken } from './token.js';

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
