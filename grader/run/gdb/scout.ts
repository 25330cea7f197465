import type { Machine } from '../../../emulator/index.js';
import { attachMonitors, type Monitors } from '../../guest/monitors/monitors.js';
import type { MonitorReport } from '../../guest/monitors/report.js';
import type { SymbolTable } from '../../guest/symbols.js';
import { SLICE } from './history.js';
import { firstAfter, type Landmark, type Landmarks, landmarksOf } from './landmarks.js';

/**
 * A twin of the machine under GDB, which runs a little ahead of it with the monitors attached. So the monitors
 * never see time go backwards, and GDB can be stopped before the instruction that breaks a rule.
 */
export class Scout implements Landmarks {
  private readonly monitors: Monitors;
  private seen: Landmark[] = [];

  constructor(
    private readonly twin: Machine,
    symbols: SymbolTable,
  ) {
    this.monitors = attachMonitors(twin, symbols);
  }

  nextAfter(now: number): Landmark | undefined {
    if (this.twin.now <= now + SLICE) this.seen = landmarksOf(this.reportAt(now + 2 * SLICE).violations);
    return firstAfter(this.seen, now);
  }

  /** What the monitors have seen by guest time `time`, or a little after. */
  reportAt(time: number): MonitorReport {
    this.twin.run(time);
    return this.monitors.report();
  }
}
