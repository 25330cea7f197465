/** The report that a student may be given. */
import { printable } from '../../../core/printable.js';
import { isItem, type Visibility } from '../../../judge/rubric/rubric.js';
import type { Report } from '../../../judge/rubric/score.js';
import { mostSecret } from '../../../report/common/secrets.js';
import { codeBlock, markdown } from '../../../report/platforms/prose.js';
import { viewOf } from '../../../report/platforms/view.js';
import type { NotGraded } from '../jobs/job.js';
import { document, inline, table } from './markdown.js';

export const NOT_GRADED: Record<NotGraded['status'], string> = {
  fault: 'Not graded yet: the grader failed. That says nothing about the submission, and is not a score.',
  unusable: 'Not graded: course staff must look at this submission. That is not a score.',
};

export function renderNotGraded(name: string, status: NotGraded['status'], reason?: string): string {
  return document([
    `# ${inline(name)}`,
    NOT_GRADED[status],
    status === 'unusable' && reason !== undefined && codeBlock(printable(reason)),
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

export function renderStudentReport(name: string, report: Report, reveal: Visibility): string {
  return document([
    `# ${inline(name)}`,
    markdown(viewOf(revealed(report, reveal))).trimEnd(),
    '## How it was graded',
    conditionsOf(report),
  ]);
}
