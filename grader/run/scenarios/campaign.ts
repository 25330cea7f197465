/** A whole search: probe the features, explore, then shrink one failure of each kind. The order of work never matters. */
import { FAMILIES, type Family, type FamilyName } from '../../../tests/properties/families.js';
import { PROBES } from '../../../tests/properties/probes.js';
import { featuresWithout } from '../../../tests/properties/rules.js';
import { hasSpecialSchedule, type Step } from '../../../tests/properties/scenario.js';
import { type Counterexample, type Feature, FEATURES } from '../../../tests/properties/trace.js';
import type { Dispatch, SearchResult, SearchTask } from '../machine/job.js';

export interface CampaignOptions {
  features: readonly Feature[];
  budget: number;
  seed: number;
  onExplored?(runs: number): void;
}

export interface Campaign {
  /** What was put to the test. */
  features: Feature[];
  /** The features that the kernel lacks, each with the simplest scenario that shows it. */
  lacking: Map<Feature, Counterexample>;
  /** Why all scenarios, some of them, or those of one feature could not run. */
  obstacles: Map<Feature | 'all' | 'some', string>;
  runs: number;
  failures: Counterexample[];
}

/** A task is small enough to keep every machine busy to the end, and large enough to repay a boot. */
const RUNS_PER_TASK = 250;

export async function runCampaign(dispatch: Dispatch, options: CampaignOptions): Promise<Campaign> {
  const campaign = await probe(dispatch, options.features);
  if (campaign.obstacles.has('all')) return campaign;
  const results = await Promise.all(
    explorations(campaign.features, options).map(async (task) => {
      const result = await dispatch(task, task.family === 'mlfqs');
      campaign.runs += result.runs;
      options.onExplored?.(campaign.runs);
      return result;
    }),
  );
  const obstacle = obstacleIn(results);
  if (obstacle !== undefined) campaign.obstacles.set('some', obstacle);
  const failures = results.flatMap((result) => result.failures);
  return { ...campaign, failures: await distinct(dispatch, failures) };
}

function obstacleIn(results: readonly SearchResult[]): string | undefined {
  return results.find(({ obstacle }) => obstacle !== undefined)?.obstacle;
}

async function probe(dispatch: Dispatch, wanted: readonly Feature[]): Promise<Campaign> {
  const campaign: Campaign = {
    features: featuresWithout(wanted, []),
    lacking: new Map(),
    obstacles: new Map(),
    runs: 0,
    failures: [],
  };
  const { obstacle } = await dispatch(
    { kind: 'run', scenario: { mlfqs: false, threads: [[]] }, features: [] },
    false,
  );
  if (obstacle !== undefined) return { ...campaign, features: [], obstacles: new Map([['all', obstacle]]) };

  for (const feature of FEATURES) {
    const { features } = campaign;
    if (!features.includes(feature)) continue;
    const results = await Promise.all(
      PROBES[feature].scenarios.map((scenario) =>
        dispatch({ kind: 'run', scenario, features }, scenario.mlfqs),
      ),
    );
    const failures = results.flatMap(
      ({ failures }) => failures.find(({ violation }) => PROBES[feature].signs.test(violation.rule)) ?? [],
    );
    const obstacle = obstacleIn(results);
    if (obstacle !== undefined) campaign.obstacles.set(feature, obstacle);
    else if (failures.length === results.length) campaign.lacking.set(feature, failures[0]);
    else continue;
    campaign.features = featuresWithout(features, [feature]);
  }
  return campaign;
}

/** Divides the budget among the families that `features` allow. */
export function explorations(
  features: Feature[],
  { budget, seed }: Pick<CampaignOptions, 'budget' | 'seed'>,
): (SearchTask & { kind: 'explore' })[] {
  const families = (Object.entries(FAMILIES) as [FamilyName, Family][]).filter(
    ([, { needs }]) => !needs || features.includes(needs),
  );
  const total = families.reduce((sum, [, { share }]) => sum + share, 0);
  let shares = 0;
  let number = 0;
  return families.flatMap(([family, { share }]) => {
    const before = Math.round((budget * shares) / total);
    const runs = Math.round((budget * (shares += share)) / total) - before;
    return Array.from({ length: Math.ceil(runs / RUNS_PER_TASK) }, (_, part) => ({
      kind: 'explore' as const,
      family,
      features,
      // Odd multipliers keep the tasks of nearby seeds apart.
      seed: Math.imul(seed + 1, 0x9e3779b1) ^ Math.imul(++number, 0x85ebca6b),
      runs: Math.min(RUNS_PER_TASK, runs - part * RUNS_PER_TASK),
    }));
  });
}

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

/** Reduces all the failures that a search has met to one small failure for each fault. */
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
