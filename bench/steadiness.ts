// Runs every stock threads test under every variation that `check` can choose, and lists the failures.
// npm run bench:steadiness -- [--tests GLOB] [BUILT_TREE]; without a tree, the built-in kernel.
import { parseArgs } from 'node:util';
import { selectTests } from '../grader/commands/pipeline/select.js';
import { withSession } from '../grader/commands/pipeline/with-session.js';
import { isSteady, variationsOf } from '../grader/judge/variations.js';
import { locateSubmission } from '../grader/submission/locate.js';
import { fromCaller } from './from-caller.js';

const { values, positionals } = parseArgs({
  options: { tests: { type: 'string', multiple: true } },
  allowPositionals: true,
});
const options = { project: 'threads', prebuilt: true, machine: 'bochs' as const, jobs: 1, cache: true };

await withSession(locateSubmission(positionals.map(fromCaller).at(0)), options, 1, async (session) => {
  const kernel = await session.opened.build();
  const variations = variationsOf(session, session.usualClock.bind(session));
  for (const test of await selectTests(session.course.tests, values.tests)) {
    if (!isSteady(test.name)) continue;
    const failures: string[] = [];
    for (const variation of variations) {
      const { verdict } = await session.under(variation).runTest(kernel, test);
      if (verdict === 'fail') failures.push(`${variation.machine} at ${variation.clockMips} MIPS`);
    }
    console.log(`${test.name}: ${failures.length} of ${variations.length} fail ${failures.join(', ')}`);
  }
});
