import type { BatchObserver } from '../batch/grade-class.js';
import type { HandInResult } from '../batch/results.js';
import { Progress } from '../pipeline/progress.js';

const MINUTE = 60;
const HOUR = 60 * MINUTE;

function describeDuration(seconds: number): string {
  if (seconds < 1.5 * MINUTE) return `${Math.ceil(seconds)} s`;
  return seconds < 1.5 * HOUR ? `${Math.round(seconds / MINUTE)} min` : `${(seconds / HOUR).toFixed(1)} h`;
}

/** A line for each hand-in, with the time left. Those that an earlier run graded do not count towards the pace. */
export class BatchProgress extends Progress {
  private total = 0;
  private done = 0;
  private ran = 0;
  private startedAt = 0;

  readonly observer: BatchObserver = {
    started: (total) => {
      this.total = total;
      this.startedAt = performance.now();
      this.working(`[0/${total}] Grading`);
    },
    finished: (result, ran) => {
      this.done++;
      if (ran) this.ran++;
      this.working(`[${this.done}/${this.total}${this.timeLeft()}] ${result.id}: ${describe(result, ran)}`);
    },
  };

  private timeLeft(): string {
    if (this.ran === 0 || this.done === this.total) return '';
    const secondsEach = (performance.now() - this.startedAt) / 1000 / this.ran;
    return `, about ${describeDuration(secondsEach * (this.total - this.done))} left`;
  }
}

function describe({ outcome }: HandInResult, ran: boolean): string {
  if (outcome.status === 'skipped') return 'skipped';
  if (outcome.status !== 'graded') return outcome.status === 'fault' ? 'the grader failed' : 'unusable';
  return `${outcome.built ? `${outcome.score.toFixed(1)}%` : 'did not build'}${ran ? '' : ' (already run)'}`;
}
