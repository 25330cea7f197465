import type { Machine } from '../../../emulator/index.js';
import type { Finding } from '../../core/results.js';
import { MONITOR_RULES } from '../../core/rules.js';
import { Monitors } from '../../guest/monitors/monitors.js';
import type { MonitorReport, MonitorViolation } from '../../guest/monitors/report.js';
import type { SymbolTable } from '../../guest/symbols.js';
import { SLICE } from './history.js';

/** A guest time at which GDB is told of something, such as a broken rule. */
export interface Notice {
  time: number;
  message: string;
  severity: Finding['severity'];
}

export interface NoticeSource {
  /** Gives the first notice after guest time `now`. It need not be known while it is more than a `SLICE` away. */
  nextAfter(now: number): Notice | undefined;
}

export function noticesOf(violations: readonly MonitorViolation[]): Notice[] {
  return violations.map(({ rule, time, message }) => {
    const { severity } = MONITOR_RULES[rule];
    return { time, severity, message: `${severity.toUpperCase()} ${rule}: ${message}` };
  });
}

/** Gives the first notice after `now`. Notices that share a time are joined into one. */
export function firstAfter(notices: readonly Notice[], now: number): Notice | undefined {
  const time = Math.min(...notices.map((each) => each.time).filter((each) => each > now));
  const due = notices.filter((each) => each.time === time);
  if (due.length === 0) return undefined;
  const severity = due.some((each) => each.severity === 'error') ? 'error' : 'advice';
  return { time, severity, message: due.map(({ message }) => message).join('\n') };
}

/**
 * A twin of the machine under GDB, which runs a little ahead of it with the monitors attached. So the monitors
 * never see time go backwards, and GDB can be stopped before the instruction that breaks a rule.
 */
export class LookaheadMachine implements NoticeSource {
  private readonly monitors: Monitors;
  private seen: Notice[] = [];

  constructor(
    private readonly twin: Machine,
    symbols: SymbolTable,
  ) {
    this.monitors = new Monitors(twin, symbols);
  }

  nextAfter(now: number): Notice | undefined {
    if (this.twin.now <= now + SLICE) this.seen = noticesOf(this.reportAt(now + 2 * SLICE).violations);
    return firstAfter(this.seen, now);
  }

  /** What the monitors have seen by guest time `time`, or a little after. */
  reportAt(time: number): MonitorReport {
    this.twin.run(time);
    return this.monitors.report();
  }
}
