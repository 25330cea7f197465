import { accessSync, constants, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { SetupError, UsageError } from '../core/errors.js';
import { isShortage } from './shortage.js';

/** Why a file operation failed, such as `no such file or directory`, without the call and the path. */
export function describeFileError(error: unknown): string {
  const { code, errno, message } = error as NodeJS.ErrnoException;
  if (code === 'EISDIR') return 'it is a folder';
  return getSystemErrorMap().get(errno ?? 0)?.[1] ?? message;
}

/** The error to throw for a file operation that failed. It is a `SetupError` if this computer ran out of something. */
export function fileFailure(path: string, verb: 'read' | 'write', error: unknown): UsageError {
  const Failure = isShortage(error) ? SetupError : UsageError;
  return new Failure(`${path}: cannot ${verb} it: ${describeFileError(error)}`);
}

/** Runs `action`, which writes to `path`. Its failure becomes a `UsageError` that names the path and the cause. */
export function attemptWrite<Result>(path: string, action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    throw fileFailure(path, 'write', error);
  }
}

/** Creates `folder`, or says why it cannot be written. Call it before the tests run, so that no run is wasted. */
export function prepareOutFolder(folder: string): void {
  attemptWrite(folder, () => {
    mkdirSync(folder, { recursive: true });
    accessSync(folder, constants.W_OK);
  });
}

/** Readers see the old file or the whole new one, even if the process is killed or the disk fills. */
export function writeAtomically(path: string, content: string | Uint8Array): void {
  attemptWrite(path, () => {
    mkdirSync(dirname(path), { recursive: true });
    const temporary = join(dirname(path), `.${crypto.randomUUID()}.tmp`);
    try {
      writeFileSync(temporary, content, { flag: 'wx' });
      renameSync(temporary, path);
    } finally {
      rmSync(temporary, { force: true });
    }
  });
}
