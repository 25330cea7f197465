/** What is the same for every hand-in. It is read and checked once, before the first is graded. */
import { hashCourse, hashFiles } from '../../core/hashes.js';
import type { Architecture } from '../../core/machines.js';
import { createScratch } from '../../host/cleanup.js';
import { graderVersion } from '../../host/paths.js';
import { openCourse, requireReadableMakefiles } from '../../judge/course/course.js';
import { loadRubric } from '../../judge/rubric/load.js';
import type { Rubric } from '../../judge/rubric/rubric.js';
import { seedCountsOf } from '../../judge/rubric/schedules.js';
import { findToolchain } from '../../submission/build/toolchain.js';
import { hashCode, type Sources } from '../../submission/intake/sources.js';
import { architectureOf, prepareTree, type Tree } from '../../submission/prepare/source-tree.js';
import { findSourceRoot } from '../../submission/prepare/source-root.js';
import { starterSources } from '../../submission/typescript/built-in-sources.js';
import { chooseRubric } from '../pipeline/grade.js';
import { selectTests } from '../pipeline/select.js';
import { type GradingJob, JOB_VERSION, type JobSettings } from './jobs/job.js';
import { bundleMochaTests, packFiles } from './jobs/packed-files.js';

export interface AssignmentOptions extends Omit<JobSettings, 'graderVersion' | 'compiler'> {
  course?: string;
  rubric?: string;
}

export interface Assignment {
  /** Absent if each hand-in is scored by its own. */
  rubric?: Rubric;
  /** The `hashCode` of the TypeScript starter. */
  starters: string[];
  /** Throws if this computer has no compiler, which is no hand-in's fault. */
  jobFor(sources: Sources): Promise<GradingJob>;
}

async function inScratch<Result>(use: (folder: string) => Promise<Result>): Promise<Result> {
  const scratch = createScratch();
  return use(scratch.path).finally(scratch.remove);
}

async function rubricOf(tree: Tree, options: AssignmentOptions, scratch: string): Promise<Rubric> {
  const course = await openCourse(tree, options.project, scratch);
  try {
    requireReadableMakefiles(course, tree.root);
    const rubric = await chooseRubric({ course, courseRoot: tree.root }, options.rubric);
    if (!rubric.testFiles) await selectTests(course.tests, options.tests, options.project);
    return rubric;
  } finally {
    course.close();
  }
}

export async function openAssignment(options: AssignmentOptions): Promise<Assignment> {
  const { course: label, project, machine, clockMips, seed, tests, search } = options;
  let rubric: Rubric | undefined;
  let course: GradingJob['course'];
  const starters = [
    hashCode(new Map([...starterSources()].map(([path, text]) => [path, Buffer.from(text)]))),
  ];
  if (label !== undefined) {
    const tree = prepareTree(findSourceRoot(label), project);
    rubric = await inScratch((scratch) => rubricOf(tree, options, scratch));
    course = { label, hash: hashCourse(tree.files), files: packFiles(tree.files) };
  } else if (options.rubric !== undefined) rubric = await loadRubric(options.rubric);

  const mochaTests = bundleMochaTests(rubric?.testFiles ?? []);
  const seeds = seedCountsOf(options.seeds, rubric);
  const settings = {
    project,
    machine,
    clockMips,
    seed,
    seeds,
    tests,
    search,
    graderVersion: graderVersion(),
  };
  const toolchains: Partial<Record<Architecture, Promise<{ version: string }>>> = {};
  const compilerFor = async (architecture: Architecture): Promise<string> =>
    (await (toolchains[architecture] ??= inScratch((scratch) => findToolchain(scratch, architecture))))
      .version;
  return {
    rubric,
    starters,
    async jobFor({ kernel, files }) {
      const compiler = kernel === 'c' ? await compilerFor(architectureOf(files)) : undefined;
      return {
        version: JOB_VERSION,
        kernel,
        sources: { hash: hashFiles(files), files: packFiles(files) },
        course,
        mochaTests,
        wantsRubric: rubric === undefined,
        settings: { ...settings, compiler },
      };
    },
  };
}
