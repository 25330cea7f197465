/** Scenarios a second on one core, for a built C tree: from a snapshot, and with a boot for each. */
import { parseArgs } from 'node:util';
import { dispatcher } from '../grader/commands/pipeline/scenarios.js';
import { withSession } from '../grader/commands/pipeline/with-session.js';
import { DEFAULT_BUDGET, type SearchTask } from '../grader/run/machine/job.js';
import { explorations } from '../grader/run/scenarios/campaign.js';
import { locateSubmission } from '../grader/submission/locate.js';
import { FEATURES } from '../tests/properties/trace.js';
import { fromCaller } from './from-caller.js';

const BOOTED_RUNS = 30;

const { positionals } = parseArgs({ allowPositionals: true });
if (positionals.length !== 1) throw new Error('Usage: npm run bench:scenarios -- BUILT-TREE');
const options = { project: 'threads', prebuilt: true, jobs: 1, cache: false };

await withSession(locateSubmission(fromCaller(positionals[0])), options, 1, async (session) => {
  const dispatch = dispatcher(session, await session.opened.build());
  /** By processor time, that of the compiler's and the collector's threads included. */
  const rate = async (tasks: (SearchTask & { kind: 'explore' })[]): Promise<number> => {
    const before = process.cpuUsage();
    let runs = 0;
    for (const task of tasks) runs += (await dispatch(task, task.family === 'mlfqs')).runs;
    const { user, system } = process.cpuUsage(before);
    return Math.round(runs / ((user + system) / 1e6));
  };
  const tasks = explorations([...FEATURES], { budget: DEFAULT_BUDGET, seed: 0 });
  const cold = await rate(tasks);
  const warm = await rate(tasks);
  // A change of command line makes the kernel boot again.
  const unlike = [tasks[0], ...tasks.filter(({ family }) => family === 'mlfqs')];
  const booting = await rate(
    Array.from({ length: BOOTED_RUNS }, (_, seed) => ({ ...unlike[seed % 2], seed, runs: 1 })),
  );
  console.log(`From a snapshot, first pass:  ${cold} scenarios a second`);
  console.log(`From a snapshot, second pass: ${warm} scenarios a second`);
  console.log(
    `With a boot for each:         ${booting} scenarios a second (${(warm / booting).toFixed(1)} times slower)`,
  );
});
