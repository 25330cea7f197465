import { existsSync, mkdirSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { UsageError } from '../../core/errors.js';
import { shortList } from '../../core/wording.js';
import { NO_SANDBOX } from '../../host/sandbox/sandbox.js';
import { refuseShortage } from '../../host/shortage.js';
import { filesRead } from '../disks/launch-options.js';
import { writeFiles } from '../prepare/source-tree.js';
import type { BuildFolder } from './products.js';
import type { BuildRequest } from './build.js';
import { runMake } from './make.js';
import { chainOf, type PlannedTest } from './plan.js';

const NO_TOOLCHAIN = ['CC=false', 'LD=false', 'GCCPREFIX=none-'];

/** The files in the build folder that `tests` need and that no test's recipe makes: programs, and data such as `zeros`. */
export function filesToBuild(tests: readonly PlannedTest[]): string[] {
  const needed = tests.flatMap((test) => {
    const made = chainOf(test).flatMap(({ newDisks = [], launch }) => [
      ...newDisks.map(({ file }) => file),
      ...launch.gets.map(({ file, as = file }) => as),
    ]);
    return [...(test.setUp ?? []), test.launch].flatMap(filesRead).filter((file) => !made.includes(file));
  });
  // A leading dot or slash leads out of the folder, and make would take the rest for an option or a variable.
  return [...new Set(needed.map((file) => posix.normalize(file)))].filter((file) => /^\w[^=]*$/.test(file));
}

/**
 * A plain `make` leaves out the data files that only `make check` needs. This makes those that `built` lacks, in a copy
 * and with no compiler, and gives the folder that holds them.
 */
export async function makeMissingFiles(
  built: string,
  request: BuildRequest,
): Promise<BuildFolder | undefined> {
  const { sources, project, testFiles = [], scratch, sandbox = NO_SANDBOX } = request;
  const missing = testFiles.filter((file) => !existsSync(join(built, file)));
  if (missing.length === 0) return undefined;
  const copy = join(scratch, 'src');
  const cwd = join(copy, project, 'build');
  writeFiles(
    copy,
    [...sources].filter(([name]) => !/\.[chS]$/.test(name)),
  );
  for (const file of missing) mkdirSync(dirname(join(cwd, file)), { recursive: true });
  const { stderr } = await runMake({
    args: ['-sk', '-f', '../../Makefile.build', ...NO_TOOLCHAIN, ...missing],
    cwd,
    folder: copy,
    sandbox,
    party: 'submission',
  });
  const unmade = missing.filter((file) => !existsSync(join(cwd, file)));
  if (unmade.length === 0) return { folder: cwd, boundary: copy };
  refuseShortage('the build', stderr, scratch);
  throw new UsageError(`${built} lacks ${shortList(unmade)}. Run make there first, or leave out --prebuilt.`);
}
