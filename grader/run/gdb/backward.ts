import type { Machine } from '../../../emulator/index.js';
import { atRepeatedString, type DebugHost } from './forward.js';
import { arrivalAt, type History, type Moment, settledAt, timeOf } from './history.js';
import { isBreakpoint, type Pause, type StopPoints } from './stop-points.js';

/** A moment that a backward search has found: a stop point if it has a `pause`, or else the search's own goal. */
interface Match {
  moment: Moment;
  pause?: Pause;
}

/** Subscribes to what a search is for, and gives the functions that unsubscribe. */
type Lookout = (sight: (moment: Moment) => void) => (() => void)[];

const STEPPED: Pause = { kind: 'stepped' };

/** `reverse-continue` and `reverse-stepi`. A watchpoint stops before the instruction that touched it. */
export class Backward {
  private readonly machine: Machine;

  constructor(
    private readonly history: History,
    private readonly stopPoints: StopPoints,
    private readonly host: Pick<DebugHost, 'interrupted'>,
  ) {
    this.machine = history.machine;
  }

  async continue(): Promise<Pause> {
    const pause = await this.goToLast(this.history.moment, () => []);
    return (isBreakpoint(pause) ? await this.goToFirstRepeat() : undefined) ?? (pause as Pause);
  }

  /** Undoes what `Forward.step` does: one instruction of the running thread, with all of its repeats. */
  async step(): Promise<Pause> {
    if (!this.history.justInterrupted)
      return (await this.goToPrevious()) ?? (await this.goToFirstRepeat()) ?? STEPPED;
    this.history.seek(arrivalAt(this.machine.now));
    return STEPPED;
  }

  /** Goes to the running thread's previous instruction, over any interrupts since, unless there is a pause before. */
  private async goToPrevious(): Promise<Pause | undefined> {
    const { history, machine } = this;
    for (;;) {
      const present = arrivalAt(machine.now);
      if (present <= history.start) return { kind: 'history-start' };
      if (machine.halted)
        return this.goToLast(present, (sight) => [
          machine.events.on('halt', () => sight(settledAt(machine.now))),
        ]);
      const { frame, watched } = this.undoInstruction();
      if (watched !== undefined || frame === undefined) return watched;

      const entry = await this.findExternalInterrupt(frame, present);
      if (entry === undefined) return void history.seek(present - 1);
      const pause = await this.goToLast(present, () => [], entry);
      if (pause !== undefined) return pause;
    }
  }

  /** Goes back one unit of time, and tells of a watchpoint that it touched, and of the frame if it was an `iret`. */
  private undoInstruction(): { watched?: Pause; frame?: number } {
    const { history, machine } = this;
    const present = arrivalAt(machine.now);
    const seen: { watched?: Pause; frame?: number } = {};
    history.seek(present - 1);
    const subscriptions = [
      machine.events.on('iret', ({ frame }) => (seen.frame = frame)),
      this.stopPoints.listen((hit) => void (isBreakpoint(hit) || (seen.watched ??= hit))),
    ];
    history.seek(present);
    for (const unsubscribe of subscriptions) unsubscribe();
    history.seek(present - 1);
    return seen;
  }

  /** The moment before the interrupt that pushed `frame`, if a device caused it. Its `iret` ends at `returned`. */
  private async findExternalInterrupt(frame: number, returned: Moment): Promise<Moment | undefined> {
    const { events } = this.machine;
    let external = false;
    const found = await this.findLast(returned - 1, this.history.start, false, (sight) => {
      const note = (eventFrame: number, isExternal: boolean): void => {
        if (eventFrame !== frame) return;
        external = isExternal;
        sight(arrivalAt(this.machine.now));
      };
      return [
        events.on('interrupt', (event) => note(event.frame, event.source === 'external')),
        // A kernel builds a frame by hand to start a process, maybe where an interrupt's once was.
        events.on('iret', (event) => note(event.frame, false)),
      ];
    });
    return external && found?.pause === undefined ? found?.moment : undefined;
  }

  /** If the next instruction has `rep`, goes to where it began. Only a watchpoint or Ctrl-C stops that. */
  private async goToFirstRepeat(): Promise<Pause | undefined> {
    const { history, machine } = this;
    if (!atRepeatedString(machine)) return undefined;
    const address = machine.instructionAddress;
    for (;;) {
      // An instruction that is resumed, after an interrupt or a slice of the run, is reached again.
      const reached = await this.goToLast(history.moment + 1, (sight) => [
        machine.onReach(address, () => sight(settledAt(machine.now))),
      ]);
      if (reached !== undefined && !isBreakpoint(reached)) return reached;
      const { moment } = history;
      const pause = await this.goToPrevious();
      if (pause === undefined && machine.instructionAddress === address) continue;
      history.seek(moment);
      return undefined;
    }
  }

  /** Goes to the last stop point or match before `end`, or else to `floor`, by default the start of the run. */
  private async goToLast(end: Moment, lookout: Lookout, floor?: Moment): Promise<Pause | undefined> {
    const { history } = this;
    const found = await this.findLast(end, floor ?? history.start, true, lookout);
    history.seek(found?.moment ?? floor ?? history.start);
    return found === undefined && floor === undefined ? { kind: 'history-start' } : found?.pause;
  }

  /** Replays the stretches between checkpoints, latest first, until one has a match. */
  private async findLast(
    end: Moment,
    floor: Moment,
    withStopPoints: boolean,
    lookout: Lookout,
  ): Promise<Match | undefined> {
    const { history } = this;
    for (let to = end; to > floor;) {
      history.rewindBefore(to);
      if (history.moment < floor) history.seek(floor);
      const from = history.moment;
      const found = await this.scan(to, withStopPoints, lookout);
      if (found !== undefined) return found;
      to = from;
    }
    return undefined;
  }

  /** Replays up to `to`, and gives the last match. */
  private async scan(to: Moment, withStopPoints: boolean, lookout: Lookout): Promise<Match | undefined> {
    const { history, machine } = this;
    let last: Match | undefined;
    const subscriptions = lookout((moment) => (last = { moment }));
    if (withStopPoints) {
      subscriptions.push(
        this.stopPoints.listen((pause) => (last = { moment: settledAt(machine.now), pause })),
        // A watchpoint was touched by the delivery itself. That of a fault comes after its instruction's time.
        machine.events.on('interrupt', ({ source }) => {
          if (source === 'software' || last?.pause === undefined || timeOf(last.moment) !== machine.now)
            return;
          last.moment = source === 'external' ? arrivalAt(machine.now) : settledAt(machine.now - 1);
        }),
      );
    }
    try {
      while (history.moment < to) {
        const { reason } = history.advance(to);
        if (reason !== 'time-limit' && reason !== 'requested') break;
        if (await this.host.interrupted()) return { moment: history.moment, pause: { kind: 'interrupted' } };
      }
      return last;
    } finally {
      for (const unsubscribe of subscriptions) unsubscribe();
    }
  }
}
