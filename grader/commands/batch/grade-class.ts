/** Grades each hand-in, or recalls its outcome, and writes its files. Holds only a few in memory at a time. */
import { UsageError } from '../../core/errors.js';
import type { Visibility } from '../../judge/rubric/rubric.js';
import { itemsOf, type Report, scoreEvidence } from '../../judge/rubric/score.js';
import { warnOfUnearned } from '../../judge/rubric/unearned.js';
import { renderJson } from '../../report/common/json.js';
import { caveatsOf, exitCodeFor, roundPercent } from '../../report/common/summary.js';
import type { Assignment } from './assignment.js';
import type { HandIn } from './intake/download.js';
import { hashCode, readSources, type SourceOptions, type Sources } from './intake/sources.js';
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
import type { HandInResult, Marks } from './results.js';

export interface ClassContext {
  assignment: Assignment;
  executor: GradingExecutor;
  out: OutFolder;
  intake: SourceOptions;
  /** Whether outcomes of earlier runs count. */
  cache: boolean;
  /** Whether an earlier outcome counts only if it was reached in a sandbox. */
  sandbox: boolean;
  /** The most secret results that students' reports show. */
  reveal: Visibility;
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

class ClassGrader {
  /** The jobs of this run, by key, so that equal hand-ins share one. A graded outcome is in the state folder instead. */
  private readonly jobs = new Map<string, Promise<NotGraded | undefined>>();
  stopped = false;

  constructor(private readonly context: ClassContext) {}

  async grade(handIn: HandIn): Promise<{ result: HandInResult; ran: boolean }> {
    const { uploads, ...owner } = handIn;
    const sources = await readSources(handIn, this.context.intake).catch(notGraded);
    if ('status' in sources)
      return {
        result: {
          ...owner,
          late: uploads[0].late,
          notes: [],
          attention: [],
          outcome: this.deliver(handIn, sources, sources.message),
        },
        ran: false,
      };

    const { outcome, ran } = await this.outcomeOf(await this.context.assignment.jobFor(sources));
    const { late, submittedAt, files } = sources;
    const notes = [...sources.notes, ...(outcome.status === 'graded' ? outcome.evidence.notes : [])];
    const scored = outcome.status === 'graded' ? this.score(outcome, sources, notes) : outcome;
    const attention = [...sources.attention, ...('status' in scored ? [] : attentionFor(scored))];
    return {
      result: {
        ...owner,
        late,
        submittedAt,
        notes,
        attention,
        codeHash: hashCode(files),
        outcome: this.deliver(handIn, scored),
      },
      ran,
    };
  }

  private async outcomeOf(job: GradingJob): Promise<{ outcome: JobOutcome; ran: boolean }> {
    const { out, executor } = this.context;
    const key = keyOf(job);
    const twin = this.jobs.get(key);
    const known = twin ? ((await twin) ?? out.recall(key)) : this.earlierOutcome(key);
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
    const { out, cache, sandbox } = this.context;
    const outcome = cache ? out.recall(key) : undefined;
    return sandbox && outcome?.evidence.run?.sandbox === 'none' ? undefined : outcome;
  }

  private score({ evidence, rubric: own }: Graded, { path }: Sources, notes: string[]): Report | NotGraded {
    try {
      const rubric = this.context.assignment.rubric ?? own;
      if (!rubric) throw new Error('The job gave no rubric.');
      const run = evidence.run && { ...evidence.run, submission: path };
      const report = scoreEvidence({ ...evidence, notes, run }, rubric);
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
  private deliver({ id, name }: HandIn, scored: Report | NotGraded, reason?: string): Marks | NotGraded {
    const { out, reveal } = this.context;
    if (this.stopped) throw new Error('The batch has ended.');
    if ('status' in scored) {
      out.write(`reports/${id}.md`, renderNotGraded(name || id, scored.status, reason));
      out.write(`reports/${id}.html`, renderNotGradedPage(name || id, scored.status, reason));
      return scored;
    }
    const marks = marksFor(scored);
    const renderers = {
      [`results/${id}.json`]: () => renderJson(scored),
      [`reports/${id}.md`]: () => renderStudentReport(name || id, scored, reveal),
      [`reports/${id}.html`]: () => renderStudentPage(name || id, scored, reveal),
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

/** Gives a result for each of `handIns`, in their order. Rejects only for what would fail them all, such as a full disk. */
export async function gradeClass(
  handIns: readonly HandIn[],
  context: ClassContext,
  observer: BatchObserver,
): Promise<HandInResult[]> {
  const grader = new ClassGrader(context);
  const results: HandInResult[] = [];
  const pending = handIns.entries();
  const lane = async (): Promise<void> => {
    for (const [index, handIn] of pending) {
      const { result, ran } = await grader.grade(handIn);
      results[index] = result;
      observer.finished?.(result, ran);
    }
  };
  observer.started?.(handIns.length);
  try {
    // One lane more than the executor can use, so that the next job is unpacked by the time it is wanted.
    await Promise.all(Array.from({ length: context.executor.capacity + 1 }, lane));
  } finally {
    grader.stopped = true;
  }
  return results;
}
