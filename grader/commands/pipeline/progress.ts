import { printableLine } from '../../core/printable.js';
import { describeTally, passesSometimes } from '../../report/common/summary.js';
import type { CheckObserver } from './check.js';
import type { GradeObserver } from './grade.js';

const CLEAR_LINE = '\r\x1b[K';

/** Progress on standard error: one line that changes on a terminal, a line for each step in a log. */
export class Progress implements CheckObserver {
  private readonly isLive = process.stderr.isTTY && process.env.TERM !== 'dumb';
  private failed = 0;
  private isOver = false;

  /** `namesTests` is false for a log that students read, who may not know of every test. */
  constructor(private readonly namesTests = true) {}

  building(): void {
    this.show('Building');
  }

  finished: GradeObserver['finished'] = (result, done, total) => {
    const { name, verdict } = result;
    if (!this.namesTests) return this.show(`[${done}/${total}]`);
    // Only the rubric can say whether a test that passes sometimes has failed.
    const word = passesSometimes(result) ? 'sometimes' : verdict === 'pass' ? 'pass' : 'FAIL';
    if (word === 'FAIL') this.failed++;
    const schedules = result.tally ? ` (${describeTally(result.tally)})` : '';
    const tally = this.isLive && this.failed > 0 ? `, ${this.failed} failed` : '';
    this.show(`[${done}/${total}${tally}] ${word} ${printableLine(name)}${schedules}`);
  };

  working(text: string): void {
    this.show(printableLine(text));
  }

  /** A line that stays. */
  say(text: string): void {
    process.stderr.write(`${this.isLive ? CLEAR_LINE : ''}${printableLine(text)}\n`);
  }

  /** A line that stays, unless progress has ended. */
  announce(text: string): void {
    if (!this.isOver) this.say(text);
  }

  end(): void {
    if (this.isLive) this.show('');
    this.isOver = true;
  }

  private show(line: string): void {
    if (this.isOver) return;
    const width = (process.stderr.columns || Infinity) - 1;
    process.stderr.write(this.isLive ? CLEAR_LINE + line.slice(0, width) : `${line}\n`);
  }
}
