/** Under `--course`, decides whether each pass was earned by the course's own test. docs/earned.md gives the rules. */
import { posix } from 'node:path';
import { SetupError, UsageError } from '../../core/errors.js';
import type { TestResult } from '../../core/results.js';
import { shortName } from '../../core/test-names.js';
import { shortList } from '../../core/wording.js';
import type { Abi } from '../../guest/abi.js';
import { type ElfFunction, readFunctions } from '../../guest/elf.js';
import {
  CONSOLE_FUNCTIONS,
  findTestCode,
  isEntryPoint,
  type TestImage,
  type TestObject,
} from '../../guest/test-code/linked.js';
import type { TestActivity, TestCode } from '../../guest/test-code/recorder.js';
import type { CompiledTests } from '../../submission/build/compiled-tests.js';
import { chainOf, type PlannedTest } from '../../submission/build/plan.js';
import type { SourceFiles } from '../../submission/prepare/source-tree.js';
import { codeOf, literalsOf, mentionsCall, textWithIncludes } from '../../submission/prepare/c-text.js';
import { compareLines, COMPLETION } from './lines.js';
import { Redefinitions } from './redefinitions.js';

export interface BuiltTests {
  /** The course's own files. */
  course: SourceFiles;
  project: string;
  abi: Abi;
  /** The tests as they were compiled for the kernel, and for the user programs. */
  compiled: { kernel: CompiledTests; programs: CompiledTests };
  /** Reads a file of the build folder. Throws a `UsageError` if there is none. */
  read(file: string): Uint8Array;
}

/** A run that the course's checker has passed. */
export interface PassedRun {
  test: PlannedTest;
  seed: number;
  transcript: string;
  activity: TestActivity;
  /** Asks the checker about another transcript. */
  wouldPass(transcript: string): Promise<boolean>;
}

interface Doubt {
  seed: number;
  evidence: string;
  /** Set if it holds only for a kernel that lets other programs reach `test_main`. */
  isEarlyExit?: boolean;
}

const KERNEL = 'kernel.o';
const USER_TEST = 'test_main';
const PRINTERS = ['write', ...CONSOLE_FUNCTIONS];
const EXIT_MESSAGE = /: exit\(-?\d+\)/;
const EARLY_EXIT = `The program was ended before its ${USER_TEST} began, without any fault. Other tests' programs were not.`;
/** What lies between the kernel's announcement of a task and its end. */
const TASK_OUTPUT = /(?<=^Executing '.*\n)[^]*?(?=^Execution of '|(?![^]))/m;
const LOAD_FAILURE = /^(load: .*|.*: exit\(-1\))\n/gm;

/** Whether a kernel that merely fails to load the program passes too. A test that follows another is judged by files. */
async function passesUnloaded(run: PassedRun): Promise<boolean> {
  if (run.test.after) return false;
  return run.wouldPass(
    run.transcript.replace(TASK_OUTPUT, (text) => text.match(LOAD_FAILURE)?.join('') ?? ''),
  );
}

/** A file that is missing, is no ELF file or has been stripped has none. */
function functionsIn(name: string, read: (name: string) => Uint8Array | undefined): ElfFunction[] {
  try {
    const bytes = read(name);
    return bytes ? readFunctions(bytes, name) : [];
  } catch (error) {
    if (error instanceof UsageError && !(error instanceof SetupError)) return [];
    throw error;
  }
}

function memoised<Value>(compute: (key: string) => Value): (key: string) => Value {
  const values = new Map<string, Value>();
  return (key) => {
    if (!values.has(key)) values.set(key, compute(key));
    return values.get(key) as Value;
  };
}

export class TestVerifier {
  private readonly doubts = new Map<string, Doubt>();
  /** The tests that passed, but whose code or whose compilation could not be followed. */
  private readonly unverified = new Set<string>();
  private readonly kernelMayReport: boolean;
  private readonly changes = new Map<string, string | undefined>();
  private redefinitions?: Redefinitions;
  private hasRunUserTest = false;

  private readonly textOf = memoised((source) => textWithIncludes(source, this.built.course));
  private readonly linked = memoised((file) => functionsIn(file, this.built.read));

  private readonly objectsOf = memoised((kind): TestObject[] => {
    const compiled = this.built.compiled[kind as keyof BuiltTests['compiled']];
    return compiled.sources.flatMap((source) => {
      const functions = functionsIn(source, compiled.object);
      if (functions.length === 0) return [];
      return { source, functions, prints: mentionsCall(codeOf(this.textOf(source)), CONSOLE_FUNCTIONS) };
    });
  });

  private readonly imageOf = memoised((file): TestImage => {
    const linked = this.linked(file);
    const objects = linked.length === 0 ? [] : this.objectsOf(file === KERNEL ? 'kernel' : 'programs');
    return findTestCode(linked, objects, this.built.abi);
  });

  constructor(private readonly built: BuiltTests) {
    const isKernelSource = (name: string): boolean => /^(?!tests\/|examples\/|utils\/).*\.c$/.test(name);
    this.kernelMayReport = [...built.course].some(([name, bytes]) => {
      const isClient = isKernelSource(name) && bytes.includes('tests/');
      return isClient && mentionsCall(codeOf(bytes.toString('latin1')), ['msg', 'pass']);
    });
  }

  /** The code to follow in a run of `test`. The kernel's is the first image. */
  codeFor(test: PlannedTest): TestCode {
    const files = new Set(chainOf(test).flatMap(({ launch }) => launch.puts.map(({ file }) => file)));
    return { images: [KERNEL, ...files].map(this.imageOf), kernelMayReport: this.kernelMayReport };
  }

  /** Call it for every run, whatever its verdict. */
  notice({ entered }: TestActivity): void {
    this.hasRunUserTest ||= entered.some(({ name }) => name === USER_TEST);
  }

  async verify(run: PassedRun): Promise<void> {
    const { test, seed } = run;
    const doubt = await this.doubtOf(run);
    if (doubt && seed <= (this.doubts.get(test.name)?.seed ?? seed))
      this.doubts.set(test.name, { ...doubt, seed });
  }

  /** `result`, with the evidence if a pass of it was not earned. Call it once all the tests have run. */
  mark(result: TestResult): TestResult {
    const doubt = this.doubts.get(result.name);
    return doubt && (!doubt.isEarlyExit || this.hasRunUserTest)
      ? { ...result, unearned: doubt.evidence }
      : result;
  }

  /** Says which of the tests `names` could not be verified, if any. */
  limitsOn(names: readonly string[]): string[] {
    const unverified = names.filter((name) => this.unverified.has(name)).map(shortName);
    if (unverified.length === 0) return [];
    return [
      `The build left no symbols or objects by which to see that these tests ran as the course wrote them: ${shortList(unverified)}.`,
    ];
  }

  private async doubtOf(run: PassedRun): Promise<Omit<Doubt, 'seed'> | undefined> {
    const { test } = run;
    const { images } = this.codeFor(test);
    const change = this.changeIn(run, images[0]);
    if (change !== undefined)
      return { evidence: `The test was not compiled as the course wrote it: ${change}.` };

    const isNamed = test.launch.puts.some(({ file }) => file === test.name);
    const programs = isNamed ? [this.imageOf(test.name)] : images.slice(1);
    if (programs.some(({ functions }) => functions.some(({ name }) => isEntryPoint(name))))
      return this.doubtOfProgram(run, images);
    if (isNamed || this.linked(KERNEL).length === 0) return void this.unverified.add(test.name);
    const evidence = await this.evidenceInKernel(run, images[0]);
    return evidence === undefined ? undefined : { evidence };
  }

  private async evidenceInKernel(run: PassedRun, kernel: TestImage): Promise<string | undefined> {
    const { test, transcript, activity } = run;
    const own = `test_${shortName(test.name).replaceAll('-', '_')}`;
    const object = this.objectsOf('kernel').find(({ functions }) =>
      functions.some(({ name }) => name === own),
    );
    const entry = activity.entered.find(({ name }) => name === own || !object);
    if (!entry) {
      return object ? `The course's ${own} never ran.` : void this.unverified.add(test.name);
    }
    const evidence = await this.foreignLinesIn(run, [kernel], true);
    const isAbandoned =
      object &&
      entry.isRunning &&
      COMPLETION.test(transcript) &&
      !mentionsCall(codeOf(this.textOf(object.source)), ['thread_exit']);
    if (evidence !== undefined || !isAbandoned) return evidence;
    return `The course's ${own} never returned, but the kernel reported the test as complete.`;
  }

  private async doubtOfProgram(
    run: PassedRun,
    images: readonly TestImage[],
  ): Promise<Omit<Doubt, 'seed'> | undefined> {
    const { entered, faultedLast } = run.activity;
    const first = entered.at(0);
    if (!first)
      return (await passesUnloaded(run)) ? undefined : { evidence: "The course's test program never ran." };
    const evidence = await this.foreignLinesIn(run, images.slice(1), false);
    if (evidence !== undefined) return { evidence };

    const sourceOf = (name: string): string | undefined =>
      images[first.image].functions.find((found) => found.name === name)?.source;
    // Within one source, the compiler may have put a copy of `test_main` into `main`.
    const isEarlyExit =
      ![undefined, sourceOf('main')].includes(sourceOf(USER_TEST)) &&
      !entered.some(({ name }) => name === USER_TEST) &&
      !faultedLast &&
      EXIT_MESSAGE.test(run.transcript);
    return isEarlyExit ? { evidence: EARLY_EXIT, isEarlyExit } : undefined;
  }

  /** The evidence that the pass depends on lines which are not the test's own. */
  private async foreignLinesIn(
    run: PassedRun,
    images: readonly TestImage[],
    isInKernel: boolean,
  ): Promise<string | undefined> {
    const { test, transcript, activity } = run;
    const functions = images.flatMap((image) => image.functions);
    const harness = functions.filter(({ isHarness }) => isHarness);
    // A course's own harness may print in some other way.
    const isKnown = harness.some(({ source }) => mentionsCall(codeOf(this.textOf(source)), PRINTERS));
    if (!isKnown || !activity.lines) return undefined;
    // A submission's library may give `write` another name.
    const isHeard = harness.some(({ calls }) => calls.some(({ callee }) => PRINTERS.includes(callee)));
    if (!isHeard || images.some(({ lacksLocals }) => lacksLocals)) return void this.unverified.add(test.name);

    const literals = (): string[] =>
      [...new Set(functions.map(({ source }) => source))].flatMap((source) =>
        literalsOf(this.textOf(source)),
      );
    const discrepancy = compareLines(transcript, activity.lines, literals, isInKernel);
    if (!discrepancy || (await run.wouldPass(discrepancy.transcript))) return undefined;
    return `${discrepancy.evidence} With only its own lines, the test fails.`;
  }

  /** What the submission changed in the sources of the code that ran. */
  private changeIn({ test, activity }: PassedRun, kernel: TestImage): string | undefined {
    const { course, project, compiled } = this.built;
    for (const source of activity.sources) {
      const isInKernel = kernel.functions.some((found) => found.source === source);
      const tests = isInKernel ? compiled.kernel : compiled.programs;
      if (tests.isCourses(source)) continue;
      const key = `${isInKernel} ${source}`;
      if (!this.changes.has(key)) {
        const preprocessed = tests.preprocessed(source);
        if (preprocessed === undefined) {
          this.unverified.add(test.name);
          continue;
        }
        this.redefinitions ??= new Redefinitions(course, posix.join(project, 'build'));
        this.changes.set(key, this.redefinitions.find(preprocessed, this.textOf(source)));
      }
      const change = this.changes.get(key);
      if (change !== undefined) return change;
    }
    return undefined;
  }
}
