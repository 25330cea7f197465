/** Grades each hand-in, or recalls its outcome, and writes its files. Holds only a few in memory at a time. */
import { UsageError } from '../../core/errors.js';
import type { Visibility } from '../../judge/rubric/rubric.js';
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
import { notGraded } from './jobs/job.js';
import {
  type GradingExecutor,
  type Graded,
  type GradingJob,
  type JobOutcome,
  keyOf,
  type NotGraded,
} from './jobs/job.js';
import type { OutFolder } from './out-folder.js';
import { renderNotGradedPage, renderStudentPage } from './output/pages.js';
import { renderNotGraded, renderStudentReport } from './output/student-report.js';
import type { Task } from './regrade.js';
import type { HandInResult, Marks } from './results.js';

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
  /** The most secret results that students' reports show. */
  reveal: Visibility;
  /** The heading of a hand-in's reports, by its id, where the roster gives one. */
  titles: ReadonlyMap<string, string>;
}

export interface BatchObserver {
  started?(total: number): void;
  /** `ran` is false for a hand-in that needed no job. */
  finished?(result: HandInResult, ran: boolean): void;
}

function marksFor(report: Report): Marks {
  const { evidence } = report;
  return {
    status: 'graded',
    score: roundPercent(report.percent),
    maxScore: roundPercent(report.maxPercent),
    built: evidence.buildFailure === undefined,
    passed: exitCodeFor(report) === 0,
    verdicts: Object.fromEntries(evidence.tests.map(({ name, verdict }) => [name, verdict])),
    run: evidence.run,
    rubricHash: report.rubric.hash,
    warnings: caveatsOf(report).filter((caveat) => !attentionFor(report).includes(caveat)),
  };
}

function attentionFor({ evidence }: Report): string[] {
  return [...warnOfUnearned(evidence), ...(evidence.attention ?? [])];
}

interface Done {
  result: HandInResult;
  /** What the next run needs to score it again without its files. */
  record: HandInRecord;
  ran: boolean;
}

function withoutScore(record: HandInRecord, outcome: HandInResult['outcome']): Done {
  return {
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
    const sources = await readSources(handIn, this.context.intake).catch(notGraded);
    if ('status' in sources)
      return withoutScore(
        { owner, late: handIn.uploads[0].late, receipt: sources },
        this.deliver(owner, sources, sources.message),
      );

    const { files, ...rest } = sources;
    if (!this.stopped) this.context.exportCode?.(owner.id, files);
    const job = await this.context.assignment.jobFor(sources);
    const { outcome, ran } = await this.outcomeOf(job);
    return {
      ...this.finish(owner, { ...rest, hash: job.sources.hash, codeHash: hashCode(files) }, outcome),
      ran,
    };
  }

  /** Scores a hand-in from its stored outcome. An outcome under another course or other options is no grade for this run. */
  async rescore(record: HandInRecord): Promise<Done> {
    const { owner, receipt, score } = record;
    if (!receipt) return withoutScore(record, { status: 'skipped', message: 'No run has graded it yet.' });
    if ('status' in receipt) return withoutScore(record, receipt);
    const job = await this.context.assignment.jobFor({ ...receipt, files: new Map() });
    const outcome = this.earlierOutcome(keyOf({ ...job, sources: { ...job.sources, hash: receipt.hash } }));
    if (outcome) return this.finish(owner, receipt, outcome);
    const earlier = score === undefined ? 'It was graded' : `It scored ${score}`;
    const message = `${earlier} under another course, other options or another version of the grader. Grade it again.`;
    return withoutScore(record, { status: 'skipped', message });
  }

  private finish(owner: NamedOwner, receipt: Receipt, outcome: JobOutcome): Done {
    const { late, submittedAt, codeHash } = receipt;
    const notes = [
      ...new Set([...receipt.notes, ...(outcome.status === 'graded' ? outcome.evidence.notes : [])]),
    ];
    const scored = outcome.status === 'graded' ? this.score(outcome, receipt, notes) : outcome;
    const attention = [
      ...new Set([...receipt.attention, ...('status' in scored ? [] : attentionFor(scored))]),
    ];
    const marks = this.deliver(owner, scored);
    const score = marks.status === 'graded' ? marks.score : undefined;
    return {
      result: { ...owner, late, submittedAt, notes, attention, codeHash, outcome: marks },
      record: { owner, late, score, receipt: outcome.status === 'graded' ? receipt : outcome },
      ran: false,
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

  private score({ evidence, rubric: own }: Graded, receipt: Receipt, notes: string[]): Report | NotGraded {
    try {
      const { path, commit, laidOver } = receipt;
      const incomplete = whyIncomplete(receipt, evidence.buildFailure);
      if (incomplete !== undefined) throw new UsageError(incomplete);
      const rubric = this.context.assignment.rubric ?? own;
      if (!rubric) throw new Error('The job gave no rubric.');
      const run = evidence.run && { ...evidence.run, submission: path, commit, laidOver };
      const replayed = withReplayOptions(evidence, replayOptions(this.context.intake, receipt));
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

  /** `reason` is for the student. A job's own message is not, since it can name a hidden test. */
  private deliver({ id, name }: NamedOwner, scored: Report | NotGraded, reason?: string): Marks | NotGraded {
    const { out, reveal, titles } = this.context;
    const title = titles.get(id) ?? (name || id);
    if (this.stopped) throw new Error('The batch has ended.');
    if ('status' in scored) {
      out.write(`reports/${id}.md`, renderNotGraded(title, scored.status, reason));
      out.write(`reports/${id}.html`, renderNotGradedPage(title, scored.status, reason));
      return scored;
    }
    const marks = marksFor(scored);
    const renderers = {
      [`results/${id}.json`]: () => renderJson(scored),
      [`reports/${id}.md`]: () => renderStudentReport(title, scored, reveal),
      [`reports/${id}.html`]: () => renderStudentPage(title, scored, reveal),
    };
    for (const [file, render] of Object.entries(renderers)) {
      let content: string;
      try {
        content = render();
      } catch (error) {
        marks.warnings.push(`The grader failed to make ${file}, but the score stands: ${String(error)}`);
        continue;
      }
      out.write(file, content);
    }
    return marks;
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
