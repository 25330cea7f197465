import { join } from 'node:path';
import { quote } from 'shell-quote';
import type { Evidence } from '../../../core/results.js';
import { createScratch, type Scratch } from '../../../host/cleanup.js';
import { graderVersion } from '../../../host/paths.js';
import type { Rubric } from '../../../judge/rubric/rubric.js';
import { hasFailure } from '../../../report/common/summary.js';
import { createEngine } from '../../../run/machine/assemble.js';
import { LocalRunner } from '../../../run/runners/local-runner.js';
import { CourseObjects } from '../../../submission/build/objects.js';
import type { Submission } from '../../../submission/locate.js';
import { writeFiles } from '../../../submission/prepare/source-tree.js';
import { checkSubmission } from '../../pipeline/check.js';
import { type GradeOptions, gradeSubmission } from '../../pipeline/grade.js';
import { type Bundle, type GradingJob, JOB_VERSION, type JobOutcome, notGraded } from './job.js';
import { unpackFiles } from './packed-files.js';

/** What the computer that grades decides for itself, whatever a job says. */
export interface HostOptions {
  cache: boolean;
  /** Without it, a hand-in's code runs with the rights of this process. */
  sandbox: boolean;
}

/** Replay commands are for use in the hand-in's folder. */
const LABEL = '.';

function unpacked({ files }: Bundle): Scratch {
  const scratch = createScratch();
  writeFiles(scratch.path, unpackFiles(files));
  return scratch;
}

/** Drops the transcripts of tests that passed, and the paths that existed only here. */
function portable(evidence: Evidence, rename: (text: string) => string): Evidence {
  const tests = evidence.tests.map((test) => ({
    ...test,
    output: hasFailure(test) ? test.output : undefined,
    passingOutput: undefined,
  }));
  const renamed = (_key: string, value: unknown): unknown =>
    typeof value === 'string' ? rename(value) : value;
  return JSON.parse(JSON.stringify({ ...evidence, tests }, renamed)) as Evidence;
}

/**
 * Grades one job at a time in this process, whose emulator stays warm.
 * After any outcome but `graded` a test may still be running on its engine, so the process must be replaced.
 */
export class JobGrader {
  private readonly engine = createEngine();
  private readonly runner = new LocalRunner(this.engine);
  private courseObjects = new CourseObjects();
  private course?: Scratch & { hash: string };

  constructor(private readonly host: HostOptions) {}

  async grade(job: GradingJob): Promise<JobOutcome> {
    const { graderVersion: wanted, compiler, search, ...settings } = job.settings;
    if (job.version !== JOB_VERSION || wanted !== graderVersion())
      return { status: 'fault', message: `The job is for pintos-grader ${wanted}, not ${graderVersion()}.` };

    let handIn: Scratch | undefined;
    let mocha: Scratch | undefined;
    const rename = (text: string): string => {
      if (this.course && job.course)
        text = text.replaceAll(this.course.path, () => quote([job.course?.label ?? '']));
      return handIn ? text.replaceAll(`${handIn.path}/`, '').replaceAll(handIn.path, 'The hand-in') : text;
    };
    // Kernels share almost no code, so keeping the last one's would only take room.
    this.engine.vacate();
    try {
      handIn = unpacked(job.sources);
      mocha = job.mochaTests && unpacked(job.mochaTests);
      const submission: Submission =
        job.kernel === 'c'
          ? { kind: 'c', root: handIn.path, label: LABEL }
          : { kind: 'typescript', folder: handIn.path, label: LABEL };
      const testFiles = job.mochaTests?.entries.map((entry) => join(mocha?.path ?? '', entry));
      const unscored: Rubric = { source: '', visibility: 'visible', sections: [], testFiles };
      const options: GradeOptions = {
        ...settings,
        ...this.host,
        course: job.course && this.folderOf(job.course),
        rubric: job.wantsRubric ? undefined : unscored,
        jobs: 1,
        freshForks: true,
        timelines: 'short',
        runner: this.runner,
        courseObjects: this.courseObjects,
      };
      const { evidence, rubric } = await (search
        ? checkSubmission(submission, { ...options, ...search })
        : gradeSubmission(submission, options));
      const used = evidence.run?.compiler;
      if (used !== undefined && used !== compiler)
        return { status: 'fault', message: `The job is for the compiler ${compiler}, not ${used}.` };
      return { status: 'graded', evidence: portable(evidence, rename), ...(job.wantsRubric && { rubric }) };
    } catch (error) {
      const { status, message } = notGraded(error);
      return { status, message: rename(message) };
    } finally {
      handIn?.remove();
      mocha?.remove();
    }
  }

  private folderOf(course: Bundle): string {
    if (this.course?.hash !== course.hash) {
      this.course?.remove();
      this.courseObjects = new CourseObjects();
      this.course = { ...unpacked(course), hash: course.hash };
    }
    return this.course.path;
  }
}
