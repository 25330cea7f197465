/** The report that a student may be given. */
import { printable } from '../../../core/printable.js';
import { isItem, type Visibility } from '../../../judge/rubric/rubric.js';
import type { Report } from '../../../judge/rubric/score.js';
import { mostSecret, Secrets } from '../../../report/common/secrets.js';
import { codeBlock, markdown } from '../../../report/platforms/prose.js';
import { viewOf } from '../../../report/platforms/view.js';
import type { NotGraded } from '../jobs/job.js';
import type { Grade } from '../results.js';
import { document, inline, table } from './markdown.js';
import { statementMarkdown } from './statement.js';

/** Why there are no test results. `reason` is for the student. A job's own message is not, since it can name a hidden test. */
export interface NoScore {
  status: NotGraded['status'] | 'missing' | 'skipped';
  reason?: string;
}

export interface ReportHeading {
  title: string;
  grade?: Grade;
}

export const NOT_GRADED: Record<NoScore['status'], string> = {
  missing: 'No submission was found.',
  skipped: 'Not graded yet. That says nothing about the submission, and is not a score.',
  fault: 'Not graded yet: the grader failed. That says nothing about the submission, and is not a score.',
  unusable: 'Not graded: course staff must look at this submission. That is not a score.',
};

export function renderNotGraded({ title, grade }: ReportHeading, { status, reason }: NoScore): string {
  return document([
    `# ${inline(title)}`,
    NOT_GRADED[status],
    status === 'unusable' && reason !== undefined && codeBlock(printable(reason)),
    grade && statementMarkdown(grade, false),
  ]);
}

/** `report`, in which whatever is no more secret than `reveal` is visible. */
export function revealed(report: Report, reveal: Visibility): Report {
  const open = <Holder extends { visibility: Visibility }>(holder: Holder): Holder =>
    mostSecret(holder.visibility, reveal) === reveal ? { ...holder, visibility: 'visible' } : holder;
  return {
    ...report,
    rubric: open(report.rubric),
    sections: report.sections.map((section) => ({
      ...section,
      entries: section.entries.map((entry) => (isItem(entry) ? open(entry) : entry)),
    })),
  };
}

function conditionsOf({ evidence: { run }, rubric }: Report): string {
  const rows = Object.entries({
    Tree: run?.submission,
    Commit: run?.commit,
    Project: run?.project,
    Grader: run && `pintos-grader ${run.graderVersion}`,
    Compiler: run?.compiler,
    'Source hash': run?.sourceHash,
    'Course hash': run?.courseHash,
    'Rubric hash': rubric.hash,
  });
  return table(
    ['Condition', 'Value'],
    rows.flatMap(([name, value]) => (value === undefined ? [] : [[name, value]])),
  );
}

export function renderStudentReport(
  { title, grade }: ReportHeading,
  report: Report,
  reveal: Visibility,
): string {
  const shown = revealed(report, reveal);
  return document([
    `# ${inline(title)}`,
    grade && statementMarkdown(grade, new Secrets(shown).exist),
    grade && '## Tests',
    markdown(viewOf(shown)).trimEnd(),
    '## How it was graded',
    conditionsOf(report),
  ]);
}
