/** Tests a copy of a tree as its course does: by its own makefiles and checkers, through its launcher. */
import { execa } from 'execa';
import { copyFileSync, existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { UsageError } from '../grader/core/errors.js';
import type { Verdict } from '../grader/core/results.js';
import { attemptWrite } from '../grader/host/files.js';
import { NO_SANDBOX } from '../grader/host/sandbox/sandbox.js';
import { toolchainFor, writeToolStandIns } from '../grader/submission/build/toolchain.js';
import { TOOL_VARIABLES, Workshop } from '../grader/submission/build/workshop.js';
import { architectureOf, readSourceTree, writeFiles } from '../grader/submission/prepare/source-tree.js';
import {
  type MakeOutcome,
  provideSquishPty,
  runWatchedMake,
  type Simulator,
  textOf,
  writeSimulatorStandIns,
} from './real-simulator.js';

const RUN_FILES = ['.output', '.errors', '.result'];
const QUERY_MAKEFILE =
  'list-tests:\n\t@echo "$(TESTS)"; echo "$(EXTRA_GRADES)"; echo "$(SIMULATOR) $(PINTOSOPTS)."\n';
const LAUNCHER_DEFAULTS_TO_QEMU = /^\s*\$sim\s*=\s*["']qemu["']\s+if\s*!\s*defined/m;
/** A kernel's first words. A launcher that does not suit the tree may hang before them, which must not pass for a failure. */
const SIGN_OF_A_BOOT = /Kernel command line:| booting with |PANIC/;
/** Old launchers spell Perl's `$^V` with the control character itself, which Perl 5.24 and later refuse. */
const OLD_PERL_VERSION_VARIABLE = '$\x16';
const MAX_ERROR_LINES = 6;

export interface HarnessOptions {
  /** A folder that takes the place of the tree's `utils`. */
  launcher?: string;
  machine?: Simulator;
  jobs: number;
  timeLimit: number;
}

/** A test, followed by the extra grades that its rule also produces, such as `-persistence`. */
export type TestGroup = readonly string[];

export interface GroupOutcome {
  /** A test is absent if its checker gave no verdict. */
  verdicts: Map<string, Verdict>;
  cutOff: boolean;
  /** What make and the checkers complained of. */
  errors: string;
}

function groupTests(tests: readonly string[], extras: readonly string[]): TestGroup[] {
  const groups = new Map(tests.map((test) => [test, [test]]));
  for (const extra of extras) {
    const group = groups.get(extra.replace(/-[^-/]*$/, ''));
    if (group) group.push(extra);
    else groups.set(extra, [extra]);
  }
  return [...groups.values()];
}

/** Puts the files of the folder `launcher`, if one is named, in the place of a copy's `utils`. */
function installLauncher(utils: string, launcher?: string): void {
  if (launcher !== undefined) {
    rmSync(utils, { recursive: true, force: true });
    writeFiles(utils, readSourceTree(launcher).files);
  }
  const script = join(utils, 'pintos');
  const mended = textOf(script).replaceAll(OLD_PERL_VERSION_VARIABLE, () => '$^V');
  writeFileSync(script, mended, 'latin1');
}

function lastLines(text: string): string {
  return text.trim().split(/\n+/).slice(-MAX_ERROR_LINES).join('\n');
}

/** One project of one tree. Each parallel job has a copy of its own, since rules share names such as `tmp.dsk`. */
export class StockHarness {
  simulator: Simulator = 'qemu';
  groups: TestGroup[] = [];
  private readonly variables = [...TOOL_VARIABLES];
  private readonly standIns: string;

  private constructor(
    private readonly workshop: Workshop,
    private readonly project: string,
    private readonly scratch: string,
    private readonly options: HarnessOptions,
  ) {
    this.standIns = join(scratch, 'bin');
    writeToolStandIns(this.standIns, workshop.toolchain);
  }

  /** Copies the tree at `root` into `scratch`, and asks its makefiles for the tests and the simulator. */
  static async open(
    root: string,
    project: string,
    scratch: string,
    options: HarnessOptions,
  ): Promise<StockHarness> {
    const sources = readSourceTree(root).files;
    if (!sources.has(`${project}/Make.vars`)) throw new UsageError(`It has no ${project}/Make.vars.`);
    if (options.launcher === undefined && !sources.has('utils/pintos'))
      throw new UsageError('It has no utils/pintos. Name a folder that has one with --launcher.');
    const toolchain = await toolchainFor(sources, project !== 'threads', scratch);
    const workshop = new Workshop(toolchain, { scratch, sandbox: NO_SANDBOX, jobs: options.jobs });
    const harness = new StockHarness(workshop, project, scratch, options);
    writeFiles(harness.copyOf(0), sources);
    installLauncher(join(harness.copyOf(0), 'utils'), options.launcher);
    const flags = await harness.query();
    if (architectureOf(sources) === 'i386')
      harness.chooseSimulator(flags, sources.get('utils/pintos')?.toString('latin1') ?? '');
    else if (options.machine === 'bochs')
      throw new UsageError('The launcher of 64-bit Pintos knows only QEMU.');
    return harness;
  }

  /** Builds the project for `jobs` parallel jobs, and gives any warnings. */
  async build(jobs: number): Promise<string[]> {
    writeSimulatorStandIns(this.standIns, this.simulator);
    const errors = await this.workshop.make(this.copyOf(0), this.project, []);
    if (errors !== undefined) throw new UsageError(`It did not build:\n${errors}`);
    // Unlike Node's copy, cp keeps timestamps exactly, so that make finds everything up to date.
    for (let job = 1; job < jobs; job++) await execa('cp', ['-pR', this.copyOf(0), this.copyOf(job)]);
    return this.simulator === 'bochs' && !provideSquishPty(this.standIns, join(this.copyOf(0), 'utils'))
      ? ["The launcher's squish-pty.c is missing or does not compile, so Bochs runs without a terminal."]
      : [];
  }

  /** Runs and checks `group` once, in the copy of `job`. Throws if no kernel booted, which is no verdict on a kernel. */
  async run(group: TestGroup, job: number, keepIn?: string): Promise<GroupOutcome> {
    const pathOf = (file: string): string => join(this.buildFolderOf(job), file);
    const files = group.flatMap((test) => RUN_FILES.map((ending) => test + ending));
    for (const file of files) rmSync(pathOf(file), { force: true });
    const transcripts = group.map((test) => pathOf(`${test}.output`));
    // With -i, the checker also judges a run whose launcher took the simulator's exit status for an error.
    const { stderr, cutOff } = await this.make(
      job,
      ['-i', ...group.map((test) => `${test}.result`)],
      transcripts,
    );
    if (keepIn !== undefined) {
      for (const file of files.filter((name) => existsSync(pathOf(name)))) {
        attemptWrite(keepIn, () => {
          mkdirSync(dirname(join(keepIn, file)), { recursive: true });
          copyFileSync(pathOf(file), join(keepIn, file));
        });
      }
    }

    const unbooted = group.find((_, index) => !SIGN_OF_A_BOOT.test(textOf(transcripts[index])));
    if (unbooted !== undefined) {
      const said = lastLines(
        ['.errors', '.output']
          .map((ending) => textOf(pathOf(unbooted + ending)))
          .join('\n')
          .trim() || stderr,
      );
      throw new UsageError(
        `The launcher booted no kernel for ${unbooted}. Name a working one with --launcher.\n${said}`.trimEnd(),
      );
    }
    const verdicts = new Map<string, Verdict>();
    for (const test of group) {
      const word = /^(PASS|FAIL)\b/.exec(textOf(pathOf(`${test}.result`)))?.[1];
      if (word !== undefined) verdicts.set(test, word === 'PASS' ? 'pass' : 'fail');
    }
    return { verdicts, cutOff, errors: lastLines(stderr) };
  }

  /** Finds the tests, and gives the options that the makefiles add to the launcher's. */
  private async query(): Promise<string[]> {
    const query = join(this.scratch, 'query.mk');
    writeFileSync(query, QUERY_MAKEFILE);
    mkdirSync(this.buildFolderOf(0));
    const { stdout, stderr } = await this.make(0, ['-f', '../../Makefile.build', '-f', query, 'list-tests']);
    rmSync(this.buildFolderOf(0), { recursive: true });
    const [tests = [], extras = [], flags = []] = stdout
      .split('\n')
      .slice(-3)
      .map((line) => line.match(/\S+/g) ?? []);
    if (tests.length === 0)
      throw new UsageError(`Its makefiles list no tests.\n${lastLines(stderr)}`.trimEnd());
    this.groups = groupTests(tests, extras);
    return flags;
  }

  /** `ownLauncher` is the text of the tree's launcher, whose default decides where the makefiles name no simulator. */
  private chooseSimulator(flags: readonly string[], ownLauncher: string): void {
    const named = /--(?:sim[= ])?(bochs|qemu)\b/.exec(flags.join(' '))?.[1] as Simulator | undefined;
    this.simulator =
      this.options.machine ?? named ?? (LAUNCHER_DEFAULTS_TO_QEMU.test(ownLauncher) ? 'qemu' : 'bochs');
    if (this.simulator !== named) this.variables.push(`SIMULATOR=--${this.simulator}`);
  }

  private make(job: number, args: readonly string[], transcripts: string[] = []): Promise<MakeOutcome> {
    const temporary = join(this.scratch, `tmp-${job}`);
    rmSync(temporary, { recursive: true, force: true });
    mkdirSync(temporary);
    return runWatchedMake({
      cwd: this.buildFolderOf(job),
      args: ['-s', ...this.variables, ...args],
      path: [this.standIns, join(this.copyOf(job), 'utils'), process.env.PATH].join(delimiter),
      temporary,
      transcripts,
      timeLimitSeconds: this.options.timeLimit,
    });
  }

  private copyOf(job: number): string {
    return join(this.scratch, `src-${job}`);
  }

  private buildFolderOf(job: number): string {
    return join(this.copyOf(job), this.project, 'build');
  }
}
