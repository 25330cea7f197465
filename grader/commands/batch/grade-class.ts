/** Grades each hand-in, or recalls its outcome, and writes its files. Holds only a few in memory at a time. */
import { UsageError } from '../../core/errors.js';
import { shortName } from '../../core/test-names.js';
import { itemsOf, type Report, scoreEvidence } from '../../judge/rubric/score.js';
import { warnOfUnearned } from '../../judge/rubric/unearned.js';
import { renderJson } from '../../report/common/json.js';
import { caveatsOf, exitCodeFor, roundPercent } from '../../report/common/summary.js';
import { type IntakeOptions, replayOptions } from '../../submission/intake/single.js';
import { hashCode, readSources, type SourceOptions, whyIncomplete } from '../../submission/intake/sources.js';
import type { SourceFiles } from '../../submission/prepare/source-tree.js';
import { withReplayOptions } from '../pipeline/replay.js';
import type { Assignment } from './assignment.js';
import type { HandInRecord, Receipt } from './class-record.js';
import type { HandIn, NamedOwner } from './intake/download.js';
import {
  type GradingExecutor,
  type Graded,
  type GradingJob,
  type JobOutcome,
  keyOf,
  type NotGraded,
  notGraded,
} from './jobs/job.js';
import type { OutFolder } from './out-folder.js';
import type { ReportFiles } from './output/report-files.js';
import type { NoScore } from './output/student-report.js';
import type { Task } from './regrade.js';
import type { HandInResult, Marks, Skipped } from './results.js';

export interface ClassContext {
  assignment: Assignment;
  executor: GradingExecutor;
  out: OutFolder;
  intake: SourceOptions & IntakeOptions;
  /** Keeps a hand-in's code for a similarity detector. */
  exportCode?(id: string, files: SourceFiles): void;
  /** Whether outcomes of earlier runs count. */
  cache: boolean;
  /** Whether an earlier outcome counts only if it was reached in a sandbox. */
  sandbox: boolean;
  reports: ReportFiles;
  /** By a hand-in's id, the time that takes the place of `--before`, for an extension. */
  cutoffs: ReadonlyMap<string, Date>;
}

export interface BatchObserver {
  started?(total: number): void;
  /** `ran` is false for a hand-in that needed no job. */
  finished?(result: HandInResult, ran: boolean): void;
}

function marksFor(report: Report): Marks {
  const { evidence } = report;
  const expected = evidence.buildFailure === undefined ? itemsOf(report) : [];
  const unjudged = (wanted: string): string[] =>
    expected
      .filter(
        ({ kind, status, points }) =>
          kind === wanted && points !== 0 && ['missing', 'not-run'].includes(status),
      )
      .map(({ name }) => shortName(name));
  return {
    status: 'graded',
    score: roundPercent(report.percent),
    maxScore: roundPercent(report.maxPercent),
    sections: report.sections.map(({ title, percent, weight }) => ({
      title,
      score: roundPercent(percent),
      maxScore: weight,
    })),
    built: evidence.buildFailure === undefined,
    passed: exitCodeFor(report) === 0,
    verdicts: Object.fromEntries(evidence.tests.map(({ name, verdict }) => [name, verdict])),
    unjudged: { tests: unjudged('test'), rules: unjudged('rule') },
    run: evidence.run,
    rubricHash: report.rubric.hash,
    warnings: caveatsOf(report).filter((caveat) => !attentionFor(report).includes(caveat)),
  };
}

function attentionFor({ evidence }: Report): string[] {
  return [...warnOfUnearned(evidence), ...(evidence.attention ?? [])];
}

export interface Done {
  result: HandInResult;
  /** What the next run needs to score it again without its files. */
  record: HandInRecord;
  ran: boolean;
  /** What its reports tell of. It is read again from the disk, so that a class need not fit in memory. */
  subject(): Report | NoScore;
}

function withoutTests({ status }: NoScore, reason?: string): Done['subject'] {
  return () => ({ status, reason });
}

function withoutScore(record: HandInRecord, outcome: NotGraded | Skipped): Done {
  return {
    subject: withoutTests(outcome, record.reason),
    record,
    ran: false,
    result: { ...record.owner, late: record.late, notes: [], attention: [], outcome },
  };
}

class ClassGrader {
  /** The jobs of this run, by key, so that equal hand-ins share one. A graded outcome is in the state folder instead. */
  private readonly jobs = new Map<string, Promise<NotGraded | undefined>>();
  stopped = false;

  constructor(private readonly context: ClassContext) {}

  async grade(handIn: HandIn, owner: NamedOwner): Promise<Done> {
    const sources = await readSources(handIn, this.intakeFor(owner)).catch(notGraded);
    if ('status' in sources) {
      this.deliver(owner, sources, sources.message);
      const { late } = handIn.uploads[0];
      return withoutScore({ owner, late, receipt: sources, reason: sources.message }, sources);
    }

    const { files, ...rest } = sources;
    if (!this.stopped) this.context.exportCode?.(owner.id, files);
    const job = await this.context.assignment.jobFor(sources);
    const { outcome, ran } = await this.outcomeOf(job);
    return {
      ...this.finish(
        owner,
        { ...rest, hash: job.sources.hash, codeHash: hashCode(files) },
        outcome,
        keyOf(job),
      ),
      ran,
    };
  }

  /** Scores a hand-in from its stored outcome. An outcome under another course or other options is no grade for this run. */
  async rescore(record: HandInRecord): Promise<Done> {
    const { owner, receipt, score } = record;
    if (!receipt) return withoutScore(record, { status: 'skipped', message: 'No run has graded it yet.' });
    if ('status' in receipt) return withoutScore(record, receipt);
    const job = await this.context.assignment.jobFor({ ...receipt, files: new Map() });
    const key = keyOf({ ...job, sources: { ...job.sources, hash: receipt.hash } });
    const outcome = this.earlierOutcome(key);
    if (outcome) return this.finish(owner, receipt, outcome, key);
    const earlier = score === undefined ? 'It was graded' : `It scored ${score}`;
    const message = `${earlier} under another course, other options or another version of the grader. Grade it again.`;
    return withoutScore(record, { status: 'skipped', message });
  }

  private finish(owner: NamedOwner, receipt: Receipt, outcome: JobOutcome, key: string): Done {
    const { late, submittedAt, codeHash } = receipt;
    const notes = [
      ...new Set([...receipt.notes, ...(outcome.status === 'graded' ? outcome.evidence.notes : [])]),
    ];
    const scored = outcome.status === 'graded' ? this.score(outcome, owner, receipt, notes) : outcome;
    const attention = [
      ...new Set([...receipt.attention, ...('status' in scored ? [] : attentionFor(scored))]),
    ];
    const marks = this.deliver(owner, scored);
    const score = marks.status === 'graded' ? marks.score : undefined;
    return {
      result: { ...owner, late, submittedAt, notes, attention, codeHash, outcome: marks },
      record: { owner, late, score, receipt: outcome.status === 'graded' ? receipt : outcome },
      ran: false,
      subject: marks.status === 'graded' ? this.rescorer(key, owner, receipt, notes) : withoutTests(marks),
    };
  }

  /** This is a method of its own, because in `finish` the closures would keep each outcome in memory. */
  private rescorer(key: string, owner: NamedOwner, receipt: Receipt, notes: string[]): Done['subject'] {
    return () => {
      const stored = this.context.out.recall(key);
      return stored ? this.score(stored, owner, receipt, notes) : { status: 'fault' };
    };
  }

  private async outcomeOf(job: GradingJob): Promise<{ outcome: JobOutcome; ran: boolean }> {
    const { out, executor, cache } = this.context;
    const key = keyOf(job);
    const twin = this.jobs.get(key);
    const known = twin ? ((await twin) ?? out.recall(key)) : cache && this.earlierOutcome(key);
    if (known) return { outcome: known, ran: false };

    const running = executor.run(job).then((outcome) => {
      if (outcome.status === 'graded' && !this.stopped) out.remember(key, outcome);
      return outcome;
    });
    // A rejection reaches the caller below, and ends the batch.
    this.jobs.set(
      key,
      running.then((outcome) => (outcome.status === 'graded' ? undefined : outcome), notGraded),
    );
    return { outcome: await running, ran: true };
  }

  /** Outside a sandbox, a hand-in could have reached its checkers. */
  private earlierOutcome(key: string): Graded | undefined {
    const { out, sandbox } = this.context;
    const outcome = out.recall(key);
    return sandbox && outcome?.evidence.run?.sandbox === 'none' ? undefined : outcome;
  }

  private score(
    { evidence, rubric: own }: Graded,
    owner: NamedOwner,
    receipt: Receipt,
    notes: string[],
  ): Report | NotGraded {
    try {
      const { path, commit, laidOver } = receipt;
      const incomplete = whyIncomplete(receipt, evidence.buildFailure);
      if (incomplete !== undefined) throw new UsageError(incomplete);
      const rubric = this.context.assignment.rubric ?? own;
      if (!rubric) throw new Error('The job gave no rubric.');
      const run = evidence.run && { ...evidence.run, submission: path, commit, laidOver };
      const replayed = withReplayOptions(evidence, replayOptions(this.intakeFor(owner), receipt));
      const report = scoreEvidence({ ...replayed, notes, run }, rubric);
      const tests = itemsOf(report).filter(({ kind }) => kind === 'test');
      // A score of zero would be taken for a grade, when it is the rubric that is wrong.
      if (
        evidence.buildFailure === undefined &&
        tests.length > 0 &&
        tests.every(({ status }) => status === 'missing')
      )
        throw new UsageError(`The rubric ${rubric.source} names none of its tests.`);
      return report;
    } catch (error) {
      return notGraded(error);
    }
  }

  private deliver(owner: NamedOwner, scored: Report | NotGraded, reason?: string): Marks | NotGraded {
    const { out, reports } = this.context;
    if (this.stopped) throw new Error('The batch has ended.');
    if ('status' in scored) {
      reports.writeFor(owner, { status: scored.status, reason });
      return scored;
    }
    const marks = marksFor(scored);
    marks.warnings.push(
      ...out.writeRendered(`results/${owner.id}.json`, () => renderJson(scored)),
      ...reports.writeFor(owner, scored),
    );
    return marks;
  }

  private intakeFor({ id }: NamedOwner): ClassContext['intake'] {
    const { intake, cutoffs } = this.context;
    return { ...intake, before: cutoffs.get(id) ?? intake.before };
  }
}

/** Gives a result for each of `tasks`, in their order. Rejects only for what would fail them all, such as a full disk. */
export async function gradeClass(
  tasks: readonly Task[],
  context: ClassContext,
  observer: BatchObserver,
): Promise<Done[]> {
  const grader = new ClassGrader(context);
  const results: Done[] = [];
  const pending = tasks.entries();
  const lane = async (): Promise<void> => {
    for (const [index, { handIn, record }] of pending) {
      const done = await (handIn ? grader.grade(handIn, record.owner) : grader.rescore(record));
      results[index] = done;
      if (handIn) observer.finished?.(done.result, done.ran);
    }
  };
  observer.started?.(tasks.filter(({ handIn }) => handIn).length);
  try {
    // One lane more than the executor can use, so that the next job is unpacked by the time it is wanted.
    await Promise.all(Array.from({ length: context.executor.capacity + 1 }, lane));
  } finally {
    grader.stopped = true;
  }
  return results;
}
