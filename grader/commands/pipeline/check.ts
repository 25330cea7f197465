/** `check` is `grade`, and then every source of findings that is too slow or too searching for `grade`. */
import type { Counterexample, Feature } from '../../../tests/properties/trace.js';
import type { Evidence, Finding } from '../../core/results.js';
import type { Rubric } from '../../judge/rubric/rubric.js';
import type { PlannedTest } from '../../submission/build/plan.js';
import type { Submission } from '../../submission/locate.js';
import { type GradeObserver, type GradeOptions, gradeSubmission } from './grade.js';
import type { Kernel } from './kernel.js';
import { searchScenarios } from './scenarios.js';
import type { Session } from './session.js';
import { findTimingDependence } from './timing.js';

export interface CheckOptions extends GradeOptions {
  /** What the course assigns. */
  features: Feature[];
  /** How many scenarios to run. */
  budget: number;
}

export interface CheckObserver extends GradeObserver {
  /** One line of progress. */
  working?(text: string): void;
}

export interface CheckContext {
  session: Session;
  kernel: Kernel;
  options: CheckOptions;
  /** The course's tests that were run, and what they gave on the fixed schedule. */
  tests: readonly PlannedTest[];
  evidence: Evidence;
  observer: CheckObserver;
}

export interface Found {
  findings: Finding[];
  rulesChecked: string[];
  notes: string[];
  /** The shrunk scenarios behind the findings. */
  counterexamples?: Counterexample[];
}

/** Sources take turns, since a test between two batches of scenarios would cost them their booted kernel. They are called only for a kernel that built. */
export type FindingSource = (context: CheckContext) => Promise<Found>;

const SOURCES: FindingSource[] = [searchScenarios, findTimingDependence];

export async function checkSubmission(
  submission: Submission,
  options: CheckOptions,
  observer: CheckObserver = {},
): Promise<{ evidence: Evidence; rubric: Rubric; counterexamples: Counterexample[] }> {
  const found: Found[] = [];
  const { evidence, rubric } = await gradeSubmission(submission, options, observer, async (graded) => {
    for (const source of SOURCES) found.push(await source({ ...graded, options, observer }));
  });
  const all = [evidence, ...found];
  return {
    evidence: {
      ...evidence,
      findings: all.flatMap(({ findings }) => findings),
      rulesChecked: [...new Set(all.flatMap(({ rulesChecked = [] }) => rulesChecked))],
      notes: [...new Set(all.flatMap(({ notes }) => notes))],
    },
    rubric,
    counterexamples: found.flatMap(({ counterexamples = [] }) => counterexamples),
  };
}
