/** The submission that tests run on under the instructor's own mocha. */
import { availableParallelism } from 'node:os';
import { printableLine } from '../../core/printable.js';
import { locateSubmission } from '../../submission/locate.js';
import { KernelFailure } from '../mocha/director.js';
import type { Target } from '../mocha/target.js';
import { targetOf } from '../pipeline/mocha-tests.js';
import { withSession } from '../pipeline/with-session.js';

export function buildTarget(): Promise<Target> {
  const submission = locateSubmission(process.env.PINTOS_SUBMISSION);
  console.error(`pintos-grader: the submission is ${printableLine(submission.label)}`);
  const options = { project: 'threads', jobs: availableParallelism(), cache: true };
  return withSession(submission, options, 1, async (session) => {
    const kernel = await session.opened.build([]);
    if (kernel.failure === undefined) return targetOf(session, kernel);
    throw new KernelFailure(`The submission did not build:\n${kernel.failure}`);
  });
}
