/** Writes the files under `reports/`, which students may be given. */
import { isDeepStrictEqual } from 'node:util';
import type { Visibility } from '../../../judge/rubric/rubric.js';
import type { Report } from '../../../judge/rubric/score.js';
import type { OutFolder } from '../out-folder.js';
import type { GradebookRow } from '../results.js';
import { addTo, labelOf } from '../roster/names.js';
import { renderNotGradedPage, renderStudentPage } from './pages.js';
import { type NoScore, renderNotGraded, renderStudentReport, type ReportHeading } from './student-report.js';

const LONGEST_HANDLE = 40;

export class ReportFiles {
  constructor(
    private readonly out: OutFolder,
    /** The most secret results that reports show. */
    private readonly reveal: Visibility,
    /** The heading of a submission's reports, by its id, where the roster gives one. */
    private readonly titles: ReadonlyMap<string, string>,
  ) {}

  /** Writes a submission's reports. Gives a warning for each that could not be made. */
  writeFor({ id, name }: { id: string; name: string }, subject: Report | NoScore): string[] {
    return this.write(id, { title: this.titles.get(id) ?? (name || id) }, subject);
  }

  /**
   * Writes the reports again with each student's arithmetic, and gives `rows` with the names of their files. Where the
   * members of a group differ, each gets a file of their own, since an extension or a comment is private.
   */
  writeGrades(rows: readonly GradebookRow[], subjectOf: (id: string) => Report | NoScore): GradebookRow[] {
    const sharers = new Map<string, GradebookRow[]>();
    for (const row of rows) if (row.handIns.length === 1) addTo(sharers, row.handIns[0].id, row);
    const taken = new Set([...sharers.keys()].map((id) => id.toLowerCase()));
    return rows.map((row) => {
      const { student, handIns, grade } = row;
      const handIn = handIns.length === 1 ? handIns[0] : undefined;
      if (!grade || !(handIn || grade.setByStaff || grade.comment)) return { ...row, report: handIn?.id };
      const group = sharers.get(handIn?.id ?? '') ?? [];
      if (handIn && group.every((other) => isDeepStrictEqual(other.grade, grade))) {
        const title = this.titles.get(handIn.id) ?? (handIn.name || handIn.id);
        if (row === group[0]) this.write(handIn.id, { title, grade }, subjectOf(handIn.id));
        return { ...row, report: handIn.id };
      }
      const handle = student.login || student.id || student.github || labelOf(student);
      const safe = [...handle.replace(/[^\p{L}\p{M}\p{N}_-]+/gu, '_')].slice(0, LONGEST_HANDLE).join('');
      let report = `${handIn?.id ?? 'student'}+${safe}`;
      while (taken.has(report.toLowerCase())) report += '+';
      taken.add(report.toLowerCase());
      const subject = handIn
        ? subjectOf(handIn.id)
        : { status: handIns.length === 0 ? ('missing' as const) : ('unusable' as const) };
      this.write(report, { title: labelOf(student), grade }, subject);
      return { ...row, report };
    });
  }

  private write(name: string, heading: ReportHeading, subject: Report | NoScore): string[] {
    const { out, reveal } = this;
    const renderers = {
      md: () =>
        'status' in subject
          ? renderNotGraded(heading, subject)
          : renderStudentReport(heading, subject, reveal),
      html: () =>
        'status' in subject
          ? renderNotGradedPage(heading, subject)
          : renderStudentPage(heading, subject, reveal),
    };
    return Object.entries(renderers).flatMap(([ending, render]) =>
      out.writeRendered(`reports/${name}.${ending}`, render),
    );
  }
}
