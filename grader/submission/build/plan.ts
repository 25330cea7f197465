import { mkdirSync, writeFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { parse } from 'shell-quote';
import { UsageError } from '../../core/errors.js';
import type { Architecture } from '../../core/machines.js';
import { share } from '../../host/sandbox/folders.js';
import { NO_SANDBOX } from '../../host/sandbox/sandbox.js';
import { refuseShortage } from '../../host/shortage.js';
import { parseKaistOptions } from '../disks/kaist-launcher.js';
import {
  filesRead,
  type LaunchOptions,
  type NewDisk,
  parseLaunchOptions,
  parseNewDisk,
} from '../disks/launch-options.js';
import { firstErrors, refuseMissingTool, runMake } from './make.js';

export interface PlannedTest {
  /** The full name: `tests/threads/alarm-single`. */
  name: string;
  launch: LaunchOptions;
  /** The disks that `pintos-mkdisk` makes just before the launch. */
  newDisks?: NewDisk[];
  /** The boots that prepare those disks before the launch. Nothing judges them. */
  setUp?: LaunchOptions[];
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

function planTest(
  name: string,
  { diskCommands, setUp, args }: Recipe,
  architecture: Architecture,
  previous?: PlannedTest,
): PlannedTest {
  try {
    const isKaist = architecture === 'x86-64';
    const test = {
      name,
      launch: isKaist ? parseKaistOptions(args) : parseLaunchOptions(args),
      newDisks: diskCommands.map(parseNewDisk),
      ...(isKaist && setUp && { setUp: setUp.map(parseKaistOptions) }),
    };
    const made = chainOf(previous).flatMap(({ newDisks = [] }) => newDisks.map(({ file }) => file));
    const continues =
      test.newDisks.length === 0 && filesRead(test.launch).some((file) => made.includes(file));
    return continues ? { ...test, after: previous } : test;
  } catch (error) {
    throw new UsageError(`Cannot follow the \`pintos\` command of ${name}: ${(error as Error).message}`);
  }
}

function planTests(names: readonly string[], dryRun: string, architecture: Architecture): PlannedTest[] {
  const planned = new Map<string, PlannedTest>();
  let previous: PlannedTest | undefined;
  for (const [name, recipe] of recipesByTest(dryRun))
    if (names.includes(name)) planned.set(name, (previous = planTest(name, recipe, architecture, previous)));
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
  architecture: Architecture = 'i386',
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
    tests: planTests(names, stdout, architecture),
    testFolders: answer(stdout, 'folders'),
    gradingFile: gradingFile && posix.join(project, 'build', gradingFile),
  };
}

const LAUNCHER = 'pintos';
const DISK_MAKER = 'pintos-mkdisk';
const SEPARATORS = [';', '&&', '||'];

/** The commands that lead to one test's `.output`. */
export interface Recipe {
  /** The arguments of each `pintos-mkdisk` since the launch before this one. */
  diskCommands: string[][];
  /** The arguments of each `pintos` that ran after one of those, and wrote no test's output. */
  setUp?: string[][];
  /** The arguments of `pintos`. */
  args: string[];
}

/** `args` end at the first redirection or pipe, and `after` is every word from there on. */
interface Command {
  args: string[];
  after: string[];
}

function commandsIn(line: string): Command[] {
  const commands: Command[] = [{ args: [], after: [] }];
  let isRedirected = false;
  for (const token of parse(line)) {
    const { args, after } = commands[commands.length - 1];
    if (typeof token === 'string' || 'pattern' in token) {
      (isRedirected ? after : args).push(typeof token === 'string' ? token : token.pattern);
    } else if ('op' in token && SEPARATORS.includes(token.op)) {
      commands.push({ args: [], after: [] });
      isRedirected = false;
    } else if ('op' in token && !isRedirected && token.op !== '(') {
      // The parser does not keep the descriptor of `2>` apart from an argument.
      const last = args.at(-1) ?? '';
      if (/^\d$/.test(last) && /^[<>]/.test(token.op) && line.includes(` ${last}${token.op}`)) args.pop();
      isRedirected = true;
    }
  }
  return commands;
}

function argumentsOf(program: string, { args }: Command): string[] | undefined {
  const start = args.findIndex((word) => posix.basename(word) === program);
  return start < 0 ? undefined : args.slice(start + 1);
}

/** Finds the `pintos` commands in what `make -n` prints, in order, by the test whose `.output` each one writes. */
export function recipesByTest(dryRun: string): Map<string, Recipe> {
  const recipes = new Map<string, Recipe>();
  const lines = dryRun.replaceAll('\\\n', ' ').split('\n');
  const relevant = lines.filter(
    (line) => line.includes(DISK_MAKER) || (line.includes(LAUNCHER) && /\.output| -- /.test(line)),
  );
  let diskCommands: string[][] = [];
  let setUp: string[][] = [];
  for (const command of relevant.flatMap(commandsIn)) {
    const [diskArgs, args] = [argumentsOf(DISK_MAKER, command), argumentsOf(LAUNCHER, command)];
    const output = command.after.find((word) => word.endsWith('.output'));
    if (diskArgs) diskCommands.push(diskArgs);
    if (args?.includes('--') && output === undefined && diskCommands.length > 0) setUp.push(args);
    if (!args || output === undefined) continue;
    const test = posix.normalize(output).slice(0, -'.output'.length);
    // A dry run may print a recipe again for the second file that it writes. A real one would find that file made.
    if (!recipes.has(test)) recipes.set(test, { diskCommands, args, ...(setUp.length > 0 && { setUp }) });
    diskCommands = [];
    setUp = [];
  }
  return recipes;
}
