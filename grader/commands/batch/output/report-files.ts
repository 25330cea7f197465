/** Writes the files under `reports/`, which students may be given. */
import { isDeepStrictEqual } from 'node:util';
import type { Visibility } from '../../../judge/rubric/rubric.js';
import type { Report } from '../../../judge/rubric/score.js';
import type { NamedOwner } from '../intake/download.js';
import type { OutFolder } from '../out-folder.js';
import type { Grade, GradebookRow, HandInResult } from '../results.js';
import { addTo, labelOf } from '../roster/names.js';
import type { Student } from '../roster/roster.js';
import { renderNotGradedPage, renderStudentPage } from './pages.js';
import { type NoScore, renderNotGraded, renderStudentReport, type ReportHeading } from './student-report.js';

const LONGEST_HANDLE = 40;

/** A submission, and what its reports tell of. */
interface Reported {
  result: HandInResult;
  subject(): Report | NoScore;
}

export class ReportFiles {
  private readonly names = new Set<string>();

  constructor(
    private readonly out: OutFolder,
    /** The most secret results that reports show. */
    private readonly reveal: Visibility,
    /** The heading of a submission's reports, by its id, where the roster gives one. */
    private readonly titles: ReadonlyMap<string, string>,
    /** Whether reports start with a grade's arithmetic, and so must wait for `finish`. */
    private readonly hasGrades: boolean,
  ) {}

  /** Writes a submission's reports, unless they wait. Gives a warning for each that could not be made. */
  writeFor(owner: NamedOwner, subject: Report | NoScore): string[] {
    return this.hasGrades ? [] : this.write(owner.id, { title: this.titleOf(owner) }, subject);
  }

  /**
   * Writes the reports that waited, and gives `rows` with the names of their files. Where the members of a group
   * differ, each gets a file of their own, since an extension or a comment is private.
   */
  finish(
    rows: readonly GradebookRow[],
    done: readonly Reported[],
  ): { rows: GradebookRow[]; warnings: string[] } {
    const byId = new Map(done.map((one) => [one.result.id, one]));
    const sharers = new Map<string, GradebookRow[]>();
    for (const row of rows) if (row.handIns.length === 1) addTo(sharers, row.handIns[0].id, row);
    const warnings: string[] = [];
    const sharedGrades = new Map<string, Grade | undefined>();
    for (const [id, [{ grade }, ...others]] of sharers)
      if (others.every((other) => isDeepStrictEqual(other.grade, grade))) sharedGrades.set(id, grade);

    // The reports of a skipped submission stay as they are.
    for (const [id, { result, subject }] of this.hasGrades ? byId : [])
      if (result.outcome.status !== 'skipped')
        warnings.push(
          ...this.write(id, { title: this.titleOf(result), grade: sharedGrades.get(id) }, subject()),
        );

    const named = rows.map((row) => {
      const { student, handIns, grade, status } = row;
      const own = handIns.length === 1 ? byId.get(handIns[0].id) : undefined;
      const id = own?.result.id;
      if (id !== undefined && status !== 'skipped') {
        if (sharedGrades.has(id)) return { ...row, report: id };
      } else if (!grade?.setByStaff && (status === 'skipped' || grade?.comment === undefined)) return row;
      const report = this.newName(student, id);
      const subject = own?.subject() ?? { status: status === 'missing' ? status : 'unusable' };
      warnings.push(...this.write(report, { title: labelOf(student), grade }, subject));
      return { ...row, report };
    });
    return { rows: named, warnings };
  }

  private titleOf({ id, name }: NamedOwner): string {
    return this.titles.get(id) ?? (name || id);
  }

  /** Names the files of one student. No submission's id has a `+`. */
  private newName(student: Student, id = 'student'): string {
    const handle = student.login || student.id || student.github || labelOf(student);
    const safe = [...handle.replace(/[^\p{L}\p{M}\p{N}_-]+/gu, '_')].slice(0, LONGEST_HANDLE).join('');
    let name = `${id}+${safe}`;
    while (this.names.has(name.toLowerCase())) name += '+';
    this.names.add(name.toLowerCase());
    return name;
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
