import { join } from 'node:path';
import { SetupError, UsageError } from '../../core/errors.js';
import { readSymbols } from '../../guest/elf.js';
import { SymbolTable } from '../../guest/symbols.js';
import { readBytes } from '../../host/decode.js';
import type { Sandbox } from '../../host/sandbox/sandbox.js';
import type { TestVerifier } from '../../judge/earned/verifier.js';
import { compiledTestsIn } from '../../submission/build/compiled-tests.js';
import type { CourseParts } from '../../submission/prepare/course-parts.js';
import { type Build, buildProject, type BuildRequest, findPrebuilt } from '../../submission/build/build.js';
import { builtFolder } from '../../submission/build/products.js';
import type { PlannedTest } from '../../submission/build/plan.js';
import { filesToBuild, makeMissingFiles } from '../../submission/build/test-files.js';
import { explainOversizedKernel } from '../../submission/disks/partitioned-media.js';
import { type LaunchFolder, readLaunchMedia } from '../../submission/disks/launch-media.js';
import { architectureOf, type Tree } from '../../submission/prepare/source-tree.js';
import type { Kernel, SessionOptions } from './session.js';

/** Without symbols, addresses have to do, and the monitors that need them say so. */
function symbolsIn(path: string): SymbolTable {
  try {
    return readSymbols(readBytes(path), path);
  } catch (error) {
    if (!(error instanceof UsageError) || error instanceof SetupError) throw error;
    return new SymbolTable([]);
  }
}

async function verifierFor(
  build: Build,
  { itsOwn, testSources }: CourseParts,
  project: string,
  { abi }: SymbolTable,
  built: LaunchFolder,
): Promise<TestVerifier> {
  const { TestVerifier } = await import('../../judge/earned/verifier.js');
  const compiled = {
    kernel: compiledTestsIn(build, testSources),
    programs: compiledTestsIn(build.programs ?? build, testSources),
  };
  return new TestVerifier({ course: itsOwn, project, abi, compiled, read: built.read });
}

export async function buildCKernel(
  { root, files }: Tree,
  needs: { tests: readonly PlannedTest[]; partial: boolean; course?: BuildRequest['course'] },
  options: SessionOptions,
  { scratch, sandbox }: { scratch: string; sandbox: Sandbox },
): Promise<Kernel> {
  const { project, jobs, cache } = options;
  const request = {
    root,
    sources: files,
    project,
    testFiles: filesToBuild(needs.tests),
    partial: needs.partial,
    course: needs.course,
    courseObjects: options.courseObjects,
    scratch,
    sandbox,
    jobs,
    cache,
  };
  const build = options.prebuilt ? findPrebuilt(request) : await buildProject(request);
  const { folder, compiler, failure, notes } = build;
  const extras = options.prebuilt ? await makeMissingFiles(folder, request) : undefined;
  const built = builtFolder(
    [build, extras].filter((place) => place !== undefined),
    project,
    files,
    build.programs,
  );
  const table = failure === undefined ? symbolsIn(join(folder, 'kernel.o')) : new SymbolTable([]);
  const symbols = JSON.stringify(table.symbols);
  const verifier =
    needs.course && !options.prebuilt && failure === undefined
      ? await verifierFor(build, needs.course, project, table, built)
      : undefined;
  // The loader of 64-bit Pintos is built to read the whole of its kernel.
  const explainSize = (): string | undefined =>
    architectureOf(files) === 'i386'
      ? explainOversizedKernel(built.read('loader.bin'), built.read('kernel.bin'))
      : undefined;
  return {
    verifier,
    locate: (address) => table.functionAt(address)?.name,
    failure: failure ?? explainSize(),
    compiler,
    notes,
    buildFolder: folder,
    folder: built,
    boot(launch, testFolder = built) {
      const media = readLaunchMedia(launch, testFolder);
      return { kernel: { kind: 'c', media, symbols }, args: media.args };
    },
  };
}
