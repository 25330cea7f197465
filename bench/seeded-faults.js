/**
 * For each fault that our tests seed: whether the 27 threads tests let it through, and for a fault against a property,
 * whether the default search finds it. npm run bench:faults -- [--seed N] [PATTERN]
 */
import { parseArgs } from 'node:util';
import { KernelMistake } from '../grader/core/errors.js';
import { DEFAULT_BUDGET } from '../grader/run/machine/job.js';
import { explorations } from '../grader/run/scenarios/campaign.js';
import { FEATURES } from '../tests/properties/trace.js';
import { cFaults } from '../tests/self/guest/monitors/c-faults.js';
import { typeScriptFaults } from '../tests/self/guest/monitors/typescript-faults.js';
import { watch } from '../tests/self/guest/monitors/watch.js';
import { C_FAULTS, TYPESCRIPT_FAULTS } from '../tests/self/run/scenarios/faults.js';
import { cBoots, hunt, typeScriptBoots } from '../tests/self/support/scenarios.js';
import {
  compileFaultyTypeScript,
  faultyCKernel,
  faultyTypeScriptKernel,
} from '../tests/self/support/seeded-faults.js';
import { threadsSuite } from '../tests/threads/suite.js';

const { values, positionals } = parseArgs({
  options: { seed: { type: 'string', default: '0' } },
  allowPositionals: true,
});
const wanted = new RegExp(positionals.at(0) ?? '');
const tasks = explorations([...FEATURES], { budget: DEFAULT_BUDGET, seed: Number(values.seed) });

const TYPESCRIPT = {
  build: (edits) => faultyTypeScriptKernel(...edits),
  boots: (edits) => typeScriptBoots(compileFaultyTypeScript(...edits)),
};
const C = { build: faultyCKernel, boots: (edits) => cBoots(faultyCKernel(edits)) };

function passes(kernel, test) {
  try {
    return test.check(watch(kernel, test, { seconds: test.timeoutSeconds }).output).verdict === 'pass';
  } catch (error) {
    if (error instanceof KernelMistake) return false;
    throw error;
  }
}

for (const [group, all, { build, boots }] of [
  ['TypeScript monitors', typeScriptFaults, TYPESCRIPT],
  ['TypeScript properties', TYPESCRIPT_FAULTS, TYPESCRIPT],
  ['C monitors', cFaults, C],
  ['C properties', C_FAULTS, C],
]) {
  const faults = all.filter(({ name }) => wanted.test(`${group}: ${name}`));
  let missed = 0;
  for (const { name, edits, rule, family } of faults) {
    const kernel = build(edits);
    const failed = threadsSuite.tests.find((test) => !passes(kernel, test));
    if (!failed) missed++;
    const columns = [`${group}: ${name}`, failed ? `fails ${failed.name}` : 'passes every test'];
    if (family) {
      const { failure } = await hunt(
        boots(edits),
        rule,
        tasks.filter((task) => task.family === family),
      );
      columns.push(failure ? `found as ${rule}` : 'NOT FOUND');
    }
    console.log(columns.join('\t'));
  }
  if (faults.length > 0) console.log(`${group}: the tests miss ${missed} of ${faults.length} faults.\n`);
}
