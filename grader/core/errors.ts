export const ExitCode = {
  passed: 0,
  /** The submission failed something, its build included. */
  failed: 1,
  /** Wrong usage, unusable input or a missing tool. */
  usage: 2,
  /** A fault or a limit of the grader. Never a verdict on the submission. */
  graderFault: 3,
} as const;

/** Wrong usage, unusable input or a missing tool. The message names the cause and, where there is one, the fix. */
export class UsageError extends Error {
  override readonly name = 'UsageError';
}

/** The same, where the trouble lies with this computer or with the course, and so is no mark against a hand-in. */
export class SetupError extends UsageError {}

/** Something that the grader cannot do and a real PC can. Never a verdict on the submission. */
export class GraderLimit extends Error {
  override readonly name = 'GraderLimit';
}

/** A running kernel's code has done something that has no meaning on the machine. The message says what and where. */
export class KernelMistake extends Error {
  override readonly name = 'KernelMistake';
}
