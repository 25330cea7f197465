/** A device's place in the event queue. It fires once for each time that it is set. */
export interface Timer {
  /** Sets the timer for guest time `at`, replacing any earlier setting. A time already past fires at once. */
  set(at: number): void;
  cancel(): void;
}

/** Where the clock reads the time: the CPU's instruction count. */
export interface TimeSource {
  readonly now: number;
  /** Ends the CPU's current run of instructions no later than `at`. */
  stopBy(at: number): void;
}

/** Guest time, in instructions since power-on, and the one queue of device events. */
export class Clock {
  /** The time of the next event, or Infinity. */
  next = Infinity;
  private readonly deadlines: number[] = [];
  private readonly callbacks: (() => void)[] = [];

  constructor(
    private readonly source: TimeSource,
    readonly instructionsPerSecond: number,
  ) {}

  get now(): number {
    return this.source.now;
  }

  /** The time that is `seconds` from now, and at least one instruction away. */
  after(seconds: number): number {
    return this.now + Math.max(1, Math.round(seconds * this.instructionsPerSecond));
  }

  /** Devices create their timers when they are built, so that a snapshot can name timers by position. */
  createTimer(callback: () => void): Timer {
    const index = this.deadlines.push(Infinity) - 1;
    this.callbacks.push(callback);
    return {
      set: (at) => {
        this.schedule(index, Math.ceil(at));
        this.source.stopBy(this.next);
      },
      cancel: () => this.schedule(index, Infinity),
    };
  }

  /** Fires every timer that is due, earliest first, and in order of creation when they tie. */
  fireDue(): void {
    while (this.next <= this.now) {
      const index = this.deadlines.indexOf(this.next);
      this.schedule(index, Infinity);
      this.callbacks[index]();
    }
  }

  save(): number[] {
    return [...this.deadlines];
  }

  restore(deadlines: readonly number[]): void {
    this.deadlines.splice(0, this.deadlines.length, ...deadlines);
    this.next = Math.min(...deadlines);
  }

  private schedule(timer: number, at: number): void {
    const { deadlines } = this;
    deadlines[timer] = at;
    let next = at;
    for (let index = 0; index < deadlines.length; index++)
      if (deadlines[index] < next) next = deadlines[index];
    this.next = next;
  }
}
