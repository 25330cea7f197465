/** What `run_autograder` runs. Its argument is Gradescope's `/autograder`. */
import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { exitOnSignals } from '../../host/cleanup.js';
import { reportFailure } from '../../host/failure.js';
import { writeAtomically } from '../../host/files.js';
import { type Report, scoreEvidence } from '../../judge/rubric/score.js';
import { DEFAULT_FORMAT, printReport, renderReport } from '../../report/formats.js';
import { takeSubmission } from '../../submission/locate.js';
import { gradeSubmission } from '../pipeline/grade.js';
import { Progress } from '../pipeline/progress.js';
import { scoreUnusable, whyUnusable } from '../pipeline/unusable.js';
import {
  type AutograderSettings,
  COURSE_FOLDER,
  rubricIn,
  SETTINGS_FILE,
  STARTER_FOLDER,
} from './settings.js';

/** Replay commands are for use in the hand-in's folder. */
const HAND_IN = '.';

async function grade(source: string): Promise<Report> {
  const settings = JSON.parse(readFileSync(join(source, SETTINGS_FILE), 'utf8')) as AutograderSettings;
  const course = join(source, COURSE_FOLDER);
  const starter = settings.hasStarter ? join(source, STARTER_FOLDER) : undefined;
  // The container sees all the cores of its host, and has the time and the memory for one machine.
  const options = {
    ...settings.options,
    kernel: settings.kernel,
    course,
    starter,
    rubric: rubricIn(source, settings),
    jobs: 1,
    cache: false,
  };

  const reason = await whyUnusable(HAND_IN, options);
  if (reason !== undefined) return scoreUnusable(reason, options);
  const submission = await takeSubmission(HAND_IN, options);
  const { evidence, rubric } = await gradeSubmission(submission, options, new Progress());
  const forStudents = (replay: string): string =>
    replay.replace(` --course ${course}`, '').replace(` --starter ${starter}`, '');
  const findings = evidence.findings.map((finding) => ({ ...finding, replay: forStudents(finding.replay) }));
  const tests = evidence.tests.map((test) => {
    if (!test.tally?.replay) return test;
    const { pass, fail } = test.tally.replay;
    const replay = { pass: pass && forStudents(pass), fail: fail && forStudents(fail) };
    return { ...test, tally: { ...test.tally, replay } };
  });
  return scoreEvidence({ ...evidence, tests, findings }, rubric);
}

async function main(root: string): Promise<void> {
  process.chdir(join(root, 'submission'));
  const report = await grade(join(root, 'source'));
  writeAtomically(join(root, 'results', 'results.json'), await renderReport(report, 'gradescope'));
  // Only staff see the log.
  await printReport(report, DEFAULT_FORMAT);
}

function fail(error: unknown): never {
  process.exit(reportFailure('run_autograder', error));
}

exitOnSignals();
process.on('uncaughtException', fail);
main(resolve(process.argv[2])).catch(fail);
