import type { Moment } from './moment.js';

/** At most `capacity` states of a run, in order: the first one always, and the others densest where the work is. */
export class Checkpoints<Checkpoint extends { moment: Moment }> {
  private kept: Checkpoint[];

  constructor(
    first: Checkpoint,
    private readonly capacity: number,
  ) {
    this.kept = [first];
  }

  /** The last one that is not after `moment`, or else the first. */
  upTo(moment: Moment): Checkpoint {
    return this.kept.findLast((each) => each.moment <= moment) ?? this.kept[0];
  }

  /** `checkpoint` must come after the first, and at a moment that has none. */
  add(checkpoint: Checkpoint): void {
    this.kept.splice(this.kept.indexOf(this.upTo(checkpoint.moment)) + 1, 0, checkpoint);
    if (this.kept.length > this.capacity) this.kept.splice(this.leastMissed(checkpoint.moment), 1);
  }

  dropAfter(moment: Moment): void {
    this.kept = this.kept.filter((each, index) => index === 0 || each.moment <= moment);
  }

  /** The one whose loss leaves the smallest gap, for its distance from `present`. */
  private leastMissed(present: Moment): number {
    const losses = this.kept.map(({ moment }, index, all) => {
      if (index === 0) return Infinity;
      const gap = (all.at(index + 1)?.moment ?? moment) - all[index - 1].moment;
      return gap / Math.abs(moment - present);
    });
    return losses.lastIndexOf(Math.min(...losses));
  }
}
