/** How a command ends: with a report, exported tests or an error. */
import { CommanderError } from 'commander';
import type { Counterexample } from '../../../tests/properties/trace.js';
import { ExitCode } from '../../core/errors.js';
import { printableLine } from '../../core/printable.js';
import { atExit } from '../../host/cleanup.js';
import { reportFailure } from '../../host/failure.js';
import { writeAtomically } from '../../host/files.js';
import type { Report } from '../../judge/rubric/score.js';
import { exitCodeFor } from '../../report/common/summary.js';
import { DEFAULT_FORMAT, platformOf, printReport, renderReport } from '../../report/formats.js';
import type { Submission } from '../../submission/locate.js';
import type { ReportFlags } from './options.js';

/** Writes `--out`, then the report, and sets the exit code. */
export async function deliverReport(
  report: Report,
  flags: ReportFlags,
  submission?: Submission,
): Promise<void> {
  const { format, reportFile, out } = flags;
  const sourceRoot = submission?.kind === 'c' ? submission.root : submission?.folder;
  const platform = await platformOf(format);
  const keep = async (): Promise<void> => {
    if (out !== undefined) await (await import('../../report/artefacts.js')).writeArtefacts(report, out);
  };

  // What can fail comes first for a platform, which must get either a grade or a failure, and last for a person.
  if (platform) await keep();
  platform?.writeExtras?.(report, reportFile);
  if (reportFile === undefined) await printReport(report, format, sourceRoot);
  else writeAtomically(reportFile, await renderReport(report, format, { color: false, sourceRoot }));

  if (platform) {
    const { viewOf } = await import('../../report/platforms/view.js');
    const { logOf } = await import('../../report/platforms/prose.js');
    const view = viewOf(report, platform.hasPrivateLog);
    if (reportFile !== undefined) process.stdout.write(logOf(view, platform));
    process.exitCode = view.failed && !platform.exitsZero ? ExitCode.failed : ExitCode.passed;
  } else {
    if (reportFile !== undefined) await printReport(report, DEFAULT_FORMAT);
    await keep();
    process.exitCode = exitCodeFor(report);
  }
}

/** Wraps a command's action so that, however it ends, no platform finds an old report or takes a fault for a zero. */
export function reporting<Operand, Flags extends ReportFlags, Rest extends unknown[]>(
  action: (operand: Operand, flags: Flags, ...rest: Rest) => Promise<void>,
): typeof action {
  return async (operand, flags, ...rest) => {
    const { reportFile } = flags;
    const platform = await platformOf(flags.format);
    if (reportFile !== undefined)
      (await import('../../report/artefacts.js')).startReportFile(reportFile, platform);
    let standIn = reportFile === undefined ? platform?.noGrade : undefined;
    // An error may quote the submission, so it must never be the last line, which Autolab reads as the score.
    atExit(() => standIn !== undefined && process.stdout.write(standIn));
    try {
      await action(operand, flags, ...rest);
      standIn = undefined;
    } catch (error) {
      if (!platform) throw error;
      if (error instanceof Error)
        error.message = (await import('../../report/platforms/prose.js')).defuse(error.message);
      throw error;
    }
  };
}

/** `check --export`. What was written is told on standard error. */
export async function exportIfAsked(failures: readonly Counterexample[], folder?: string): Promise<void> {
  if (folder === undefined) return;
  const { writeExports } = await import('../../judge/export/export.js');
  for (const note of writeExports(failures, folder)) console.error(printableLine(note));
}

/** Says what went wrong, unless commander already has, and gives the exit code. */
export function reportError(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? ExitCode.passed : ExitCode.usage;
  return reportFailure('pintos-grader', error);
}
