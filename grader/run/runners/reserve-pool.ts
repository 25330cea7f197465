/** While a machine warms up, V8's compilers keep a second core busy. So short work is faster on half of the runners. */
import type { Runner } from '../machine/job.js';
import { Pool } from './pool.js';

/** Work that has more jobs waiting than this repays another runner's warm-up. */
const LONG_QUEUE = 40;
/** So does a queue that would last `LONG_PERIODS` more at the pace of the last period, once the warm-up is over. */
const PERIOD_MILLISECONDS = 500;
const WARM_UP_PERIODS = 5;
const LONG_PERIODS = 3;

/** How many of `size` runners are not held in reserve. */
export function withoutReserve(size: number): number {
  return Math.ceil(size / 2);
}

/** A pool that starts the second half of its runners only when the work has proved long. */
export class ReservePool extends Pool<Runner> {
  private timer: NodeJS.Timeout | undefined;
  private isLong = false;
  private periods = 0;
  private finishedInPeriod = 0;

  constructor(
    runners: Runner[],
    private readonly size: number,
    start: () => Runner,
  ) {
    super(runners, size, start);
  }

  override close(): void {
    clearInterval(this.timer);
    super.close();
  }

  protected override take(first: boolean): Promise<Runner> {
    this.timer ??= setInterval(() => this.endPeriod(), PERIOD_MILLISECONDS).unref();
    return super.take(first);
  }

  protected override release(runner: Runner): void {
    this.finishedInPeriod++;
    super.release(runner);
  }

  protected override grow(): void {
    this.isLong ||= this.waiting.length > LONG_QUEUE;
    super.grow(this.isLong ? this.size : withoutReserve(this.size));
  }

  private endPeriod(): void {
    const isWarm = ++this.periods >= WARM_UP_PERIODS;
    this.isLong ||= isWarm && this.waiting.length > LONG_PERIODS * this.finishedInPeriod;
    this.finishedInPeriod = 0;
    this.grow();
  }
}
