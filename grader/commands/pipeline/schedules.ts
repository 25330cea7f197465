/** Runs tests on several schedules, and makes one result of each test's runs. */
import type { Tally, TestResult, Verdict } from '../../core/results.js';
import { foldReports } from '../../guest/monitors/report.js';
import { type SeedCounts, seedCounter } from '../../judge/rubric/schedules.js';
import { seedAfter } from '../../run/machine/limits.js';
import { chainOf, type PlannedTest } from '../../submission/build/plan.js';
import type { SuiteResults } from '../mocha/suite.js';
import { type MochaTests, openMochaTests } from './mocha-tests.js';
import type { EFFORTS } from './second-run.js';
import type { Kernel, Session } from './session.js';

/** A test's schedules run in waves. Several for each machine keep them all busy until near a wave's end. */
const SCHEDULES_PER_MACHINE = 4;

/** `session`, and sessions on the seeds that follow its own, `count` in all. */
export function sessionsFrom(session: Session, count: number): Session[] {
  return Array.from({ length: count }, (_, index) =>
    index === 0 ? session : session.under({ seed: seedAfter(session.seed, index) }),
  );
}

/** Runs `width` schedules at a time, so that few transcripts wait in memory. Yields in the order of `sessions`. */
export async function* inWaves<Run>(
  sessions: readonly Session[],
  width: number,
  run: (session: Session) => Promise<Run>,
): AsyncGenerator<[session: Session, run: Run, index: number]> {
  for (let start = 0; start < sessions.length; start += width) {
    const runs = await Promise.all(sessions.slice(start, start + width).map(run));
    for (const [at, ran] of runs.entries()) yield [sessions[start + at], ran, start + at];
  }
}

/** Counts the schedules on which a run passed and failed. They are added in the order of their seeds. */
export class SeedTally {
  private readonly seeds: Tally = { passed: [], failed: [] };
  /** The first session with each outcome. */
  passing?: Session;
  failing?: Session;

  add(session: Session, passed: boolean): void {
    this.seeds[passed ? 'passed' : 'failed'].push(session.seed);
    this[passed ? 'passing' : 'failing'] ??= session;
  }

  tally(replayOn?: (session: Session) => string): Tally {
    const { seeds, passing, failing } = this;
    if (!replayOn) return seeds;
    return { ...seeds, replay: { pass: passing && replayOn(passing), fail: failing && replayOn(failing) } };
  }
}

/** One test's runs. It keeps only the first result of each outcome. */
class TestRuns extends SeedTally {
  private readonly results: Partial<Record<Verdict, TestResult>> = {};

  constructor(readonly first: TestResult) {
    super();
  }

  addResult(session: Session, result: TestResult): void {
    this.add(session, result.verdict === 'pass');
    this.results[result.verdict] ??= result;
  }

  /** The result of the first run that failed, if any did. The rubric has the last word on the verdict. */
  combine(hasReplay: boolean): TestResult {
    const { pass, fail } = this.results;
    const tally = this.tally(hasReplay ? (session) => session.replay(this.first.name) : undefined);
    if (tally.passed.length + tally.failed.length === 1) return this.first;
    return { ...(fail ?? this.first), tally, ...(fail && pass && { passingOutput: pass.output }) };
  }
}

/** A session's tests on consecutive seeds, from the session's own. No result depends on which run ends first. */
export class Schedules {
  private readonly sessions: Session[];
  private readonly countFor: (name: string) => number;
  private readonly runs = new Map<string, TestRuns>();
  /** The latest chain to start from each test. */
  private readonly chains = new Map<PlannedTest, Promise<unknown>>();

  /** `names` are those of all the tests that will run. */
  constructor(session: Session, counts: SeedCounts, names: readonly string[]) {
    this.countFor = seedCounter(counts);
    this.sessions = sessionsFrom(session, this.mostFor(names));
  }

  /** The most schedules that any test gets. */
  get count(): number {
    return this.sessions.length;
  }

  /** As `Session.runChain`, with the whole chain run on each schedule. */
  runChain(kernel: Kernel, last: PlannedTest): Promise<TestResult[]> {
    const chain = chainOf(last);
    if (chain.length === 1 || this.count === 1)
      return this.runInWaves(kernel, last, SCHEDULES_PER_MACHINE * this.sessions[0].jobs);
    // A checker reads the files that the checker before it in the chain wrote, so one schedule must end before the next.
    const before = this.chains.get(chain[0]) ?? Promise.resolve();
    const running = before.then(() => this.runInWaves(kernel, last, 1));
    this.chains.set(chain[0], running);
    return running;
  }

  /** Mocha runs its tests only once, so each further schedule loads `files` in a new process. */
  async runMocha(kernel: Kernel, mocha: MochaTests, names: readonly string[]): Promise<SuiteResults> {
    const runs = new Map<string, TestRuns>();
    const notes = new Set<string>();
    for (const [index, session] of this.sessions.slice(0, this.mostFor(names)).entries()) {
      const suite = index === 0 ? mocha : await openMochaTests(session, mocha.files);
      const due = names.filter((name) => index < this.countFor(name));
      const ran = await suite?.run(kernel, due).finally(suite.close);
      for (const result of ran?.results ?? []) this.add(runs, session, result);
      for (const note of ran?.notes ?? []) notes.add(note);
    }
    // The `run` command knows nothing of a rubric's tests, so they have no replay command.
    return { results: [...runs.values()].map((test) => test.combine(false)), notes: [...notes] };
  }

  /** `results`, with each failure diagnosed on the schedule that it came from. */
  async explain(
    kernel: Kernel,
    results: readonly TestResult[],
    effortName: keyof typeof EFFORTS,
  ): Promise<{ results: TestResult[]; notes: string[] }> {
    const explained = new Map(results.map((result) => [result.name, result]));
    const notes = new Set<string>();
    for (const session of this.sessions.filter(({ failures }) => failures.size > 0)) {
      const { EFFORTS, explainFailures } = await import('./second-run.js');
      const own = results.filter(({ name }) => this.runs.get(name)?.failing === session);
      const found = await explainFailures(session, kernel, own, EFFORTS[effortName]);
      for (const result of found.results) explained.set(result.name, result);
      for (const note of found.notes) notes.add(note);
    }
    return { results: [...explained.values()], notes: [...notes] };
  }

  /** What the monitors saw on all the schedules. */
  findings(): ReturnType<typeof foldReports> {
    return foldReports(this.sessions.flatMap((session) => session.monitoredRuns()));
  }

  /** What a course's test gave on the session's own schedule. */
  onFirstSchedule(result: TestResult): TestResult {
    const first = this.runs.get(result.name)?.first;
    // If the first schedule failed, `result` tells of that one already, and has its diagnosis.
    return first?.verdict === 'pass' ? first : result;
  }

  private mostFor(names: readonly string[]): number {
    return names.reduce((most, name) => Math.max(most, this.countFor(name)), 1);
  }

  private add(runs: Map<string, TestRuns>, session: Session, result: TestResult): void {
    const test = runs.get(result.name) ?? new TestRuns(result);
    runs.set(result.name, test);
    test.addResult(session, result);
  }

  private async runInWaves(kernel: Kernel, last: PlannedTest, width: number): Promise<TestResult[]> {
    const names = chainOf(last).map(({ name }) => name);
    const sessions = this.sessions.slice(0, this.mostFor(names));
    const runs = new Map<string, TestRuns>();
    for await (const [session, chain, index] of inWaves(sessions, width, (on) => on.runChain(kernel, last))) {
      for (const result of chain) if (index < this.countFor(result.name)) this.add(runs, session, result);
      // Only a test's first failure is diagnosed.
      if (!names.some((name) => runs.get(name)?.failing === session))
        for (const name of names) session.failures.delete(name);
    }
    for (const [name, test] of runs) this.runs.set(name, test);
    return [...runs.values()].map((test) => test.combine(true));
  }
}
