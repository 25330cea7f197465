/**
 * A point in a run. Each unit of guest time has two: as the previous instruction left the machine, and then
 * "settled", when an interrupt that was due has been delivered and the next thing to happen is an instruction.
 * Moments compare as numbers.
 */
export type Moment = number;

export function arrivalAt(time: number): Moment {
  return 2 * time;
}

export function settledAt(time: number): Moment {
  return 2 * time + 1;
}

export function timeOf(moment: Moment): number {
  return Math.floor(moment / 2);
}

export function isSettled(moment: Moment): boolean {
  return moment % 2 === 1;
}

/** At most `capacity` states of a run, in order: the first one always, and the others densest where the work is. */
export class Checkpoints<Checkpoint extends { moment: Moment }> {
  private kept: Checkpoint[];

  constructor(
    first: Checkpoint,
    private readonly capacity: number,
  ) {
    this.kept = [first];
  }

  /** Gives the last checkpoint that is not after `moment`, or else the first. */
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

  /** Picks the checkpoint whose loss leaves the smallest gap, relative to its distance from `present`. */
  private leastMissed(present: Moment): number {
    const losses = this.kept.map(({ moment }, index, all) => {
      if (index === 0) return Infinity;
      const gap = (all.at(index + 1)?.moment ?? moment) - all[index - 1].moment;
      return gap / Math.abs(moment - present);
    });
    return losses.lastIndexOf(Math.min(...losses));
  }
}
