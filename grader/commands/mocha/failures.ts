/** Tells a kernel that fails a test from a test that is itself at fault. */

/** The kernel panicked, hung or gave nonsense, or the test called `fail`. */
export class KernelFailure extends Error {
  override readonly name = 'KernelFailure';
}

/** Only an assertion, chai's or Node's, or a `KernelFailure` may cost a student points. */
export function isVerdict(error: unknown): error is Error {
  return error instanceof KernelFailure || (error instanceof Error && error.name === 'AssertionError');
}
