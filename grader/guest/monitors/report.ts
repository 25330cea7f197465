/** What the monitors hand on, as plain data, and how the reports of many runs become findings. */
import type { Evidence, Finding } from '../../core/results.js';
import { MONITOR_RULE_IDS, MONITOR_RULES, type MonitorRuleId } from '../../core/rules.js';
import { countOf } from '../../core/wording.js';

/** The first breach of its kind in a run. */
export interface MonitorViolation {
  rule: MonitorRuleId;
  /** Equal for two breaches of the rule that have the same cause, in this run or another. */
  kind: string;
  /** The tick, the thread, the function and what happened, in one sentence. */
  message: string;
  /** The guest time at which it was seen. */
  time: number;
  /** How many there were in all. */
  count: number;
}

export interface MonitorReport {
  violations: MonitorViolation[];
  /** The rules that the run put to the test. */
  checked: MonitorRuleId[];
  /** The rules that cannot be watched on this kernel. A reason reads on from "it": `lacks symbol X`. */
  unable: { rule: MonitorRuleId; reason: string }[];
}

export interface MonitoredRun {
  report: MonitorReport;
  /** A command that makes the same run again. */
  replay: string;
}

/** `report` without the rules that its test breaks on purpose. */
export function excusing(report: MonitorReport, rules: readonly string[] = []): MonitorReport {
  return { ...report, violations: report.violations.filter(({ rule }) => !rules.includes(rule)) };
}

/** A finding's message without its count, which tells of every run and not only of the one that it describes. */
export function withoutRepeats(message: string): string {
  return message.replace(/ Seen \d+ times(, in \d+ runs)?\.$/, '');
}

/** One finding for each cause, told and replayed by the first of `runs` that shows it. Errors come first. */
export function foldReports(
  runs: readonly MonitoredRun[],
): Required<Pick<Evidence, 'findings' | 'rulesChecked' | 'notes'>> {
  const causes = new Map<string, MonitorViolation & { replay: string; runs: number }>();
  for (const { report, replay } of runs) {
    for (const violation of report.violations) {
      const key = `${violation.rule} ${violation.kind}`;
      const cause = causes.get(key) ?? { ...violation, replay, count: 0, runs: 0 };
      causes.set(key, { ...cause, count: cause.count + violation.count, runs: cause.runs + 1 });
    }
  }
  const findings = [...causes.values()]
    .sort((a, b) => MONITOR_RULE_IDS.indexOf(a.rule) - MONITOR_RULE_IDS.indexOf(b.rule))
    .map(({ rule, message, replay, count, runs }): Finding => {
      const repeats = ` Seen ${count} times${runs > 1 ? `, in ${countOf(runs, 'run')}` : ''}.`;
      const { severity } = MONITOR_RULES[rule];
      return { rule, severity, message: count > 1 ? message + repeats : message, replay };
    });

  const checked = new Set([
    ...runs.flatMap(({ report }) => report.checked),
    ...findings.map(({ rule }) => rule),
  ]);
  const rulesChecked = MONITOR_RULE_IDS.filter((rule) => checked.has(rule));
  const notes = runs
    .flatMap(({ report }) => report.unable)
    .filter(({ rule }) => !checked.has(rule))
    .map(({ rule, reason }) => `The ${rule} monitor did not run: the kernel ${reason}.`);
  return { findings, rulesChecked, notes: [...new Set(notes)] };
}
