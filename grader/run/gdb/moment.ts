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
