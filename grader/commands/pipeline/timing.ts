/** Official tests that pass only sometimes, as a source of findings. */
import { GraderLimit } from '../../core/errors.js';
import type { Finding, TestResult } from '../../core/results.js';
import { RULES } from '../../core/rules.js';
import { shortName } from '../../core/test-names.js';
import { countOf, shortList } from '../../core/wording.js';
import { isSteady, isWorthAnotherRun, programVariationsOf, variationsOf } from '../../judge/variations.js';
import { explanationOf } from '../../report/common/summary.js';
import type { Ending } from '../../run/machine/job.js';
import { policyOf } from '../../run/scenarios/launch.js';
import { chainOf, endsOfChains, type PlannedTest } from '../../submission/build/plan.js';
import type { CheckContext, Found } from './check.js';
import { bootOnOtherMachine } from './second-run.js';
import type { Session } from './session.js';

const RULE = 'timing-dependent';
/** The lines of a checker's message that show what was wrong, and not what was right. */
const TELLING_LINE = /^[-+] |<<<|>>>|too (high|low) by/;
const TELLING_LINES = 4;
/** A test can take this many times its usual instructions on another schedule. */
const ROOM_TO_FINISH = 2;

interface Run {
  session: Session;
  result: TestResult;
}

/** Two runs of one test. */
interface Disagreement {
  passing: Run;
  failing: Run;
}

function symptomLines({ result }: Run): string[] {
  const explanation = explanationOf(result);
  const telling = explanation.filter((line) => TELLING_LINE.test(line)).slice(0, TELLING_LINES);
  return telling.length > 0 ? telling : explanation.slice(0, 1);
}

/** `others` are further tests that fail in the same way. */
function findingOf([{ passing, failing }, ...others]: Disagreement[]): Finding {
  const { name } = failing.result;
  const at = ({ session }: Run): string => {
    const launch = session.course.tests.find((test) => test.name === name)?.launch;
    const { machine, clockMips, seed } = session.conditionsFor(launch);
    return `on ${machine} at ${clockMips} MIPS with seed ${seed}`;
  };
  const otherNames = others.map((other) => shortName(other.failing.result.name));
  return {
    rule: RULE,
    severity: RULES[RULE].severity,
    message: [
      `${shortName(name)} passes only sometimes: it fails ${at(failing)}, and passes ${at(passing)}.`,
      ...symptomLines(failing).map((line) => `  ${line}`),
      ...(others.length > 0
        ? [
            `Sometimes failing in the same way, ${countOf(others.length, 'more test')}: ${shortList(otherNames)}.`,
          ]
        : []),
      `A run that passes: ${passing.session.replay(name)}`,
    ].join('\n'),
    replay: failing.session.replay(name),
  };
}

/** One race can fail dozens of tests, so those that fail alike, but for names and numbers, share a finding. */
function groupBySymptom(disagreements: Disagreement[]): Disagreement[][] {
  const groups = new Map<string, Disagreement[]>();
  for (const disagreement of disagreements) {
    const { failing } = disagreement;
    const key = symptomLines(failing)
      .join('\n')
      .replaceAll(shortName(failing.result.name), '')
      .replace(/0x[\da-f]+|(?<!\.[chS]:\d*)\d+/g, '');
    groups.set(key, [...(groups.get(key) ?? []), disagreement]);
  }
  return [...groups.values()];
}

function runsPrograms(test: PlannedTest): boolean {
  return chainOf(test).some(({ launch }) => launch.puts.length > 0);
}

function workedUntilLimit(ending: Ending | undefined): boolean {
  return ending?.reason === 'timeout' && ending.state !== 'idle';
}

/** A slow machine executes less within a test's limit. A run that had little more than the first needed shows no race. */
function ranShortOfTime(ending: Ending | undefined, run: TestResult, first: TestResult): boolean {
  const hadRoom = (run.instructions ?? 0) > ROOM_TO_FINISH * (first.instructions ?? 0);
  return first.verdict === 'pass' && workedUntilLimit(ending) && !hadRoom;
}

/** The last test of each chain that is to be varied. */
function chooseTests({ tests, evidence }: CheckContext): PlannedTest[] {
  // Threads that busy-wait make a long test cost many times more, and have been reported already.
  const busyWaits = evidence.findings.some(({ rule }) => rule === 'busy-wait');
  return endsOfChains(tests).filter(
    (test) =>
      runsPrograms(test) || (isSteady(test.name) && !(busyWaits && policyOf(test.launch) === 'mlfqs')),
  );
}

/** Each test decides by its own results alone, so the order in which runs end changes nothing. */
export async function findTimingDependence(context: CheckContext): Promise<Found> {
  const { session, kernel, evidence, observer } = context;
  const chosen = chooseTests(context);
  const nothing: Found = { findings: [], rulesChecked: [], notes: [] };
  // A kernel that never boots here has no schedule to vary. Its diagnosis tells of the other machine.
  const neverBoots = evidence.tests.every(({ diagnosis }) =>
    ['boot', 'prerequisite'].includes(diagnosis?.kind ?? ''),
  );
  if (chosen.length === 0 || neverBoots) return nothing;

  // A driver that needs one simulator is no race, and may be the course's own.
  const other = await bootOnOtherMachine(session, kernel, chosen[0]);
  const usualClock = session.usualClock.bind(session);
  const unfinished = new Map<PlannedTest, string>();
  let runCount = 0;
  let testsDone = 0;

  async function vary(last: PlannedTest): Promise<Disagreement[]> {
    const firsts = chainOf(last).flatMap(({ name }) => evidence.tests.filter((test) => test.name === name));
    const isProgram = runsPrograms(last);
    const results = firsts.slice(-1);
    let ending = chainOf(last)
      .map(({ name }) => session.failures.get(name)?.outcome.ending)
      .find(Boolean);
    const own = session.conditionsFor(last.launch);
    for (const variation of (isProgram ? programVariationsOf : variationsOf)(own, usualClock)) {
      if (!other && variation.machine !== own.machine) continue;
      // A run that works until its time is up costs as much as a whole suite.
      const isCostly = workedUntilLimit(ending);
      if (isProgram ? isCostly && results.length > 1 : !isWorthAnotherRun(results, own.clockMips)) break;
      const varied = session.under(other?.boots ? variation : { ...variation, machine: own.machine });
      const chain = await varied.runChain(kernel, last).catch((error: unknown) => {
        if (!(error instanceof GraderLimit)) throw error;
        unfinished.set(
          last,
          `A further run has no verdict. ${error.message} To see it: ${varied.replay(last.name)}`,
        );
      });
      if (!chain) break;
      runCount += chain.length;
      results.push(...chain.slice(-1));
      ending = [...varied.failures.values()].at(0)?.outcome.ending;
      const at = chain.findIndex(({ verdict }, index) => verdict !== firsts[index].verdict);
      if (at < 0 || (isProgram && ranShortOfTime(ending, chain[at], firsts[at]))) continue;
      const fixed = { session, result: firsts[at] };
      const changed = { session: varied, result: chain[at] };
      return [
        firsts[at].verdict === 'pass'
          ? { passing: fixed, failing: changed }
          : { passing: changed, failing: fixed },
      ];
    }
    return [];
  }

  const disagreements = await Promise.all(
    chosen.map((test) =>
      vary(test).finally(() =>
        observer.working?.(`[${++testsDone}/${chosen.length}] tests on other schedules`),
      ),
    ),
  );
  const limitNotes = chosen.flatMap((test) => unfinished.get(test) ?? []).slice(0, 1);
  if (runCount === 0) return { ...nothing, notes: limitNotes };
  return {
    findings: groupBySymptom(disagreements.flat()).map(findingOf),
    rulesChecked: [RULE],
    notes: [
      `Made ${countOf(runCount, 'more run')} of the tests, with other ${other?.boots ? 'machines, ' : ''}seeds and clocks.`,
      ...(!other || other.boots
        ? []
        : [
            `The kernel does not boot on ${other.title}, so no test was tried there. To see why: ${other.replay}`,
          ]),
      ...limitNotes,
    ],
  };
}
