import { execa } from 'execa';
import { chmodSync, cpSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { delimiter, join } from 'node:path';
import { quote } from 'shell-quote';
import { UsageError } from '../../grader/core/errors.js';
import type { TestResult } from '../../grader/core/results.js';
import { entryPath } from '../../grader/host/paths.js';
import { writeStandIn } from '../../grader/host/tools.js';
import { buildProject } from '../../grader/submission/build/build.js';
import { TOOL_VARIABLES } from '../../grader/submission/build/workshop.js';
import { architectureOf, prepareTree } from '../../grader/submission/prepare/source-tree.js';
import { SIMULATORS } from '../real-simulator.js';
import { type Command, measure, type Peer } from './measure.js';

/** How long a suite took, and how much of it passed: a time means little if the tests did not really run. */
export interface SuiteRun {
  seconds: number;
  passed: number;
}

/** QEMU's fastest setting that keeps the tests' verdicts: guest time follows the instruction count and skips idling. */
const QEMU_FLAGS = ['-icount', 'shift=10,sleep=off'];
/** Far longer than a peer needs to boot a kernel that has nothing to do. */
const BOOT_MILLISECONDS = 10_000;
const BARE_BOOT = ['--', '-q'];
/** A later project's kernel panics without its disks, and may then never power off. */
const BOOT_WITH_DISKS = ['--filesys-size=2', '--swap-size=4', '--', '-q', '-f'];

export function gradeCommand(...args: string[]): Command {
  return { file: process.execPath, args: [entryPath('cli'), 'grade', '--format', 'json', ...args] };
}

export async function runGrader(command: Command): Promise<SuiteRun> {
  const { seconds, stdout } = await measure(command);
  if (stdout === '') throw new UsageError(`This gave no result: ${quote([command.file, ...command.args])}`);
  const { tests } = JSON.parse(stdout) as { tests: TestResult[] };
  return { seconds, passed: tests.filter(({ verdict }) => verdict === 'pass').length };
}

/** One project of a tree, built in a scratch folder, for us and for the stock harness to run. */
export class BuiltTree {
  readonly root: string;
  private readonly buildFolder: string;

  private constructor(
    private readonly folder: string,
    private readonly project: string,
    private readonly launchers: string,
    /** Whether it is 64-bit Pintos, whose launcher knows only QEMU. */
    readonly isWide: boolean,
  ) {
    this.root = join(folder, 'src');
    this.buildFolder = join(this.root, project, 'build');
  }

  /** `utils` holds the stock `pintos` launcher. */
  static async build(root: string, project: string, utils: string, scratch: string): Promise<BuiltTree> {
    const folder = join(scratch, project);
    const launchers = join(folder, 'launchers');
    mkdirSync(folder);
    cpSync(utils, launchers, { recursive: true });
    for (const name of readdirSync(launchers)) chmodSync(join(launchers, name), 0o755);
    const sources = prepareTree(root, project).files;
    const { failure } = await buildProject({
      root,
      sources,
      project,
      scratch: folder,
      jobs: 1,
      cache: false,
    });
    if (failure !== undefined) throw new UsageError(`${project} does not build:\n${failure}`);
    return new BuiltTree(folder, project, launchers, architectureOf(sources) !== 'i386');
  }

  grade(...args: string[]): Command {
    return gradeCommand(this.root, '--project', this.project, '--prebuilt', '--no-cache', ...args);
  }

  /** make in the build folder, with the toolchain that built it and the stock launcher. */
  make(...args: string[]): Command {
    const PATH = [this.launchers, join(this.folder, 'toolchain'), process.env.PATH].join(delimiter);
    return { file: 'make', args: [...TOOL_VARIABLES, ...args], cwd: this.buildFolder, env: { PATH } };
  }

  /** The tree's own `make check`. `wrap` can confine it. */
  makeCheck(peer: Peer, wrap: (command: Command) => Command): Promise<SuiteRun> {
    return this.timeCheck(wrap(this.make('-k', 'check', `SIMULATOR=${this.select(peer)}`)));
  }

  /** `make check` as the course runs it, in real time, with a job for each core. */
  makeCheckInParallel(): Promise<SuiteRun> {
    return this.timeCheck(this.make('-k', `-j${availableParallelism()}`, 'check'));
  }

  private async timeCheck(command: Command): Promise<SuiteRun> {
    const cwd = this.buildFolder;
    for (const name of readdirSync(cwd, { recursive: true, encoding: 'utf8' })) {
      if (/\.(output|errors|result|tar)$|^results$/.test(name)) rmSync(join(cwd, name));
    }
    const { seconds, stdout } = await measure(command);
    return { seconds, passed: new Set(stdout.match(/^pass tests\/\S+$/gm)).size };
  }

  /** Older kernels cannot power a newer QEMU off, so that each of their tests would last until its time limit. */
  async canPowerOff(peer: Peer): Promise<boolean> {
    const { cwd, env } = this.make();
    const options = { cwd, env, reject: false, stdio: 'ignore', timeout: BOOT_MILLISECONDS } as const;
    const boot = this.project === 'threads' ? BARE_BOOT : BOOT_WITH_DISKS;
    const { timedOut } = await execa(
      join(this.launchers, 'pintos'),
      ['-v', this.select(peer), ...boot],
      options,
    );
    return !timedOut;
  }

  /** Gives the launcher's option for `peer`. */
  private select({ name, path }: Peer): string {
    if (name === 'QEMU') {
      for (const alias of SIMULATORS.qemu.commands)
        writeStandIn(this.launchers, alias, `exec ${quote([path, ...QEMU_FLAGS])} "$@"`);
    }
    return `--${name.toLowerCase()}`;
  }
}
