/** What `--out DIR` keeps, laid out as `make check` lays out its build folder. */
import { rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { printableLine } from '../core/printable.js';
import type { TestResult } from '../core/results.js';
import { attemptWrite, prepareOutFolder, writeAtomically } from '../host/files.js';
import type { Report } from '../judge/rubric/score.js';
import { explanationOf, hasFailure, tallyLines } from './common/summary.js';
import { renderReport } from './formats.js';
import type { Platform } from './platforms/platform.js';

/** Until there is a report, a platform's file says that there is no grade, or is not there. */
export function startReportFile(path: string, platform: Platform | undefined): void {
  prepareOutFolder(dirname(path));
  if (platform?.noGrade !== undefined) writeAtomically(path, platform.noGrade);
  else if (platform) attemptWrite(path, () => rmSync(path, { force: true }));
}

/** Writes each test's `.output` and `.result`, then `results`, `grade` and, last of all, `result.json`. */
export async function writeArtefacts(report: Report, folder: string): Promise<void> {
  const { tests, buildFailure } = report.evidence;
  for (const test of tests) {
    const stem = join(folder, pathFor(test.name));
    // The transcript is of a schedule that has the verdict, so that checking it again gives the same.
    const output = test.verdict === 'pass' && hasFailure(test) ? test.passingOutput : test.output;
    if (output !== undefined) writeAtomically(`${stem}.output`, output);
    // Where nothing could run, a transcript from an earlier run would pass for this one's.
    else if (buildFailure !== undefined) attemptWrite(stem, () => rmSync(`${stem}.output`, { force: true }));
    writeAtomically(`${stem}.result`, resultText(test));
  }
  const verdicts = tests.map(
    ({ name, verdict }) => `${verdict === 'pass' ? 'pass' : 'FAIL'} ${printableLine(name)}\n`,
  );
  writeAtomically(join(folder, 'results'), verdicts.join(''));
  writeAtomically(join(folder, 'grade'), await renderReport(report, 'make-grade'));
  writeAtomically(join(folder, 'result.json'), await renderReport(report, 'json'));
}

function resultText(test: TestResult): string {
  return test.verdict === 'pass'
    ? 'PASS\n'
    : `${['FAIL', ...tallyLines(test.tally), ...explanationOf(test)].join('\n')}\n`;
}

/** A test's name comes from a Makefile or a TAP stream, so it must not be able to leave the folder. */
function pathFor(name: string): string {
  const percentEncode = (text: string): string => Buffer.from(text).toString('hex').replace(/../g, '%$&');
  return name.replace(
    /[%\\:*?"<>|\p{Cc}]|(?<=^|\/)\.+(?=\/|$)|^$|\/$/gu,
    (text) => percentEncode(text) || '%',
  );
}
