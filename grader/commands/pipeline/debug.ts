/** What `run` and `check` share when a kernel is to run under GDB. */
import { UsageError } from '../../core/errors.js';
import type { DebugFiles } from '../../run/gdb/connection-help.js';
import type { Submission } from '../../submission/locate.js';
import type { Kernel } from './kernel.js';
import type { Session } from './session.js';

export function refuseToDebugTypeScript({ kind, label }: Submission): void {
  if (kind === 'c') return;
  throw new UsageError(
    `--gdb needs a C kernel, and this one (${label}) is in TypeScript: it has no x86 code for GDB to step through. ` +
      'Name a C tree, or leave out --gdb.',
  );
}

/** Macros can run shell commands, so they are the course's where there is one. */
export function debugFilesOf(submission: Submission, session: Session, { buildFolder }: Kernel): DebugFiles {
  if (submission.kind !== 'c' || buildFolder === undefined)
    throw new Error('Only a C kernel can run under GDB');
  return { buildFolder, sourceRoot: submission.root, macrosRoot: session.opened.courseRoot };
}
