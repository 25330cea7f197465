import type { Report } from '../../judge/rubric/score.js';

export interface RenderOptions {
  color: boolean;
  /** Where the graded tree is, for formats that point at its files. */
  sourceRoot?: string;
}

/** A format that another service reads, and that students see. */
export interface Platform {
  render(report: Report, options: RenderOptions): string;
  /** What stands in for a report that the grader could not make. Without it, nothing must be there. */
  noGrade?: string;
  /** Set where only staff can read what the grader prints. */
  hasPrivateLog?: true;
  /** Set where the platform takes any exit code but 0 to mean that the grader broke. */
  exitsZero?: true;
  /** Writes the platform's other files. `reportFile` is where the report itself went. */
  writeExtras?(report: Report, reportFile: string | undefined): void;
}
