import { type Machine, MAX_INSTRUCTION_BYTES, Vector } from '../../../emulator/index.js';
import { arrivalAt, type History, isSettled, type Moment } from './history.js';
import type { Notice, NoticeSource } from './notices.js';
import { isBreakpoint, type Pause, type StopPoints } from './stop-points.js';

const REPEAT_PREFIXES = [0xf2, 0xf3];
/** Segment overrides, operand size and address size. */
const OTHER_PREFIXES = [0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65, 0x66, 0x67];
/** 64-bit code has these prefixes too. */
const REX = { mask: 0xf0, prefix: 0x40 };
/** `ins`, `outs`, `movs`, `cmps`, `stos`, `lods` and `scas`, in their byte forms. The next opcode is the wide form. */
const STRING_OPCODES = [0x6c, 0x6e, 0xa4, 0xa6, 0xaa, 0xac, 0xae];

/** Whether the next instruction is a string instruction with `rep`, which takes a unit of time for each element. */
export function atRepeatedString({ guest: { memory }, instructionAddress, isWide }: Machine): boolean {
  let repeated = false;
  for (let at = instructionAddress; at < instructionAddress + MAX_INSTRUCTION_BYTES; at++) {
    if (!memory.isMapped(at)) break;
    const byte = memory.read8(at);
    if (isWide && (byte & REX.mask) === REX.prefix) continue;
    if (REPEAT_PREFIXES.includes(byte)) repeated = true;
    else if (!OTHER_PREFIXES.includes(byte)) return repeated && STRING_OPCODES.includes(byte & ~1);
  }
  return false;
}

/** The world outside the machine, as a run sees it. */
export interface DebugHost {
  /** Prints at GDB, while the machine runs. */
  tell(message: string): void;
  /** Lets the host's other work go on. Gives whether the user wants the run stopped. */
  interrupted(): Promise<boolean>;
  /**
   * Called between slices of a run that is not a replay, to bring in input. `asleep` means that nothing else can
   * wake the CPU. Gives false if it is asleep and no input will ever come.
   */
  pollInput(asleep: boolean): Promise<boolean>;
}

/** `continue` and `stepi`. */
export class Forward {
  stopsOnPageFaults = true;
  /** GDB has asked to ignore SIGSEGV, so stopping for a page fault would be wasted. */
  passesPageFaults = false;
  /** Notices describe the run as it began, so they cease once the user changes the machine. */
  notices: NoticeSource | undefined;
  /** Notices of these severities stop the machine. The others are only printed. */
  stopsOnFindings: readonly Notice['severity'][] = ['error'];
  private pause: Pause | undefined;

  constructor(
    private readonly history: History,
    private readonly stopPoints: StopPoints,
    private readonly host: DebugHost,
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
    const { history, host } = this;
    const { machine } = history;
    const notice = history.changed ? undefined : this.notices?.nextAfter(machine.now);
    const stop = history.advance(Math.min(limit, arrivalAt(notice?.time ?? Infinity)));
    const asleep = stop.reason === 'halted' && stop.interruptsEnabled;
    if (!asleep && stop.reason !== 'time-limit' && stop.reason !== 'requested')
      this.pause ??= { kind: 'ended', stop };
    if (notice?.time === machine.now) {
      host.tell(notice.message);
      if (this.stopsOnFindings.includes(notice.severity)) this.pause ??= { kind: 'notice' };
    }
    if (this.pause !== undefined) return;
    const isLive = limit === Infinity && history.moment >= history.end;
    if (isLive && !(await host.pollInput(asleep))) this.pause = { kind: 'ended', stop };
    else if (await host.interrupted()) this.pause = { kind: 'interrupted' };
  }
}
