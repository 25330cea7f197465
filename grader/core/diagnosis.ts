/** Why a test failed, as plain data for the reports. It is no part of the verdict. */

export interface Diagnosis {
  /** `boot`, `panic`, `triple-fault`, `hang`, `mismatch`, `mlfqs` or `prerequisite`. A later release may add more. */
  kind: string;
  /** What was observed, in one line. */
  summary: string;
  /** What probably lies behind it. The only part that is not an observation. */
  guess?: string;
  /** The evidence, a line each. */
  details: string[];
  /** The full name of an earlier test that seems to have failed for the same reason. */
  sameAs?: string;
}

/** A diagnosis, with a text that is equal for two failures that seem to have one cause. */
export type Signed = Omit<Diagnosis, 'sameAs'> & { signature?: string };

/** Part of a diagnosis. */
export type Clue = Pick<Signed, 'guess' | 'details' | 'signature'>;

/** Whether the run itself broke down, which leaves a checker nothing to add. */
export function isBreakdown({ kind }: Diagnosis): boolean {
  return kind !== 'mismatch' && kind !== 'mlfqs';
}

/** What happened, the likely cause, and the evidence. */
export function diagnosisLines({ summary, guess, details }: Diagnosis): string[] {
  return [summary, ...(guess === undefined ? [] : [`Likely cause: ${guess}`]), ...details];
}
