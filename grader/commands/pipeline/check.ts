/** `check` is `grade`, and then every source of findings that is too slow or too searching for `grade`. */
import type { Counterexample, Feature } from '../../../tests/properties/trace.js';
import type { Evidence, Finding } from '../../core/results.js';
import type { Rubric } from '../../judge/rubric/rubric.js';
import type { Submission } from '../../submission/locate.js';
import { type Graded, type GradeObserver, type GradeOptions, gradeSubmission } from './grade.js';
import { searchScenarios } from './scenarios.js';
import { findTimingDependence } from './timing.js';

export interface SearchOptions {
  /** What the course assigns. */
  features: Feature[];
  /** How many scenarios to run. */
  budget: number;
}

export type CheckOptions = GradeOptions & SearchOptions;

export interface CheckObserver extends GradeObserver {
  /** One line of progress. */
  working?(text: string): void;
}

export interface CheckContext extends Graded {
  options: CheckOptions;
  observer: CheckObserver;
}

export interface Found {
  findings: Finding[];
  rulesChecked: string[];
  notes: string[];
  /** The shrunk scenarios behind the findings. */
  counterexamples?: Counterexample[];
}

export async function checkSubmission(
  submission: Submission,
  options: CheckOptions,
  observer: CheckObserver = {},
): Promise<{ evidence: Evidence; rubric: Rubric; counterexamples: Counterexample[] }> {
  const found: Found[] = [];
  const { evidence, rubric } = await gradeSubmission(submission, options, observer, async (graded) => {
    // The sources take turns, since a test between two batches of scenarios would cost them their booted kernel.
    for (const source of [searchScenarios, findTimingDependence])
      found.push(await source({ ...graded, options, observer }));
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
