import { GraderLimit, SetupError, UsageError } from '../../errors.js';
import type { NotGraded } from './job.js';

/** The system's own words, which any error that quotes a failed call may hold. */
const OUT_OF_ROOM = /no space left|quota exceeded|too many open files/i;

/** Whose trouble an exception is. In doubt, ours. */
export function notGraded(error: unknown): NotGraded {
  if (error instanceof UsageError) {
    const isOurs = error instanceof SetupError || OUT_OF_ROOM.test(error.message);
    return { status: isOurs ? 'fault' : 'unusable', message: error.message };
  }
  if (!(error instanceof Error)) return { status: 'fault', message: String(error) };
  const isExpected = error instanceof GraderLimit || 'syscall' in error;
  return { status: 'fault', message: isExpected ? error.message : (error.stack ?? error.message) };
}
