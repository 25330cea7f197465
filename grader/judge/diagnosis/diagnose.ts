/** Picks the explanation for each failure, and notices failures that share a cause. */
import type { Diagnosis, Signed } from '../../core/diagnosis.js';
import { MONITOR_RULES } from '../../core/rules.js';
import { describePanic, explainPanic, explainTripleFault } from './crash.js';
import { explainHang } from './hang.js';
import { describeMismatch, explainMismatch } from './mismatch.js';
import { describeSeries, explainMlfqs } from './mlfqs.js';
import { findDrift } from './priority.js';
import type { Case, Symptom } from './symptom.js';

function explain(failure: Case, symptom: Symptom): Signed | undefined {
  switch (symptom.kind) {
    case 'panic':
      return explainPanic(failure, symptom.text);
    case 'triple-fault':
      return explainTripleFault(failure);
    case 'hang':
      return explainHang(failure, symptom.moment);
    case 'series': {
      const found = diagnoseUnobserved(symptom);
      return found && explainMlfqs(failure, found);
    }
    default: {
      const found =
        explainMismatch(failure, symptom) ?? outOfReach(failure, symptom) ?? diagnoseUnobserved(symptom);
      return found && failure.scheduler === 'mlfqs' ? explainMlfqs(failure, found) : found;
    }
  }
}

/** Priorities that drift explain a wrong line, and an assertion about a priority. */
function withDrift(failure: Case, found: Signed | undefined): Signed | undefined {
  const isAboutPriority =
    found?.kind === 'mismatch' || (found?.kind === 'panic' && found.summary.includes('PRI_'));
  const drift = isAboutPriority ? findDrift(failure) : undefined;
  if (!found || !drift) return found;
  return {
    ...found,
    guess: drift.guess,
    details: [drift.fact, ...found.details],
    signature: found.kind === 'mismatch' ? drift.guess : found.signature,
  };
}

/** Says so if the second run was stopped before it got to the failure. */
function outOfReach({ observed }: Case, symptom: Symptom): Signed | undefined {
  const isMissed = observed.cutShort && symptom.moment !== undefined && observed.stacks.moment.length === 0;
  const found = isMissed ? diagnoseUnobserved(symptom) : undefined;
  return (
    found && { ...found, details: ['That came too late to examine here. `pintos-grader run` looks further.'] }
  );
}

/** What a second run shows. A rule of Pintos that was broken on the way outranks any other guess. */
export function diagnose(given: Case, symptom: Symptom): Signed | undefined {
  // A second boot is given no files, but runs user programs all the same.
  const failure: Case = given.test.after ? { ...given, scheduler: 'any' } : given;
  const found = withDrift(failure, explain(failure, symptom) ?? outOfReach(failure, symptom));
  const broken = failure.outcome.monitors?.violations.find(
    ({ rule }) => MONITOR_RULES[rule].severity === 'error',
  );
  if (!found || !broken) return found;
  return {
    ...found,
    guess: `the run broke the rule ${broken.rule}.`,
    details: [broken.message, ...found.details],
  };
}

/** What can be said without a second run. */
export function diagnoseUnobserved(symptom: Symptom): Signed | undefined {
  if (symptom.kind === 'panic') return describePanic(symptom.text);
  if (symptom.kind === 'series') {
    const summary = describeSeries(symptom.series);
    return summary === undefined ? undefined : { kind: 'mlfqs', summary, details: [] };
  }
  const summary =
    symptom.kind === 'complaint' || symptom.kind === 'difference' ? describeMismatch(symptom) : undefined;
  return summary === undefined ? undefined : { kind: 'mismatch', summary, details: [] };
}

/** Points each diagnosis at the first with its signature. The map's keys are the tests' names. */
export function linkCauses(signed: ReadonlyMap<string, Signed>): Map<string, Diagnosis> {
  const firsts = new Map<string, string>();
  const linked = new Map<string, Diagnosis>();
  for (const [name, { signature, ...diagnosis }] of signed) {
    const key = `${diagnosis.kind} ${signature}`;
    const sameAs = firsts.get(key);
    if (signature !== undefined && sameAs === undefined) firsts.set(key, name);
    linked.set(name, sameAs === undefined ? diagnosis : { ...diagnosis, sameAs });
  }
  return linked;
}
