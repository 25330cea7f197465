/** Runs are deterministic, so a failed test is explained by running it again with observers. A pass costs nothing. */
import type { Diagnosis, Signed } from '../../core/diagnosis.js';
import { GraderLimit } from '../../core/errors.js';
import { MILLION, otherSimulator, titleOf } from '../../core/machines.js';
import type { TestResult } from '../../core/results.js';
import { shortName } from '../../core/test-names.js';
import type { Timeline } from '../../core/timeline.js';
import type { Observation, Observed } from '../../guest/observers/observed.js';
import { diagnose, diagnoseUnobserved, linkCauses } from '../../judge/diagnosis/diagnose.js';
import { isWorthFasterClock } from '../../judge/diagnosis/mlfqs.js';
import { traceStacks } from '../../judge/diagnosis/symbolize/backtraces.js';
import {
  type Case,
  focusOnTest,
  hasBooted,
  readSeriesTable,
  type Symptom,
  symptomOf,
} from '../../judge/diagnosis/symptom.js';
import { transcriptOf } from '../../run/machine/endings.js';
import { policyOf } from '../../run/scenarios/launch.js';
import { chainOf, type PlannedTest } from '../../submission/build/plan.js';
import type { FailedRun, Kernel, Session } from './session.js';

/** Limits on second runs, in instructions of work. The host's speed plays no part. */
export interface Effort {
  /** For all of a submission's failures. */
  total: number;
  /** For a test of threads, whose every switch is recorded. */
  threads: number;
  /** For a test of user programs, which seldom switch. */
  programs: number;
  /** For watching a kernel that has printed all that it ever will. */
  hang: number;
}

export const EFFORTS = {
  suite: { total: 1200 * MILLION, threads: 12 * MILLION, programs: 800 * MILLION, hang: 4 * MILLION },
  timelines: { total: 3000 * MILLION, threads: 200 * MILLION, programs: 800 * MILLION, hang: 40 * MILLION },
  single: { total: Infinity, threads: 200 * MILLION, programs: 5000 * MILLION, hang: 40 * MILLION },
} satisfies Record<string, Effort>;

/** 64-bit Pintos is not optimised, and maps and clears its memory as it boots. That work comes on top of a test's. */
const KAIST_BOOT = 60 * MILLION;

/** A test that may have failed by a slow timer handler is tried on a clock this much faster, unless it is too long. */
const FASTER = 4;
const MOST_WORK_TO_REPEAT = 200 * MILLION;

/** Events, ticks and lines. Room for any of Pintos's alarm and priority tests, unless threads yield in a loop. */
const SHORT_TIMELINE = 4000;

interface OtherBoot {
  /** The other simulator's name, as its makers write it. */
  title: string;
  boots: boolean;
  replay: string;
}

/**
 * Boots `kernel` on the simulator that `session` does not imitate, as for `test` but with no program to run.
 * Gives nothing for 64-bit Pintos, which has only one.
 */
export async function bootOnOtherMachine(
  session: Session,
  kernel: Kernel,
  test: PlannedTest,
): Promise<OtherBoot | undefined> {
  if (test.launch.launcher === 'kaist') return undefined;
  const own = session.conditionsFor(test.launch).machine;
  const machine = own === 'generic' ? session.courseSimulator : otherSimulator(own);
  const other = session.under({ machine, clockMips: session.usualClock(machine) });
  const [first] = chainOf(test);
  const kernelArguments = first.launch.kernelArguments.filter((word) => word.startsWith('-'));
  const launch = { ...first.launch, kernelArguments, gets: [] };
  const outcome = await other.rerun(kernel, { ...first, launch }).catch((error: unknown) => {
    if (error instanceof GraderLimit) return undefined;
    throw error;
  });
  return {
    title: titleOf(machine),
    boots: outcome !== undefined && hasBooted(outcome),
    replay: other.replay(first.name),
  };
}

interface Inquiry extends FailedRun {
  result: TestResult;
  symptom: Symptom;
  scheduler: Case['scheduler'];
  /** What the second run is to observe. It is absent if the test gets no second run. */
  asked?: Observation;
  observed?: Observed;
  faster?: Case['faster'];
  /** For a kernel that did not boot: whether it boots on the other machine. */
  otherBoot?: OtherBoot;
}

function openInquiry(result: TestResult, failure: FailedRun): Inquiry {
  const { message = '' } = result;
  const { launch } = failure.test;
  const series = failure.series ?? readSeriesTable(message);
  const scheduler = launch.puts.length > 0 ? 'any' : policyOf(launch);
  return { ...failure, result, series, scheduler, symptom: symptomOf(failure.outcome, message, series) };
}

/** Equal for two runs that broke down in the same way before any test began. */
function bootSignature({ outcome, symptom }: Inquiry, kernel: Kernel): string | undefined {
  const { ending } = outcome;
  if (hasBooted(outcome) || (ending.reason === 'power-off' && symptom.kind !== 'panic')) return undefined;
  if (symptom.kind === 'panic') return symptom.text;
  if (ending.reason === 'kernel-error') return ending.message;
  const pc = ending.reason === 'triple-fault' ? ending.chain.at(0)?.pc : undefined;
  return `${ending.reason} ${pc === undefined ? '' : kernel.locate?.(pc)}`;
}

/** Shares `effort` out, the cheapest runs first. */
function planRuns(inquiries: Inquiry[], kernel: Kernel, effort: Effort): void {
  const boots = inquiries.map((inquiry) => bootSignature(inquiry, kernel));
  const mostFor = ({ scheduler, test }: Inquiry): number =>
    (scheduler === 'any' ? effort.programs : effort.threads) +
    (test.launch.launcher === 'kaist' ? KAIST_BOOT : 0);
  const costOf = (inquiry: Inquiry): number => Math.min(mostFor(inquiry), inquiry.outcome.work ?? Infinity);
  const worthwhile = inquiries
    .filter((_, at) => boots[at] === undefined || boots.indexOf(boots[at]) === at)
    // A TypeScript error has its place already, and may be one that stops the host.
    .filter(({ outcome }) => outcome.ending.reason !== 'kernel-error')
    .filter(({ scheduler, symptom }) => scheduler !== 'any' || symptom.kind !== 'other');
  let left = effort.total;
  for (const inquiry of worthwhile.sort((a, b) => costOf(a) - costOf(b))) {
    left -= costOf(inquiry);
    if (left < 0) break;
    inquiry.asked = {
      mostWork: mostFor(inquiry),
      moment: inquiry.symptom.moment,
      workAfterMoment: effort.hang,
    };
  }
}

async function runAgain(session: Session, kernel: Kernel, inquiry: Inquiry): Promise<void> {
  const { test, asked, scheduler, outcome } = inquiry;
  if (!asked) return;
  // A boot that fails only sometimes is a race, and not the machine's doing.
  if (!session.hasEverBooted && bootSignature(inquiry, kernel) !== undefined)
    inquiry.otherBoot = await bootOnOtherMachine(session, kernel, test);
  const { observed } = await session.rerun(kernel, test, asked);
  inquiry.observed = observed;
  if (!observed || scheduler !== 'mlfqs' || !isWorthFasterClock({ ...inquiry, observed })) return;
  if ((outcome.work ?? Infinity) > MOST_WORK_TO_REPEAT) return;

  const clockMips = FASTER * session.conditionsFor(test.launch).clockMips;
  const faster = await session.under({ clockMips }).rerun(kernel, test);
  const { verdict } = await session.course.check(test.name, transcriptOf(faster), {
    buildFolder: kernel.buildFolder,
  });
  inquiry.faster = { clockMips, passed: verdict === 'pass' };
}

function timelineToKeep(
  { timelines }: Session,
  { observed, symptom, outcome }: Inquiry,
): Timeline | undefined {
  if (!observed || timelines === undefined) return undefined;
  const { events, ticks, lines } = observed.timeline;
  if (timelines === 'short' && events.length + ticks.length + lines.length > SHORT_TIMELINE) return undefined;
  // The last line before a hang is not itself wrong.
  const moment = symptom.kind === 'hang' ? undefined : symptom.moment;
  return focusOnTest(observed.timeline, moment === undefined ? undefined : outcome.console.slice(0, moment));
}

/** `found` is what the second run showed, if anything. */
function bootDiagnosis({ result, symptom, otherBoot }: Inquiry, found: Signed | undefined): Diagnosis {
  const { summary = result.cause ?? '', guess, details = [] } = found ?? {};
  if (!otherBoot?.boots)
    return { kind: 'boot', summary: `The kernel did not boot. ${summary}`.trim(), guess, details };
  const { title, replay } = otherBoot;
  return {
    kind: 'boot',
    summary: `The kernel did not boot on this machine, but it boots on ${title}. ${summary}`.trim(),
    guess:
      symptom.kind === 'hang'
        ? `the kernel, or a driver of the course's, relies on how ${title} behaves.`
        : guess,
    details: [...details, `To run it there: ${replay}`],
  };
}

async function diagnoseAll(
  session: Session,
  kernel: Kernel,
  inquiries: Inquiry[],
): Promise<Map<string, Signed>> {
  const stacks = inquiries.flatMap(({ test, observed }) =>
    [...Object.values(observed?.stacks ?? {}).flat(), ...(observed?.fault ? [observed.fault.stack] : [])].map(
      (stack) => ({ stack, test }),
    ),
  );
  const trace = await traceStacks(stacks, (file) => kernel.folder?.read(file) ?? new Uint8Array(), {
    scratch: session.scratch,
    sandbox: session.opened.sandbox,
  });
  const signed = new Map<string, Signed>();
  const bootFailures = new Map<string, Signed>();
  for (const inquiry of inquiries) {
    const { observed, symptom, result } = inquiry;
    let found =
      (observed && diagnose({ ...inquiry, observed, trace }, symptom)) ?? diagnoseUnobserved(symptom);
    const signature = bootSignature(inquiry, kernel);
    if (signature !== undefined) {
      found = bootFailures.get(signature) ?? { ...bootDiagnosis(inquiry, found), signature };
      bootFailures.set(signature, found);
    }
    if (found) signed.set(result.name, found);
  }
  return signed;
}

/** `results`, with a diagnosis for each failure that has one. If that goes wrong, a note says so and no result changes. */
export async function explainFailures(
  session: Session,
  kernel: Kernel,
  results: readonly TestResult[],
  effort: Effort,
): Promise<{ results: TestResult[]; notes: string[] }> {
  const notes = new Set<string>();
  const giveUp = (error: unknown): undefined =>
    void notes.add(
      `Not every failure could be diagnosed: ${error instanceof Error ? error.message : String(error)}`,
    );
  const failedBefore = (name: string): string | undefined => {
    const before = session.failures.get(name)?.test.after?.name;
    return before !== undefined && session.failures.has(before) ? before : undefined;
  };

  const timelines = new Map<string, Timeline | undefined>();
  const inquire = async (): Promise<Map<string, Signed>> => {
    const inquiries = results.flatMap((result) => {
      const failure = session.failures.get(result.name);
      return failure && failedBefore(result.name) === undefined ? openInquiry(result, failure) : [];
    });
    planRuns(inquiries, kernel, effort);
    await Promise.all(inquiries.map((inquiry) => runAgain(session, kernel, inquiry).catch(giveUp)));
    for (const inquiry of inquiries) timelines.set(inquiry.result.name, timelineToKeep(session, inquiry));
    return diagnoseAll(session, kernel, inquiries);
  };
  const diagnoses = linkCauses((await inquire().catch(giveUp)) ?? new Map<string, Signed>());

  const explained = results.map((result) => {
    const sameAs = failedBefore(result.name);
    const diagnosis =
      sameAs === undefined
        ? diagnoses.get(result.name)
        : {
            kind: 'prerequisite',
            summary: `It depends on ${shortName(sameAs)}, which failed.`,
            details: [],
            sameAs,
          };
    const timeline = timelines.get(result.name);
    return { ...result, ...(diagnosis && { diagnosis }), ...(timeline && { timeline }) };
  });
  return { results: explained, notes: [...notes] };
}
