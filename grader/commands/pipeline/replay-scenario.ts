import type { Counterexample } from '../../../tests/properties/trace.js';
import { UsageError } from '../../core/errors.js';
import type { Evidence } from '../../core/results.js';
import type { Rubric } from '../../judge/rubric/rubric.js';
import type { DebugRequest } from '../../run/gdb/debug-runner.js';
import { narrate } from '../../run/scenarios/judge/narrate.js';
import { scenarioLaunch } from '../../run/scenarios/launch.js';
import { decodeToken } from '../../run/scenarios/token.js';
import type { Submission } from '../../submission/locate.js';
import { KernelBuildError } from '../../submission/typescript/compiled-kernel.js';
import { debugFilesOf, refuseToDebugTypeScript } from './debug.js';
import { dispatcher, findingOf } from './scenarios.js';
import type { SessionOptions } from './session.js';
import { withSession } from './with-session.js';

export interface Replayed {
  /** No test is run, and no rule counts as checked. */
  evidence: Evidence;
  rubric: Rubric;
  /** The whole run, as Pintos calls. */
  lines: string[];
  counterexamples: Counterexample[];
}

/** Builds a submission and runs the one scenario that `token` holds; with `debug`, once more under GDB. */
export function replayScenario(
  submission: Submission,
  options: SessionOptions,
  token: string,
  debug?: DebugRequest,
): Promise<Replayed> {
  const { scenario, features } = decodeToken(token);
  if (debug) refuseToDebugTypeScript(submission);
  return withSession(submission, options, 1, async (session) => {
    const { course, opened } = session;
    const rubric = await course.rubric();
    const kernel = course.failure === undefined ? await opened.build() : undefined;
    const evidence: Evidence = {
      tests: [],
      notRun: course.tests.map(({ name }) => name),
      findings: [],
      buildFailure: course.failure ?? kernel?.failure,
      notes: opened.notes,
      run: session.conditions(kernel),
    };
    const unbuilt = { evidence, rubric, lines: [], counterexamples: [] };
    if (!kernel || evidence.buildFailure !== undefined) return unbuilt;
    try {
      const { failures, trace, obstacle } = await dispatcher(session, kernel)(
        { kind: 'run', scenario, features },
        scenario.mlfqs,
      );
      if (obstacle !== undefined) throw new UsageError(`The scenario did not run, because ${obstacle}`);
      if (debug) {
        const { debugScenario } = await import('../../run/gdb/debug-runner.js');
        const boot = session.jobFor(kernel, scenarioLaunch(course.tests, scenario.mlfqs));
        await debugScenario(boot, scenario, failures, debug, debugFilesOf(submission, session, kernel));
      }
      const findings = await Promise.all(failures.map((failure) => findingOf(session, kernel, failure)));
      return {
        evidence: { ...evidence, findings },
        rubric,
        lines: trace ? narrate(trace) : [],
        counterexamples: failures,
      };
    } catch (error) {
      if (!(error instanceof KernelBuildError)) throw error;
      return { ...unbuilt, evidence: { ...evidence, buildFailure: error.message } };
    }
  });
}
