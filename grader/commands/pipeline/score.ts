/** Scores results that already exist. No kernel runs. */
import { existsSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { UsageError } from '../../core/errors.js';
import type { Evidence } from '../../core/results.js';
import { shortList } from '../../core/wording.js';
import { createScratch } from '../../host/cleanup.js';
import { type Course, openCourse, requireReadableMakefiles } from '../../judge/course/course.js';
import { checkTranscripts, type Input, parseInput, readInputs } from '../../judge/imported/inputs.js';
import { mergeReadings } from '../../judge/imported/reading.js';
import { builtInRubric, loadRubric } from '../../judge/rubric/load.js';
import { testNamesOf, type Rubric } from '../../judge/rubric/rubric.js';
import { itemsOf, scoreEvidence, type Report } from '../../judge/rubric/score.js';
import { prepareTree } from '../../submission/prepare/source-tree.js';
import { findEnclosingRoot, findSourceRoot } from '../../submission/prepare/source-root.js';
import { selectTests } from './select.js';

export interface ScoreOptions {
  /** By default, the one that a stored result or the first file's place in a tree shows, else threads. */
  project?: string;
  course?: string;
  rubric?: string;
  tests?: string[];
}

export async function scoreFiles(paths: readonly string[], options: ScoreOptions): Promise<Report> {
  const inputs = await readInputs(paths);
  const transcripts = inputs.filter(({ kind }) => kind === 'transcript');
  const others = inputs.filter(({ kind }) => kind !== 'transcript');
  // A tree that merely lies nearby may be anyone's, so only one that encloses the file or the user counts.
  const root =
    options.course === undefined
      ? (findEnclosingRoot(paths[0]) ?? findEnclosingRoot(process.cwd()))
      : findSourceRoot(options.course);
  const project = options.project ?? (await projectOf(inputs[0], root)) ?? 'threads';

  async function chooseRubric(course?: Course): Promise<Rubric> {
    if (options.rubric !== undefined) return loadRubric(options.rubric, root);
    if (!course || root === undefined) return builtInRubric(project);
    const rubric = await course.rubric();
    // The user may not have named this tree, so the report does.
    return rubric.warning === undefined ? { ...rubric, source: join(root, rubric.source) } : rubric;
  }

  async function score(course?: Course): Promise<Report> {
    const rubric = await chooseRubric(course);
    const names = testNamesOf(rubric);
    const readings = await Promise.all(others.map((input) => parseInput(input, names)));
    if (course && transcripts.length > 0) readings.push(await checkTranscripts(transcripts, course));
    const report = refuseUnrelated(scoreEvidence(mergeReadings(readings, names), rubric));
    return options.tests ? scoreEvidence(await narrow(report, options.tests), rubric) : report;
  }

  // Opening a tree's course runs its makefiles, so that is done only for its checkers or its rubric.
  const needsCourse = transcripts.length > 0 || (root !== undefined && options.rubric === undefined);
  return needsCourse ? withCourse(root, project, score) : score();
}

async function withCourse<T>(
  root: string | undefined,
  project: string,
  use: (course: Course) => Promise<T>,
): Promise<T> {
  const scratch = createScratch();
  let course: Course | undefined;
  try {
    course = await openCourse(
      root === undefined ? undefined : prepareTree(root, project),
      project,
      scratch.path,
    );
    requireReadableMakefiles(course, root);
    return await use(course);
  } finally {
    course?.close();
    scratch.remove();
  }
}

/** A score of zero would be mistaken for a grade, when it is the rubric that is wrong. */
function refuseUnrelated(report: Report): Report {
  const { tests } = report.evidence;
  if (
    tests.length === 0 ||
    itemsOf(report).some(({ kind, status }) => kind === 'rule' || status !== 'missing')
  )
    return report;
  throw new UsageError(
    `The rubric ${report.rubric.source} names none of these tests: ${shortList(tests.map(({ name }) => name))}. Give the right --project, --course or --rubric.`,
  );
}

async function projectOf(input: Input, root: string | undefined): Promise<string | undefined> {
  if (input.kind === 'json') return (await parseInput(input, [])).run?.project;
  if (root === undefined) return undefined;
  const [folder] = relative(root, input.file).split(sep);
  return folder !== '..' && existsSync(join(root, folder, 'Make.vars')) ? folder : undefined;
}

/** Treats every test that `globs` do not select as not run, whether it has a verdict or not. */
async function narrow(report: Report, globs: string[]): Promise<Evidence> {
  const { evidence } = report;
  const missing = itemsOf(report).filter(({ status }) => status === 'missing');
  const notRun = evidence.notRun ?? [];
  const all = [...evidence.tests, ...missing, ...notRun.map((name) => ({ name }))];
  const selected = new Set((await selectTests(all, globs)).map(({ name }) => name));
  return {
    ...evidence,
    tests: evidence.tests.filter(({ name }) => selected.has(name)),
    notRun: [...new Set([...notRun, ...all.map(({ name }) => name).filter((name) => !selected.has(name))])],
  };
}
