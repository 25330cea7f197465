import { mkdirSync, writeFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { UsageError } from '../../core/errors.js';
import { share } from '../../host/sandbox/folders.js';
import { NO_SANDBOX } from '../../host/sandbox/sandbox.js';
import { refuseShortage } from '../../host/shortage.js';
import { filesRead, type LaunchOptions, parseLaunchOptions } from '../disks/launch-options.js';
import { type NewDisk, parseNewDisk } from '../disks/new-disk-options.js';
import { firstErrors, refuseMissingTool } from './make.js';
import { runMake } from './make.js';
import { type Recipe, recipesByTest } from './recipes.js';

export interface PlannedTest {
  /** The full name: `tests/threads/alarm-single`. */
  name: string;
  launch: LaunchOptions;
  /** The disks that `pintos-mkdisk` makes just before the launch. */
  newDisks?: NewDisk[];
  /** The test whose disks this one boots from, and whose result its checker may read. */
  after?: PlannedTest;
  /** The rules that the test breaks on purpose. */
  breaks?: readonly string[];
}

export interface Plan {
  /** In the order of the stock `results` file. */
  tests: PlannedTest[];
  /** `TEST_SUBDIRS`. */
  testFolders: string[];
  /** The project's `Grading` file, from the source root. */
  gradingFile?: string;
}

/** Thrown when make cannot read the makefiles. The message is make's own. */
export class BrokenMakefiles extends UsageError {}

const GOAL = 'pintos-grader-plan';
/** Read after the tree's makefiles. `.DEFAULT` lets the dry run pass over a missing file, which the build reports. */
const QUESTIONS = `
$(info ${GOAL} tests $(strip $(TESTS) $(EXTRA_GRADES)))
$(info ${GOAL} folders $(strip $(TEST_SUBDIRS)))
$(info ${GOAL} grading $(strip $(GRADING_FILE)))
.DEFAULT: ;
${GOAL}: $(addsuffix .output,$(TESTS) $(EXTRA_GRADES)) ;
`;
/** The kernel counts as built, and the makefiles' probes of the toolchain get a quick answer, with or without one. */
const DRY_RUN = '-n -r -o kernel.bin -o loader.bin -o os.dsk CC=: LD=: GCCPREFIX=none-'.split(' ');

function answer(stdout: string, question: string): string[] {
  return new RegExp(`^${GOAL} ${question} (.+)$`, 'm').exec(stdout)?.[1].split(' ') ?? [];
}

function planTest(name: string, { diskCommands, args }: Recipe, previous?: PlannedTest): PlannedTest {
  try {
    const test = { name, launch: parseLaunchOptions(args), newDisks: diskCommands.map(parseNewDisk) };
    const made = chainOf(previous).flatMap(({ newDisks = [] }) => newDisks.map(({ file }) => file));
    const continues =
      test.newDisks.length === 0 && filesRead(test.launch).some((file) => made.includes(file));
    return continues ? { ...test, after: previous } : test;
  } catch (error) {
    throw new UsageError(`Cannot follow the \`pintos\` command of ${name}: ${(error as Error).message}`);
  }
}

function planTests(names: readonly string[], dryRun: string): PlannedTest[] {
  const planned = new Map<string, PlannedTest>();
  let previous: PlannedTest | undefined;
  for (const [name, recipe] of recipesByTest(dryRun))
    if (names.includes(name)) planned.set(name, (previous = planTest(name, recipe, previous)));
  return names.map((name) => {
    if (!/^[^/]/.test(name) || name.split('/').includes('..'))
      throw new UsageError(`${name} is outside the tree.`);
    const test = planned.get(name);
    if (test) return test;
    throw new UsageError(`The makefiles have no \`pintos\` command that writes ${name}.output.`);
  });
}

/** The tests that must run, in this order, for `test` to have a verdict. It is the last. */
export function chainOf(test: PlannedTest | undefined): PlannedTest[] {
  return test ? [...chainOf(test.after), test] : [];
}

/** Those of `tests` that no other follows. Running the chain of each runs them all. */
export function endsOfChains(tests: readonly PlannedTest[]): PlannedTest[] {
  return tests.filter((test) => !tests.some(({ after }) => after === test));
}

/** Asks make which tests `project` has and how each is launched. `tree` is a scratch copy with nothing built. */
export async function planProject(
  tree: string,
  project: string,
  scratch: string,
  sandbox = NO_SANDBOX,
): Promise<Plan> {
  const cwd = join(tree, project, 'build');
  const questions = join(scratch, 'plan.mk');
  mkdirSync(cwd, { recursive: true });
  writeFileSync(questions, QUESTIONS);
  share(questions);
  const args = [...DRY_RUN, '-f', '../../Makefile.build', '-f', questions, GOAL];
  const { succeeded, stdout, stderr } = await runMake({
    args,
    cwd,
    folder: tree,
    readable: [questions],
    sandbox,
    party: 'course',
  });
  if (!succeeded) {
    refuseShortage('reading the makefiles', stderr, scratch);
    refuseMissingTool(stderr);
    throw new BrokenMakefiles(firstErrors(stderr, tree));
  }

  const names = [...new Set(answer(stdout, 'tests'))];
  if (names.length === 0) throw new UsageError(`The makefiles list no tests for the project "${project}".`);
  const gradingFile = answer(stdout, 'grading').at(0);
  return {
    tests: planTests(names, stdout),
    testFolders: answer(stdout, 'folders'),
    gradingFile: gradingFile && posix.join(project, 'build', gradingFile),
  };
}
