import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Evidence, TestResult } from '../../core/results.js';
import { countOf } from '../../core/wording.js';
import type { Course } from '../../judge/course/course.js';
import { loadRubric } from '../../judge/rubric/load.js';
import type { Rubric } from '../../judge/rubric/rubric.js';
import { type SeedCounts, seedCountsOf } from '../../judge/rubric/schedules.js';
import { chainOf, endsOfChains, type PlannedTest } from '../../submission/build/plan.js';
import type { Submission } from '../../submission/locate.js';
import { KernelBuildError } from '../../submission/typescript/compiled-kernel.js';
import { type MochaTests, openMochaTests } from './mocha-tests.js';
import type { Opened } from './open.js';
import { Schedules } from './schedules.js';
import { selectTests } from './select.js';
import type { Kernel, Session, SessionOptions } from './session.js';
import { withSession } from './with-session.js';

export interface GradeOptions extends SessionOptions {
  /** Globs that pick tests. By default, all. */
  tests?: string[];
  /** A file, or a rubric already read, to use instead of the course's. */
  rubric?: string | Rubric;
  /** How many schedules the tests run on. By default, as many as the rubric says. */
  seeds?: SeedCounts;
  /** The full names of tests to start before the others. */
  first?: ReadonlySet<string>;
}

export interface GradeObserver {
  rubricRead?(rubric: Rubric): void;
  building?(): void;
  finished?(result: TestResult, done: number, total: number): void;
}

/** A kernel that built, while its session is still open. */
export interface Graded {
  session: Session;
  kernel: Kernel;
  /** The course's tests that were run, and what they gave on the session's own seed. */
  tests: readonly PlannedTest[];
  evidence: Evidence;
}

type FollowUp = (graded: Graded) => Promise<void>;

async function select(
  { tests, failure }: Course,
  mochaNames: string[],
  { tests: globs, project }: GradeOptions,
): Promise<{ tests: PlannedTest[]; mochaNames: string[]; notRun: string[] }> {
  const all = [...tests, ...mochaNames.map((name) => ({ name }))];
  const chosen = new Set(
    (failure === undefined ? await selectTests(all, globs, project) : all).map(({ name }) => name),
  );
  for (const { name } of tests.filter((test) => chosen.has(test.name)).flatMap(chainOf)) chosen.add(name);
  return {
    tests: tests.filter(({ name }) => chosen.has(name)),
    mochaNames: mochaNames.filter((name) => chosen.has(name)),
    notRun: all.map(({ name }) => name).filter((name) => !chosen.has(name)),
  };
}

/** A report names one machine, so it must say which tests had another. */
function noteOtherMachines(session: Session, tests: readonly PlannedTest[]): string[] {
  const others = tests.filter(({ launch }) => session.conditionsFor(launch).machine !== session.machine);
  if (others.length === 0) return [];
  const { machine, clockMips } = session.conditionsFor(others[0].launch);
  return [
    `The course names another simulator for ${countOf(others.length, 'test')}, which ran on machine ${machine} at ${clockMips} MIPS.`,
  ];
}

async function gather(
  session: Session,
  options: GradeOptions,
  mocha: MochaTests | undefined,
  observer: GradeObserver,
  followUp?: FollowUp,
): Promise<Evidence> {
  const { seeds = 1, first } = options;
  const { tests, mochaNames, notRun } = await select(session.course, mocha?.names ?? [], options);
  observer.building?.();
  // Only the runs that give the verdicts are verified.
  const { verifier, ...kernel } = await session.opened.build(tests);
  let buildFailure = kernel.failure;
  const results = new Map<string, TestResult>();
  const names = [...tests.map(({ name }) => name), ...mochaNames];
  const record = (result: TestResult): void => {
    results.set(result.name, result);
    observer.finished?.(result, results.size, names.length);
  };
  const laterNotes: string[] = [];
  const schedules = new Schedules(session, seeds, names);

  if (buildFailure === undefined) {
    // A course gives its long tests long limits. Starting them first keeps every machine busy to the end.
    // Among tests that someone is waiting for, the short ones lead.
    const limit = (test: PlannedTest): number =>
      Math.max(...chainOf(test).map(({ launch }) => launch.timeoutSeconds ?? 0));
    const urgency = (test: PlannedTest): number => Number(chainOf(test).some(({ name }) => first?.has(name)));
    const runs = endsOfChains(tests)
      .toSorted((a, b) => urgency(b) - urgency(a) || (urgency(a) ? limit(a) - limit(b) : limit(b) - limit(a)))
      .map(async (test) => (await schedules.runChain({ ...kernel, verifier }, test)).forEach(record));
    if (mocha && mochaNames.length > 0) {
      runs.push(
        schedules.runMocha(kernel, mocha, mochaNames).then(({ results, notes }) => {
          results.forEach(record);
          laterNotes.push(...notes);
        }),
      );
    }
    await Promise.all(runs).catch((error: unknown) => {
      // A TypeScript kernel's modules first run where the tests do, away from this process.
      if (!(error instanceof KernelBuildError)) throw error;
      buildFailure = error.message;
    });
  }

  if (buildFailure === undefined) {
    const ordered = names.flatMap((name) => results.get(name) ?? []);
    const effort = session.timelines === 'all' ? 'timelines' : 'suite';
    const explained = await schedules.explain(kernel, ordered, effort);
    for (const result of explained.results) results.set(result.name, result);
    laterNotes.push(...explained.notes);
  }

  const { findings, rulesChecked, notes } = schedules.findings();
  const skipped = buildFailure === undefined ? mochaNames.filter((name) => !results.has(name)) : [];
  notRun.push(...skipped);
  for (const [name, result] of results) results.set(name, verifier?.mark(result) ?? result);
  const unverified = verifier?.limitsOn(names) ?? [];
  const attention = [...session.opened.attention, ...unverified];
  const evidence: Evidence = {
    tests: names
      .filter((name) => !skipped.includes(name))
      .map((name) => results.get(name) ?? { name, verdict: 'fail', cause: 'The submission did not build.' }),
    ...(notRun.length > 0 && { notRun }),
    findings,
    rulesChecked,
    buildFailure,
    notes: [
      ...session.opened.notes,
      ...noteOtherMachines(session, tests),
      ...unverified,
      ...notes,
      ...laterNotes,
    ],
    ...(attention.length > 0 && { attention }),
    run: { ...session.conditions(kernel), ...(schedules.count > 1 && { seeds: schedules.count }) },
  };
  if (buildFailure === undefined) {
    const firsts = evidence.tests.map((result) => schedules.onFirstSchedule(result));
    await followUp?.({ session, kernel, tests, evidence: { ...evidence, tests: firsts } });
  }
  return evidence;
}

/** A name that is no file here may be that of another `Grading` file beside the project's own. */
function findRubric(name: string, gradingFolder: string | undefined): string {
  const beside = gradingFolder === undefined || existsSync(name) ? name : join(gradingFolder, name);
  return existsSync(beside) ? beside : name;
}

/** The rubric that `--rubric` names, or else the course's. */
export async function chooseRubric(
  { course, courseRoot }: Pick<Opened, 'course' | 'courseRoot'>,
  named: GradeOptions['rubric'],
): Promise<Rubric> {
  if (typeof named !== 'string') return named ?? course.rubric();
  return loadRubric(findRubric(named, course.gradingFolder), courseRoot);
}

/** Builds a submission and runs its tests. Gives what was observed, and the rubric to score it by. */
export function gradeSubmission(
  submission: Submission,
  options: GradeOptions,
  observer: GradeObserver = {},
  followUp?: FollowUp,
): Promise<{ evidence: Evidence; rubric: Rubric }> {
  return withSession(submission, options, options.jobs, async (session) => {
    const rubric = await chooseRubric(session.opened, options.rubric);
    observer.rubricRead?.(rubric);
    const mocha = await openMochaTests(session, rubric.testFiles);
    try {
      const seeded = { ...options, seeds: seedCountsOf(options.seeds, rubric) };
      return { evidence: await gather(session, seeded, mocha, observer, followUp), rubric };
    } finally {
      mocha?.close();
    }
  });
}
