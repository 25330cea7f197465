/** A whole search: probe the features, explore, then shrink one failure of each kind. The order of work never matters. */
import { FAMILIES, type Family, type FamilyName } from '../../../tests/properties/families.js';
import { PROBES } from '../../../tests/properties/probes.js';
import { featuresWithout } from '../../../tests/properties/rules.js';
import { type Counterexample, type Feature, FEATURES } from '../../../tests/properties/trace.js';
import type { Dispatch, SearchResult, SearchTask } from '../machine/job.js';
import { distinct } from './distinct.js';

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
