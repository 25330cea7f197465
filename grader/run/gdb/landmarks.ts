import type { Finding } from '../../core/results.js';
import { MONITOR_RULES } from '../../core/rules.js';
import type { Violation } from '../../guest/monitors/report.js';

/** A guest time at which GDB is told of something, such as a broken rule. */
export interface Landmark {
  time: number;
  message: string;
  severity: Finding['severity'];
}

export interface Landmarks {
  /** The first that comes after guest time `now`. It need not be known while it is more than a `SLICE` away. */
  nextAfter(now: number): Landmark | undefined;
}

export function landmarksOf(violations: readonly Violation[]): Landmark[] {
  return violations.map(({ rule, time, message }) => {
    const { severity } = MONITOR_RULES[rule];
    return { time, severity, message: `${severity.toUpperCase()} ${rule}: ${message}` };
  });
}

/** Those that share a time are made into one. */
export function firstAfter(landmarks: readonly Landmark[], now: number): Landmark | undefined {
  const time = Math.min(...landmarks.map((each) => each.time).filter((each) => each > now));
  const due = landmarks.filter((each) => each.time === time);
  if (due.length === 0) return undefined;
  const severity = due.some((each) => each.severity === 'error') ? 'error' : 'advice';
  return { time, severity, message: due.map(({ message }) => message).join('\n') };
}
