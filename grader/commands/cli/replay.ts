import picocolors from 'picocolors';
import { printable } from '../../core/printable.js';
import { scoreEvidence } from '../../judge/rubric/score.js';
import { writeArtefacts } from '../../report/artefacts.js';
import { exitCodeFor } from '../../report/common/summary.js';
import { failureParagraphs } from '../../report/common/terminal-failures.js';
import { DEFAULT_FORMAT, timelinesFor, wantsColor } from '../../report/formats.js';
import type { DebugRequest } from '../../run/gdb/debug-runner.js';
import { replayScenario } from '../pipeline/scenarios.js';
import { type GradeFlags, startGrading } from './grade.js';
import { deliverReport, exportIfAsked } from './report.js';

/** `check --replay`. A person gets the run and its verdict, and no table of tests that were not run. */
export async function replay(
  path: string | undefined,
  token: string,
  flags: GradeFlags & { export?: string },
  debug?: DebugRequest,
): Promise<void> {
  const { submission } = await startGrading(path, flags);
  const { evidence, rubric, lines, counterexamples } = await replayScenario(
    submission,
    { ...flags, timelines: timelinesFor(flags.format) },
    token,
    debug,
  );
  await exportIfAsked(counterexamples, flags.export);
  const report = scoreEvidence(evidence, rubric);
  if (flags.format !== DEFAULT_FORMAT) return deliverReport(report, flags);

  const failures = failureParagraphs(
    evidence,
    picocolors.createColors(wantsColor(process.stdout.isTTY, process.env)),
  );
  const run = lines.length > 0 ? [['The whole run:', ...lines.map((line) => `  ${printable(line)}`)]] : [];
  const paragraphs = [
    ...run,
    ...(failures.length > 0 ? failures : [['The kernel breaks no rule in this scenario.']]),
  ];
  console.log(paragraphs.map((paragraph) => paragraph.join('\n')).join('\n\n'));
  if (flags.out !== undefined) await writeArtefacts(report, flags.out);
  process.exitCode = exitCodeFor(report);
}
