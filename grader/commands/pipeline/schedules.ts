/** Runs tests on several schedules, and makes one result of each test's runs. */
import type { Tally, TestResult } from '../../core/results.js';
import { foldReports } from '../../guest/monitors/report.js';
import { type SeedCounts, seedCounter } from '../../judge/rubric/schedules.js';
import { seedAfter } from '../../run/machine/limits.js';
import { chainOf, type PlannedTest } from '../../submission/build/plan.js';
import type { SuiteResults } from '../mocha/suite.js';
import type { Kernel } from './kernel.js';
import { type MochaTests, openMochaTests } from './mocha-tests.js';
import type { EFFORTS } from './second-run.js';
import type { Session } from './session.js';

/** A test's schedules run in waves. Several for each machine keep them all busy until near a wave's end. */
const SCHEDULES_PER_MACHINE = 4;

/** One test's runs, which are added in the order of their seeds. It keeps only the first of each outcome. */
class TestRuns {
  private readonly tally: Tally = { passed: [], failed: [] };
  private passing?: { session: Session; result: TestResult };
  failing?: { session: Session; result: TestResult };

  constructor(readonly first: TestResult) {}

  add(session: Session, result: TestResult): void {
    const passed = result.verdict === 'pass';
    this.tally[passed ? 'passed' : 'failed'].push(session.seed);
    this[passed ? 'passing' : 'failing'] ??= { session, result };
  }

  /** The result of the first run that failed, if any did. The rubric has the last word on the verdict. */
  combine(hasReplay: boolean): TestResult {
    const { first, tally, passing, failing } = this;
    if (tally.passed.length + tally.failed.length === 1) return first;
    const replay = { pass: passing?.session.replay(first.name), fail: failing?.session.replay(first.name) };
    return {
      ...(failing?.result ?? first),
      tally: hasReplay ? { ...tally, replay } : tally,
      ...(failing && passing && { passingOutput: passing.result.output }),
    };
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
    this.sessions = Array.from({ length: this.mostFor(names) }, (_, index) =>
      index === 0 ? session : session.under({ seed: seedAfter(session.seed, index) }),
    );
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
      const own = results.filter(({ name }) => this.runs.get(name)?.failing?.session === session);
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
    test.add(session, result);
  }

  /** Runs `width` schedules at a time, so that few transcripts wait in memory. */
  private async runInWaves(kernel: Kernel, last: PlannedTest, width: number): Promise<TestResult[]> {
    const names = chainOf(last).map(({ name }) => name);
    const sessions = this.sessions.slice(0, this.mostFor(names));
    const runs = new Map<string, TestRuns>();
    for (let start = 0; start < sessions.length; start += width) {
      const wave = sessions.slice(start, start + width);
      const chains = await Promise.all(wave.map((session) => session.runChain(kernel, last)));
      for (const [at, session] of wave.entries()) {
        for (const result of chains[at])
          if (start + at < this.countFor(result.name)) this.add(runs, session, result);
        // Only a test's first failure is diagnosed.
        if (!names.some((name) => runs.get(name)?.failing?.session === session))
          for (const name of names) session.failures.delete(name);
      }
    }
    for (const [name, test] of runs) this.runs.set(name, test);
    return [...runs.values()].map((test) => test.combine(true));
  }
}
