import type { Machine, Stop } from '../../../emulator/index.js';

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

export interface HistoryOptions {
  /** Gets the console, a byte to a character, and each part once, however often its moment is replayed. */
  onConsole(printed: string): void;
  /**
   * For a machine that runs host code, which no snapshot can hold: puts it back as it was handed over.
   * Every move backwards then replays from there.
   */
  restart?: () => void;
  /** The most instructions in one `advance`, if that is to be less than `SLICE`. */
  slice?: number;
}

interface Checkpoint {
  moment: Moment;
  changesApplied: number;
  bytesSent: number;
  restore(): void;
}

/** Instructions in one `advance`, which bounds the wait for Ctrl-C. */
export const SLICE = 200_000;
const CHECKPOINT_BYTES = 256 * 1024 * 1024;
const MIN_CHECKPOINTS = 3;
const MAX_CHECKPOINTS = 48;
/** Host time spent running between two checkpoints. Where they fall changes only how long going back takes. */
const CHECKPOINT_MILLISECONDS = 40;
/** A long replay leaves a checkpoint this many instructions before its goal, as steps back come in series. */
const RUN_UP = 5000;

/** A run that can be gone through again: a machine, checkpoints of it, and all that came into it from outside. */
export class History {
  readonly start: Moment;
  private readonly checkpoints: Checkpoints<Checkpoint>;
  private readonly changes: { moment: Moment; apply(): void }[] = [];
  private changesApplied = 0;
  private bytesSent = 0;
  private bytesShown = 0;
  private unshown = '';
  private furthest: Moment;
  private settledTime = -1;
  private interruptTime = -1;
  private millisecondsUnsaved = 0;
  private readonly subscriptions: (() => void)[];

  constructor(
    readonly machine: Machine,
    private readonly options: HistoryOptions,
  ) {
    this.start = this.furthest = this.moment;
    const fitting = Math.floor(CHECKPOINT_BYTES / machine.ram.length);
    const capacity = Math.max(MIN_CHECKPOINTS, Math.min(fitting, MAX_CHECKPOINTS));
    this.checkpoints = new Checkpoints(this.capture(), capacity);
    this.subscriptions = [
      machine.events.on('serial', (byte) => {
        if (++this.bytesSent <= this.bytesShown) return;
        this.bytesShown++;
        this.unshown += String.fromCharCode(byte);
      }),
      machine.events.on('interrupt', ({ source }) => {
        if (source === 'external') this.settledTime = this.interruptTime = machine.now;
      }),
    ];
  }

  get moment(): Moment {
    const { now } = this.machine;
    return this.settledTime === now ? settledAt(now) : arrivalAt(now);
  }

  /** Where the recorded run ends. */
  get end(): Moment {
    return this.furthest;
  }

  /** Whether input or the debugger has changed the machine, so that the run is no longer the one that began. */
  get changed(): boolean {
    return this.changes.length > 0;
  }

  /** The CPU has taken an external interrupt, and has run none of its handler. */
  get justInterrupted(): boolean {
    return this.interruptTime === this.machine.now;
  }

  /** For a listener of `Machine.onReach`, which is called only once the machine has settled. */
  noteSettled(): void {
    this.settledTime = this.machine.now;
  }

  /** Runs some way towards `limit`, with the recorded changes that lie on the way. */
  advance(limit: Moment): Stop {
    const { machine } = this;
    const nextChange = this.changes.at(this.changesApplied)?.moment ?? Infinity;
    const slice = Math.min(this.options.slice ?? SLICE, SLICE);
    const goal = Math.min(limit, nextChange, arrivalAt(machine.now + slice));
    const began = performance.now();
    let stop = machine.run(timeOf(goal));
    if (stop.reason === 'halted') this.noteSettled();
    if (stop.reason === 'time-limit' && isSettled(goal)) {
      this.noteSettled();
      stop = machine.settle();
    }
    const woken = this.applyChanges() && stop.reason === 'halted';
    this.furthest = Math.max(this.furthest, this.moment);
    if (this.unshown !== '') this.options.onConsole(this.unshown);
    this.unshown = '';
    this.millisecondsUnsaved += performance.now() - began;
    if (stop.reason === 'time-limit' && this.millisecondsUnsaved > CHECKPOINT_MILLISECONDS) this.save();
    return woken ? { reason: 'requested' } : stop;
  }

  /** Goes to a moment of the recorded run. */
  seek(moment: Moment): void {
    const checkpoint = this.checkpoints.upTo(moment);
    if (moment < this.moment || checkpoint.moment > this.moment) this.restore(checkpoint);
    if (timeOf(moment) - this.machine.now > 2 * RUN_UP) {
      this.replay(arrivalAt(timeOf(moment) - RUN_UP));
      this.save();
    }
    this.replay(moment);
  }

  /** Goes to the last checkpoint before `moment`. */
  rewindBefore(moment: Moment): void {
    this.restore(this.checkpoints.upTo(moment - 1));
  }

  /** Changes the machine from outside, now and whenever this moment is replayed. The recorded future is gone. */
  change(apply: () => void): void {
    const { moment } = this;
    this.changes.length = this.changesApplied;
    this.checkpoints.dropAfter(moment);
    this.furthest = moment;
    this.bytesShown = this.bytesSent;
    this.changes.push({ moment, apply });
    this.applyChanges();
  }

  close(): void {
    for (const unsubscribe of this.subscriptions) unsubscribe();
  }

  private replay(moment: Moment): void {
    while (this.moment < moment) {
      const { reason } = this.advance(moment);
      if (reason !== 'time-limit' && reason !== 'requested') return;
    }
  }

  /** Applies the recorded changes that are due now, and gives whether there were any. */
  private applyChanges(): boolean {
    const before = this.changesApplied;
    while ((this.changes.at(this.changesApplied)?.moment ?? Infinity) <= this.moment)
      this.changes[this.changesApplied++].apply();
    return this.changesApplied > before;
  }

  private save(): void {
    const { moment } = this;
    if (this.options.restart || isSettled(moment) || this.checkpoints.upTo(moment).moment === moment) return;
    this.checkpoints.add(this.capture());
    this.millisecondsUnsaved = 0;
  }

  private capture(): Checkpoint {
    const { machine, moment, changesApplied, bytesSent } = this;
    const restore = this.options.restart ?? machine.restore.bind(machine, machine.snapshot());
    return { moment, changesApplied, bytesSent, restore };
  }

  private restore({ restore, changesApplied, bytesSent }: Checkpoint): void {
    restore();
    this.changesApplied = changesApplied;
    this.bytesSent = bytesSent;
    this.settledTime = this.interruptTime = -1;
    this.millisecondsUnsaved = 0;
    this.applyChanges();
  }
}
