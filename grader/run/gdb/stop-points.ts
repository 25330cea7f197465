import type { Machine, Stop } from '../../../emulator/index.js';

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
