import { Vector } from '../../../emulator/index.js';
import type { History } from './history.js';
import { atRepeatedString } from './instructions.js';
import type { Landmark, Landmarks } from './landmarks.js';
import { arrivalAt, isSettled, type Moment } from './moment.js';
import { isBreakpoint, type Pause, type StopPoints } from './stop-points.js';

/** The world outside the machine, as a run sees it. */
export interface Outside {
  /** Prints at GDB, while the machine runs. */
  tell(message: string): void;
  /** Lets the host's other work go on. Gives whether the user wants the run stopped. */
  interrupted(): Promise<boolean>;
  /**
   * Called between slices of a run that is not a replay, to bring in input. `asleep` means that nothing else can
   * wake the CPU. Gives false if it is asleep and no input will ever come.
   */
  attend(asleep: boolean): Promise<boolean>;
}

/** `continue` and `stepi`. */
export class Forward {
  stopsOnPageFaults = true;
  /** GDB would only go on at once. */
  passesPageFaults = false;
  /** They belong to the run as it began, and end with the first change. */
  landmarks: Landmarks | undefined;
  /** The landmarks that stop the machine. The others are only told of. */
  stopsOnFindings: readonly Landmark['severity'][] = ['error'];
  private pause: Pause | undefined;

  constructor(
    private readonly history: History,
    private readonly stopPoints: StopPoints,
    private readonly outside: Outside,
  ) {}

  /** `leaving` is an address whose breakpoint has been reported at this moment already. */
  continue(leaving: number | undefined): Promise<Pause> {
    const { machine } = this.history;
    const { now } = machine;
    const isNews = (address: number): boolean => machine.now !== now || address !== leaving;
    return this.observing(isNews, [], async () => {
      while (this.pause === undefined) await this.advance(Infinity);
    });
  }

  /**
   * Executes one instruction of the running thread, with all of its repeats. Interrupts cannot be held back without
   * changing the run, so a handler that comes first runs to its `iret`, as do any threads that it switches to.
   */
  step(): Promise<Pause> {
    const { history } = this;
    const { machine } = history;
    const address = machine.instructionAddress;
    const repeats = atRepeatedString(machine);
    let awaitedFrame: number | undefined;
    const subscriptions = [
      machine.events.on('interrupt', ({ source, frame }) => {
        if (source === 'external') awaitedFrame ??= frame;
      }),
      machine.events.on('iret', ({ frame }) => {
        if (frame !== awaitedFrame) return;
        awaitedFrame = undefined;
        machine.requestStop();
      }),
    ];
    const isAway = (): boolean => awaitedFrame !== undefined;
    return this.observing(isAway, subscriptions, async () => {
      while (this.pause === undefined) {
        const { moment } = history;
        const waiting = isAway() || machine.halted;
        await this.advance(waiting ? Infinity : moment + 1);
        const executed = !waiting && !isAway() && isSettled(moment) && history.moment > moment;
        if (executed && !(repeats && machine.instructionAddress === address))
          this.pause ??= { kind: 'stepped' };
      }
    });
  }

  /** Runs `go`, which ends once there is a reason to pause. Breakpoints count only where `counts` says so. */
  private async observing(
    counts: (address: number) => boolean,
    subscriptions: (() => void)[],
    go: () => Promise<void>,
  ): Promise<Pause> {
    const { machine } = this.history;
    const stopFor = (pause: Pause): void => {
      this.pause ??= pause;
      machine.requestStop();
    };
    const all = [
      ...subscriptions,
      this.stopPoints.listen((hit) => {
        if (!isBreakpoint(hit)) return stopFor(hit);
        if (!counts(hit.address)) return;
        this.history.noteSettled();
        stopFor(hit);
      }),
      // As the Bochs that Pintos patches does, stop at the handler's first instruction.
      machine.events.on('interrupt', ({ vector, source }) => {
        const isWanted = this.stopsOnPageFaults && !this.passesPageFaults;
        if (isWanted && vector === Vector.PageFault && source === 'exception')
          stopFor({ kind: 'page-fault' });
      }),
    ];
    try {
      await go();
      return this.pause as Pause;
    } finally {
      this.pause = undefined;
      for (const unsubscribe of all) unsubscribe();
    }
  }

  private async advance(limit: Moment): Promise<void> {
    const { history, outside } = this;
    const { machine } = history;
    const landmark = history.changed ? undefined : this.landmarks?.nextAfter(machine.now);
    const stop = history.advance(Math.min(limit, arrivalAt(landmark?.time ?? Infinity)));
    const asleep = stop.reason === 'halted' && stop.interruptsEnabled;
    if (!asleep && stop.reason !== 'time-limit' && stop.reason !== 'requested')
      this.pause ??= { kind: 'ended', stop };
    if (landmark?.time === machine.now) {
      outside.tell(landmark.message);
      if (this.stopsOnFindings.includes(landmark.severity)) this.pause ??= { kind: 'landmark' };
    }
    if (this.pause !== undefined) return;
    const isLive = limit === Infinity && history.moment >= history.end;
    if (isLive && !(await outside.attend(asleep))) this.pause = { kind: 'ended', stop };
    else if (await outside.interrupted()) this.pause = { kind: 'interrupted' };
  }
}
