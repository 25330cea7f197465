/** How far the guest may be behind the host's clock and still catch up, or ahead of it and still be held back. */
const MAX_DRIFT_MILLISECONDS = 200;

/** Keeps a count of guest time in step with the host's clock. It decides only when the machine runs, never how. */
export class Pace {
  private lead = 0;

  constructor(
    private readonly instructionsPerSecond: number,
    private guestTime: number,
    private hostTime: number,
  ) {}

  /** How many milliseconds to wait, now that the count has reached `guestTime` at `hostTime`. */
  delayAt(guestTime: number, hostTime: number): number {
    const guestMilliseconds = ((guestTime - this.guestTime) / this.instructionsPerSecond) * 1000;
    const lead = this.lead + guestMilliseconds - (hostTime - this.hostTime);
    this.lead = Math.max(-MAX_DRIFT_MILLISECONDS, Math.min(lead, MAX_DRIFT_MILLISECONDS));
    this.guestTime = guestTime;
    this.hostTime = hostTime;
    return Math.max(0, this.lead);
  }
}
