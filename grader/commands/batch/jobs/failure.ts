import { SetupError, UsageError } from '../../../core/errors.js';
import { describeFault } from '../../../host/failure.js';
import { isShortage } from '../../../host/shortage.js';
import type { NotGraded } from './job.js';

/** Whose trouble an exception is. In doubt, ours. */
export function notGraded(error: unknown): NotGraded {
  if (error instanceof UsageError) {
    const isOurs = error instanceof SetupError || isShortage(error);
    return { status: isOurs ? 'fault' : 'unusable', message: error.message };
  }
  const isExpected = error instanceof Error && 'syscall' in error && !isShortage(error);
  return { status: 'fault', message: isExpected ? error.message : describeFault(error) };
}
