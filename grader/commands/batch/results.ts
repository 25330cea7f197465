/** The plain data that a batch hands to its class-wide outputs. It is small: transcripts stay on disk. */
import type { RunConditions, Verdict } from '../../core/results.js';
import type { Owner } from './intake/upload-names.js';
import type { NotGraded } from './jobs/job.js';
import type { Group } from './roster/groups.js';
import type { Student } from './roster/roster.js';

export interface Marks {
  status: 'graded';
  /** The scores are percentages to one decimal, as `grade` gives them. */
  score: number;
  maxScore: number;
  /** The rubric's sections, in the same unit. */
  sections: { title: string; score: number; maxScore: number }[];
  built: boolean;
  /** Whether `grade` would exit with 0. */
  passed: boolean;
  verdicts: Record<string, Verdict>;
  /** The rubric's items that have points, and that were neither run nor checked. */
  unjudged: { tests: string[]; rules: string[] };
  run?: RunConditions;
  rubricHash: string;
  /** Where the rubric and the tests do not fit each other, and which reports could not be made. */
  warnings: string[];
}

/** A hand-in that this run did not read, and that has no outcome under this run's course and options. */
export interface Skipped {
  status: 'skipped';
  message: string;
}

/** Something that a person must settle before the grades are final. */
export interface Attention {
  /** A hand-in's id, a student who has none or several, or a file. */
  who: string;
  /** The roster's names of the students whom it concerns. */
  students?: string[];
  problem: string;
  /** What staff write under "Reviewed" to accept it. It changes if the problem does. */
  code?: string;
}

export interface HandInResult extends Owner {
  /** The name of this submission's files in `reports/` and `results/`. */
  id: string;
  late: boolean;
  /** When it was handed in, in ISO 8601, if the download says so. For a git repository, the graded commit's time. */
  submittedAt?: string;
  /** These tell staff of the choices that were made, and of the tests that were edited. */
  notes: string[];
  /** What staff must look into before this grade is final, each as a sentence. */
  attention: string[];
  /** Equal for hand-ins whose kernel code is the same. */
  codeHash?: string;
  outcome: Marks | NotGraded | Skipped;
}

/** One term of a student's grade. */
export interface GradeLine {
  label: string;
  detail: string;
  /** Absent while it is not known. */
  amount?: number;
  /** Its share of full marks. A penalty or an adjustment has none. */
  of?: number;
  /** Whether `amount` tells of the tests' score. */
  needsTests?: boolean;
}

/** A student's grade, where the rubric or staff add something to the tests' score. */
export interface Grade {
  lines: GradeLine[];
  /** Absent while a line is unknown, and for an excused student. */
  score?: number;
  maxScore: number;
  setByStaff?: 'override' | 'excused';
  daysLate?: number;
  /** The titles of the manual items that the score is waiting for. */
  unmarked: string[];
  /** Whether it counts as on time only because nothing says when it was submitted. */
  lacksTime: boolean;
  problems: string[];
  comment?: string;
}

/** A hand-in that is a student's. */
export interface Match {
  id: string;
  /** The statement in the gradebook. */
  by: string;
  /** Set if it is named for the student's group or for another member. */
  inherited: boolean;
  /** Set if only the roster says that this is a group, and its name could be a way to write "no group". */
  presumed?: boolean;
}

/** A line of the gradebook: a student of the roster, or a hand-in that is no such student's. */
export interface GradebookRow {
  student: Student;
  /** `missing`: no hand-in. `conflict`: several different ones. Only `graded` has a score. */
  status: HandInResult['outcome']['status'] | 'missing' | 'conflict';
  /** Set for a hand-in that the roster has no student for. */
  unmatched?: true;
  /** There is more than one only if several submissions match the same student. */
  handIns: HandInResult[];
  /** Why the hand-in is this student's. */
  match?: Match;
  /** Equal for the members of one group. */
  team?: Group;
  /** What is in doubt about whose hand-in is whose, each as a sentence. */
  doubts: string[];
  grade?: Grade;
  /** The name of the student's files in `reports/`, less the ending. */
  report?: string;
}

export type Score = Pick<Marks, 'score' | 'maxScore'>;

export function marksOf({ status, handIns }: GradebookRow): Marks | undefined {
  const outcome = handIns.at(0)?.outcome;
  return status === 'graded' && outcome?.status === 'graded' ? outcome : undefined;
}

/** The student's grade. Every gradebook, the summary and the class page take it from here. */
export function finalScore(row: GradebookRow): Score | undefined {
  const { score, maxScore = 0 } = row.grade ?? marksOf(row) ?? {};
  return score === undefined ? undefined : { score, maxScore };
}

/** The score on a scale whose full marks are `points`, to two decimals. */
export function scaled({ score, maxScore }: Score, points: number): number {
  return Number((maxScore && (score / maxScore) * points).toFixed(2));
}
