/** Where and why the machine stops, and what GDB and the person at it are then told. */
import type { Machine, Stop } from '../../../emulator/index.js';
import { causeOf } from '../machine/endings.js';

export type WatchKind = 'write' | 'read' | 'access';

/** A breakpoint or a watchpoint, and for a watchpoint the first address that was touched. */
export interface Hit {
  kind: 'software' | 'hardware' | WatchKind;
  address: number;
}

/** Why control goes back to GDB. */
export type Pause =
  | Hit
  | { kind: 'stepped' | 'interrupted' | 'page-fault' | 'history-start' | 'notice' }
  /** The machine can go no further. */
  | { kind: 'ended'; stop: Stop };

export function isBreakpoint(pause: Pause | undefined): pause is Hit & { kind: 'software' | 'hardware' } {
  return pause?.kind === 'software' || pause?.kind === 'hardware';
}

/** GDB's breakpoints and watchpoints, by linear address. None of them is written into guest memory. */
export class StopPoints {
  private readonly removers = new Map<string, () => void>();
  private listener: ((hit: Hit) => void) | undefined;

  constructor(private readonly machine: Machine) {}

  insert(kind: Hit['kind'], address: number, length: number): void {
    this.remove(kind, address, length);
    const report = (touched = address): void => this.listener?.({ kind, address: touched });
    const remove =
      kind === 'software' || kind === 'hardware'
        ? this.machine.onReach(address, report)
        : this.machine.watch({ address, length, on: kind, listener: report });
    this.removers.set([kind, address, length].join(), remove);
  }

  remove(kind: Hit['kind'], address: number, length: number): void {
    const key = [kind, address, length].join();
    this.removers.get(key)?.();
    this.removers.delete(key);
  }

  clear(): void {
    for (const remove of this.removers.values()) remove();
    this.removers.clear();
  }

  /** Hits pass unnoticed except while there is a listener. Gives the function that removes it. */
  listen(listener: (hit: Hit) => void): () => void {
    this.listener = listener;
    return () => (this.listener = undefined);
  }
}

/** GDB's own numbers, as packets spell them. */
export const Signal = { Interrupt: '02', Trap: '05', Abort: '06', Segmentation: '0b' } as const;

const WATCH_REASONS = { write: 'watch', read: 'rwatch', access: 'awatch' };
const BREAK_REASONS = { software: 'swbreak', hardware: 'hwbreak' };

export interface StopReply {
  reply: string;
  message?: string;
  /** To GDB, the program is gone. */
  exits?: boolean;
}

function explain(stop: Stop, machine: Machine): string | undefined {
  if (stop.reason === 'unsupported') return `The emulator lacks ${stop.feature}.`;
  if (stop.reason === 'time-limit' || stop.reason === 'requested') return undefined;
  const ending = stop.reason === 'halted' ? { reason: stop.reason, pc: machine.pc } : stop;
  return causeOf({ ending, console: '', instructions: machine.now }, 1);
}

/** An end other than power-off is first a stop, so that the user can look around and go back. */
function describeEnd(stop: Stop, machine: Machine, shownBefore: boolean): StopReply {
  if (stop.reason === 'power-off') return { reply: 'W00', message: 'The machine powered off.', exits: true };
  if (shownBefore) return { reply: `X${Signal.Abort}`, exits: true };
  const advice = 'You can look around or go backwards; going on ends the run.';
  return { reply: `T${Signal.Abort}`, message: `${explain(stop, machine)} ${advice}` };
}

export function describePause(pause: Pause, machine: Machine, endShownBefore: boolean): StopReply {
  const trap = `T${Signal.Trap}`;
  switch (pause.kind) {
    case 'software':
    case 'hardware':
      // In real mode EIP need not be the breakpoint's address. GDB would take that for a removed one, and go on.
      return {
        reply: pause.address === machine.pc ? `${trap}${BREAK_REASONS[pause.kind]}:;` : trap,
      };
    case 'write':
    case 'read':
    case 'access':
      return {
        reply: `${trap}${WATCH_REASONS[pause.kind]}:${BigInt.asUintN(64, BigInt(pause.address)).toString(16)};`,
      };
    case 'stepped':
    case 'notice':
      return { reply: trap };
    case 'history-start':
      return { reply: `${trap}replaylog:begin;` };
    case 'interrupted':
      return { reply: `T${Signal.Interrupt}` };
    case 'page-fault':
      return { reply: `T${Signal.Segmentation}` };
    case 'ended':
      return describeEnd(pause.stop, machine, endShownBefore);
  }
}
