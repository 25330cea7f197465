/** The zip that Gradescope builds an autograder from. */
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { ZipFile } from 'yazl';
import { createScratch } from '../../host/cleanup.js';
import { gradescope } from '../../report/platforms/gradescope.js';
import { isScript, type SourceFiles, writeFiles } from '../../submission/prepare/source-tree.js';
import { bundleMochaTests } from '../batch/jobs/packed-files.js';
import { unpackFiles } from '../batch/jobs/packed-files.js';
import type { GradeOptions } from '../pipeline/grade.js';
import { courseFiles, rubricOf, treeFiles, tryCopies } from './course-files.js';
import { ownFiles } from './own-files.js';
import { runAutograder, SETUP } from './scripts.js';
import {
  type AutograderSettings,
  COURSE_FOLDER,
  MOCHA_FOLDER,
  rubricIn,
  SETTINGS_FILE,
  STARTER_FOLDER,
} from './settings.js';

export interface PackageOptions extends GradeOptions, Pick<AutograderSettings, 'kernel'> {
  course: string;
  starter?: string;
  /** The assignment's time limit. */
  minutes: number;
}

const PLAIN_FILE = 0o100644;
const PROGRAM = 0o100755;
/** The same inputs give the same zip. */
const FIXED_TIME = new Date(2000, 0, 1);

function under(folder: string, files: SourceFiles): [string, Buffer][] {
  return [...files].map(([name, bytes]) => [`${folder}/${name}`, bytes]);
}

function zip(files: Iterable<[string, Buffer]>): Promise<Buffer> {
  const archive = new ZipFile();
  for (const [name, bytes] of files) {
    const options = {
      mode: isScript(bytes) ? PROGRAM : PLAIN_FILE,
      mtime: FIXED_TIME,
      forceDosTimestamp: true,
    };
    // `addBuffer` would compress thousands of files at once, each with its own quarter of a megabyte of state.
    archive.addReadStreamLazy(name, options, (give) => give(null, Readable.from([bytes])));
  }
  archive.end();
  return buffer(archive.outputStream);
}

export async function packageForGradescope(
  options: PackageOptions,
): Promise<{ zip: Buffer; warnings: string[] }> {
  const { kernel, course, starter, project, machine, clockMips, seed, seeds, tests, sandbox } = options;
  const rubric = await rubricOf(options);
  const mocha = bundleMochaTests(rubric.testFiles ?? []);
  const settings: AutograderSettings = {
    version: 1,
    kernel,
    hasStarter: starter !== undefined,
    options: { project, machine, clockMips, seed, seeds, tests, sandbox },
    rubric: { ...rubric, testFiles: mocha?.entries },
  };
  const staff = [
    ...under(COURSE_FOLDER, courseFiles(course, project)),
    ...(starter === undefined ? [] : under(STARTER_FOLDER, treeFiles(starter, project))),
    ...(mocha ? under(MOCHA_FOLDER, unpackFiles(mocha.files)) : []),
  ];

  const scratch = createScratch();
  writeFiles(scratch.path, staff);
  const warnings = await tryCopies(
    options,
    join(scratch.path, COURSE_FOLDER),
    rubricIn(scratch.path, settings),
  ).finally(scratch.remove);

  const texts = {
    'setup.sh': SETUP,
    run_autograder: runAutograder(options.minutes),
    'no-grade.json': gradescope.noGrade,
    [SETTINGS_FILE]: JSON.stringify(settings),
  };
  const written = Object.entries(texts).map(([name, text]): [string, Buffer] => [name, Buffer.from(text)]);
  return { zip: await zip([...written, ...staff, ...under('grader', ownFiles())]), warnings };
}
