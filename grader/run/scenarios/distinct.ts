/** From all the failures that a search has met to one small failure for each fault. */
import { hasSpecialSchedule, type Step } from '../../../tests/properties/scenario.js';
import type { Counterexample } from '../../../tests/properties/trace.js';
import type { Dispatch } from '../machine/job.js';

/** A failure may shrink into one that is known already, and the next of its signature may not. */
const SHRINKS_PER_SIGNATURE = 3;

const isRace = ({ scenario }: Counterexample): boolean => hasSpecialSchedule(scenario);
const uses = ({ scenario }: Counterexample, name: Step['call']): boolean =>
  scenario.threads.flat().some(({ call }) => call === name);

/** One race shows in many ways, but always in the same call. */
function keyOf(failure: Counterexample): string {
  if (!isRace(failure)) return failure.violation.signature;
  const steps = failure.scenario.threads.flat();
  return `race ${steps[steps.findIndex(({ call }) => call === 'tick_in') + 1]?.call}`;
}

/** Whether `failure` is to be expected of any kernel that has the fault behind `known`. */
function followsFrom(failure: Counterexample, known: Counterexample): boolean {
  const [{ rule, signature }, cause] = [failure.violation, known.violation];
  if (keyOf(failure) === keyOf(known) || signature === keyOf(known)) return true;
  // What `lock_try_acquire` leaves undone breaks whichever function comes upon it first.
  if (
    rule === 'no-crash' &&
    cause.rule === rule &&
    [failure, known].every((each) => uses(each, 'lock_try_acquire'))
  )
    return true;
  // A chain of donations cannot work where one link does not.
  if (!isRace(failure)) return signature === 'donation nested' && cause.signature === `${rule} `;
  // `cond_wait` releases its lock, and has every race that this has.
  if (isRace(known))
    return rule === cause.rule && keyOf(failure) === 'race cond_wait' && keyOf(known) === 'race lock_release';
  // The tick may only have changed the order of the calls, and so led into the plain fault.
  if (rule === 'no-crash') return false;
  return rule === cause.rule || [rule, cause.rule].every((each) => each.startsWith('donation-'));
}

/**
 * A priority that is read says more than a thread that runs out of turn, which many faults can cause. A condition is
 * the long way to a queue for a lock, and shrinking cannot take it out.
 */
const obscurityOf = (failure: Counterexample): number =>
  2 * Number(failure.violation.rule === 'donation-scheduled') + Number(uses(failure, 'cond_wait'));

/** Plain faults come first, or they would be taken for their consequences. */
function stageOf(failure: Counterexample): number {
  return isRace(failure) ? 2 : Number(failure.violation.signature === 'donation nested');
}

export async function distinct(dispatch: Dispatch, failures: Counterexample[]): Promise<Counterexample[]> {
  const found: Counterexample[] = [];
  const isNew = (failure: Counterexample): boolean => !found.some((known) => followsFrom(failure, known));
  const sorted = failures.toSorted((a, b) => obscurityOf(a) - obscurityOf(b));
  for (const stage of [0, 1, 2]) {
    let waiting = sorted.filter((failure) => stageOf(failure) === stage);
    for (let round = 0; round < SHRINKS_PER_SIGNATURE; round++) {
      waiting = waiting.filter(isNew);
      const keys = waiting.map(keyOf);
      const chosen = waiting.filter((_, at) => keys.indexOf(keys[at]) === at);
      waiting = waiting.filter((failure) => !chosen.includes(failure));
      const shrinking = chosen.map((failure) =>
        dispatch({ kind: 'shrink', failure, features: failure.features }, failure.scenario.mlfqs),
      );
      for (const [at, result] of (await Promise.all(shrinking)).entries()) {
        const shrunk = result.failures.at(0) ?? chosen[at];
        if (isNew(shrunk)) found.push(shrunk);
      }
    }
  }
  return found;
}
