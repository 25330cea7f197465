/** Generated scenarios as a source of findings, and the replay of one. */
import { PROBES } from '../../../tests/properties/probes.js';
import { rulesFor } from '../../../tests/properties/rules.js';
import { hasSpecialSchedule } from '../../../tests/properties/scenario.js';
import type { Counterexample } from '../../../tests/properties/trace.js';
import { UsageError } from '../../core/errors.js';
import type { Evidence, Finding } from '../../core/results.js';
import { isRuleId, RULES } from '../../core/rules.js';
import type { Timeline } from '../../core/timeline.js';
import { countOf } from '../../core/wording.js';
import type { Rubric } from '../../judge/rubric/rubric.js';
import type { DebugRequest } from '../../run/gdb/debug-runner.js';
import type { Dispatch } from '../../run/machine/job.js';
import { runCampaign } from '../../run/scenarios/campaign.js';
import { describeCounterexample, narrate } from '../../run/scenarios/judge/narrate.js';
import { canChooseMlfqs, scenarioLaunch } from '../../run/scenarios/launch.js';
import { decodeToken, encodeToken } from '../../run/scenarios/token.js';
import type { Submission } from '../../submission/locate.js';
import { KernelBuildError } from '../../submission/typescript/compiled-kernel.js';
import type { CheckContext, Found } from './check.js';
import { type Kernel, refuseToDebugTypeScript, type Session, type SessionOptions } from './session.js';
import { withSession } from './with-session.js';

export function dispatcher(session: Session, kernel: Kernel): Dispatch {
  return (task, mlfqs) => session.search(kernel, scenarioLaunch(session.course.tests, mlfqs), task);
}

async function timelineOf(
  session: Session,
  kernel: Kernel,
  failure: Counterexample,
): Promise<Timeline | undefined> {
  // With no trace, the kernel took its process with it, and would again.
  if (failure.trace.events.length === 0) return undefined;
  const launch = scenarioLaunch(session.course.tests, failure.scenario.mlfqs);
  return (await session.search(kernel, launch, { kind: 'timeline', failure, features: failure.features }))
    .timeline;
}

async function findingOf(
  session: Session,
  kernel: Kernel,
  failure: Counterexample,
  headline?: string,
): Promise<Finding> {
  const { rule } = failure.violation;
  if (!isRuleId(rule)) throw new Error(`There is no rule ${rule}.`);
  const race = hasSpecialSchedule(failure.scenario)
    ? ['This is a race: it needs the timer interrupt to land where it does here.']
    : [];
  return {
    rule,
    severity: RULES[rule].severity,
    message: [headline ?? RULES[rule].statement, ...race, ...describeCounterexample(failure)].join('\n'),
    replay: session.replayScenario(encodeToken(failure)),
    ...(session.timelines === 'all' && { timeline: await timelineOf(session, kernel, failure) }),
  };
}

export async function searchScenarios({
  session,
  kernel,
  options,
  evidence,
  observer,
}: CheckContext): Promise<Found> {
  const { budget, project } = options;
  const features = options.features.filter(
    (each) => each !== 'mlfqs' || canChooseMlfqs(session.course.tests),
  );
  const didNotRun = (what: string, reason: string): string => `${what} did not run, because ${reason}`;
  if (project !== 'threads' || budget === 0) {
    const notes = budget === 0 ? [] : [didNotRun('Scenarios', 'they are for the threads project.')];
    return { findings: [], rulesChecked: [], notes };
  }
  const onExplored = (runs: number): void => observer.working?.(`[${runs}/${budget}] scenarios`);
  const campaign = await runCampaign(dispatcher(session, kernel), {
    features,
    budget,
    seed: session.seed,
    onExplored,
  });

  const subjects: Record<string, string | undefined> = { all: 'Scenarios', some: 'Some scenarios' };
  const notes = [...campaign.obstacles].map(([feature, reason]) =>
    didNotRun(subjects[feature] ?? `Scenarios for ${feature}`, reason),
  );
  if (features.length < options.features.length)
    notes.push(didNotRun('Scenarios for mlfqs', 'the course has no test under -sched=mlfqs.'));
  const findings: Finding[] = [];
  const counterexamples: Counterexample[] = [];
  for (const [feature, failure] of campaign.lacking) {
    const { title, rule, tests } = PROBES[feature];
    if (session.course.tests.some(({ name }) => tests.test(name))) {
      const headline = `The kernel has no ${title}, so nothing that builds on it was checked. If the course does not assign it, give --without ${feature}.`;
      counterexamples.push({ ...failure, violation: { ...failure.violation, rule } });
      findings.push(await findingOf(session, kernel, counterexamples[counterexamples.length - 1], headline));
    } else {
      notes.push(`The kernel has no ${title}, and the course has no test for it, so it was not checked.`);
    }
  }
  // A monitor that has spoken up in a test would only repeat itself.
  const fresh = campaign.failures.filter(
    ({ violation }) => !evidence.findings.some(({ rule }) => rule === violation.rule),
  );
  counterexamples.push(...fresh);
  findings.push(...(await Promise.all(fresh.map((failure) => findingOf(session, kernel, failure)))));
  if (campaign.obstacles.has('all')) return { findings, rulesChecked: [], notes };
  notes.push(`Ran ${countOf(campaign.runs, 'generated scenario')}.`);
  return {
    findings,
    rulesChecked: [...rulesFor(campaign.features), ...findings.map(({ rule }) => rule)],
    notes,
    counterexamples,
  };
}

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
    const kernel = await opened.build();
    const evidence: Evidence = {
      tests: [],
      notRun: course.tests.map(({ name }) => name),
      findings: [],
      buildFailure: kernel.failure,
      notes: opened.notes,
      run: session.conditions(kernel),
    };
    const unbuilt = { evidence, rubric, lines: [], counterexamples: [] };
    if (kernel.failure !== undefined) return unbuilt;
    try {
      const { failures, trace, obstacle } = await dispatcher(session, kernel)(
        { kind: 'run', scenario, features },
        scenario.mlfqs,
      );
      if (obstacle !== undefined) throw new UsageError(`The scenario did not run, because ${obstacle}`);
      if (debug) {
        const { debugScenario } = await import('../../run/gdb/debug-runner.js');
        const boot = session.jobFor(kernel, scenarioLaunch(course.tests, scenario.mlfqs));
        await debugScenario(boot, scenario, failures, debug, session.debugFiles(kernel));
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
