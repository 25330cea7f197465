import { existsSync, mkdirSync, realpathSync, rmSync } from 'node:fs';
import { join, posix } from 'node:path';
import { UsageError } from '../../core/errors.js';
import { shortList } from '../../core/wording.js';
import { NO_SANDBOX, type Sandbox } from '../../host/sandbox/sandbox.js';
import type { CourseParts } from '../prepare/course-parts.js';
import { architectureOf, type SourceFiles, writeFiles } from '../prepare/source-tree.js';
import type { CourseObjects, Seed } from './objects.js';
import { restoreObjects } from './objects.js';
import { type BuildFolder, flawedProduct, flawOf, MISSING, watchTestSources } from './products.js';
import { toolchainFor } from './toolchain.js';
import { inWorkshop, type Workshop } from './workshop.js';

export interface BuildRequest {
  root: string;
  sources: SourceFiles;
  project: string;
  /** What the tests need besides the kernel, from the build folder. */
  testFiles?: readonly string[];
  /** Leave out the user programs that `testFiles` does not name, which are most of the work. */
  partial?: boolean;
  /** Present if the tests are not the submission's own. `testFolders` is the course's `TEST_SUBDIRS`. */
  course?: CourseParts & { testFolders: readonly string[] };
  /** For a series of submissions to one course. */
  courseObjects?: CourseObjects;
  scratch: string;
  sandbox?: Sandbox;
  jobs: number;
  cache: boolean;
}

/** Its folder holds `kernel.bin`, `loader.bin`, `kernel.o` and, without `programs`, the user programs. */
export interface Build extends BuildFolder {
  programs?: BuildFolder;
  compiler?: string;
  /** The first errors, if it did not build. */
  failure?: string;
  notes?: string[];
}

/** With PROGS empty, the stock makefiles build the kernel alone. */
const KERNEL_ONLY = 'PROGS=';

function productsOf(sources: SourceFiles): string[] {
  return ['kernel.bin', 'loader.bin', ...(architectureOf(sources) === 'x86-64' ? ['os.dsk'] : [])];
}

/** The binaries that the user built in the tree itself. */
export function findPrebuilt({ root, sources, project, sandbox = NO_SANDBOX }: BuildRequest): Build {
  const products = productsOf(sources);
  const folder = join(root, project, 'build');
  const missing = products.find((product) => !existsSync(join(folder, product)));
  if (missing !== undefined) {
    throw new UsageError(
      `${join(folder, missing)} does not exist. Run make there first, or leave out --prebuilt.`,
    );
  }
  const boundary = sandbox.mode === 'none' ? undefined : realpathSync(root);
  const flaw = flawedProduct(folder, products, boundary);
  return { folder, boundary, failure: flaw && `${project}/build/${flaw}.` };
}

function builtIn(copy: string, project: string, files: readonly string[], errors?: string): Build {
  const folder = join(copy, project, 'build');
  const flaw = errors === undefined ? flawedProduct(folder, files, copy) : undefined;
  return { folder, boundary: copy, failure: errors ?? (flaw && `${project}/build/${flaw}.`) };
}

async function makeProject(workshop: Workshop, copy: string, request: BuildRequest): Promise<Build> {
  const { sources, project, testFiles = [], partial, course } = request;
  const products = productsOf(sources);
  const folder = join(project, 'build');
  const variables = course?.testFolders.length ? [`TEST_SUBDIRS=${course.testFolders.join(' ')}`] : [];
  let errors = await workshop.make(copy, project, [...variables, ...(partial ? [KERNEL_ONLY] : [])]);
  const kernel = builtIn(copy, project, products, errors);
  if (kernel.failure !== undefined) return kernel;
  const unmade = testFiles.filter((file) => flawOf(join(copy, folder, file)) === MISSING);
  if (unmade.length > 0) errors = await workshop.make(copy, folder, [...variables, ...unmade]);
  return builtIn(copy, project, [...products, ...testFiles], errors);
}

/** The user programs, in a copy that holds none of the submission's makefiles. */
async function makePrograms(
  workshop: Workshop,
  sources: SourceFiles,
  request: BuildRequest,
  seed?: Seed,
): Promise<Build> {
  const { project, testFiles = [] } = request;
  const copy = workshop.copy('bin', sources);
  const seeded = seed?.(copy, sources);
  const folder = join(project, 'build');
  writeFiles(join(copy, folder), [['Makefile', sources.get('Makefile.build') ?? Buffer.alloc(0)]]);
  for (const name of new Set([...sources.keys(), ...testFiles].map((file) => posix.dirname(file))))
    mkdirSync(join(copy, folder, name), { recursive: true });
  return { ...builtIn(copy, project, testFiles, await workshop.make(copy, folder, testFiles)), seeded };
}

function seedFromCourse(
  workshop: Workshop,
  request: BuildRequest,
  sources: SourceFiles,
): Promise<Seed> | undefined {
  const make = async (read: (buildFolder: string) => void): Promise<void> => {
    const copy = workshop.copy('own', sources);
    try {
      const { folder, failure } = await makeProject(workshop, copy, request);
      // A build that was stopped may have left half an object.
      if (failure === undefined) read(folder);
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
    } finally {
      // It may be the staff's solution.
      rmSync(copy, { recursive: true });
    }
  };
  return request.courseObjects?.seedFor(sources, request.project, workshop.toolchain, make);
}

/** Builds the course's tests as the course wrote them, as far as the submission's makefiles can be kept from them. */
async function makeForCourse(workshop: Workshop, request: BuildRequest, course: CourseParts): Promise<Build> {
  const { sources, project, testFiles = [] } = request;
  const notes: string[] = [];
  const seed = await seedFromCourse(workshop, request, course.itsOwn);
  let programs =
    testFiles.length > 0 ? await makePrograms(workshop, course.withItsMakefiles, request, seed) : undefined;
  const programsFailure = programs?.failure;
  if (programsFailure !== undefined) programs = undefined;
  const rest = programs ? { ...request, partial: true, testFiles: [] } : request;

  const copy = workshop.copy('src', sources);
  const seeded = seed?.(copy, sources);
  const alteredTests = watchTestSources(copy, project, course.testSources);
  let build: Build = { ...(await makeProject(workshop, copy, rest)), seeded };
  const altered = alteredTests();
  if (altered.length > 0) {
    notes.push(
      `The submission's makefiles wrote to or replaced ${shortList(altered)}, so the course's makefiles built it instead.`,
    );
    build = await makeProject(workshop, workshop.copy('new', course.withItsMakefiles), rest);
  } else if (programsFailure !== undefined && build.failure === undefined) {
    notes.push(
      `The test programs were built by the submission's makefiles, because the course's failed: ${programsFailure.split('\n')[0]}`,
    );
  }
  return { ...build, programs, notes };
}

async function makeWithCache(workshop: Workshop, request: BuildRequest): Promise<Build> {
  const { root, sources, project, sandbox = NO_SANDBOX } = request;
  const { toolchain } = workshop;
  const copy = workshop.copy('src', sources);
  // What untrusted makefiles leave is never kept: the next submission at the same path would be built from it.
  const save =
    request.cache && sandbox.mode === 'none'
      ? restoreObjects({ root, project, toolchain, sources }, join(copy, project, 'build'))
      : undefined;
  const build = await makeProject(workshop, copy, request);
  save?.();
  return build;
}

/** Builds one project with the tree's own makefiles, in a copy under the scratch folder. */
export async function buildProject(request: BuildRequest): Promise<Build> {
  const { sources, testFiles = [], course, scratch, sandbox = NO_SANDBOX, jobs } = request;
  const toolchain = await toolchainFor(sources, testFiles.length > 0, scratch);
  const build = await inWorkshop(
    toolchain,
    { scratch, sandbox, jobs, recordsTests: course !== undefined },
    (workshop) => (course ? makeForCourse(workshop, request, course) : makeWithCache(workshop, request)),
  );
  return { ...build, compiler: toolchain.version };
}
