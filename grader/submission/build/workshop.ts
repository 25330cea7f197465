import { randomUUID } from 'node:crypto';
import { lstatSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { SetupError } from '../../core/errors.js';
import type { Sandbox } from '../../host/sandbox/sandbox.js';
import { EXTRA_PATHS } from '../../host/sandbox/view.js';
import { countMemoryKills, refuseShortage, suggestsHostFault } from '../../host/shortage.js';
import { writeStandIn } from '../../host/tools.js';
import { type SourceFiles, writeFiles } from '../prepare/source-tree.js';
import { firstErrors, refuseMissingTool } from './make.js';
import { type MakeResult, runMake } from './make.js';
import { type Toolchain, writeToolStandIns } from './toolchain.js';

/** Overrides a pinned or absolute compiler path in the tree's Make.config. The names lead to our stand-ins. */
export const TOOL_VARIABLES = [
  'CC=gcc',
  'LD=ld',
  'OBJCOPY=objcopy',
  'OBJDUMP=objdump',
  'AR=ar',
  'RANLIB=ranlib',
  'NM=nm',
];
/** More compilers at once would come near a sandbox's limits on memory and processes. */
const MAX_CONFINED_JOBS = 8;
const TRIAL_MAKEFILE =
  'all: ; echo "int x;" > x.c && $(CC) -c x.c && $(LD) -r x.o -o y.o && $(OBJCOPY) y.o z.o\n';

/** The shell's statuses for SIGHUP, SIGINT, SIGQUIT, SIGKILL, SIGTERM and SIGXCPU. No input makes a tool raise one. */
const KILLED_STATUSES = '129|130|131|137|143|152';

interface Place {
  scratch: string;
  sandbox: Sandbox;
  jobs: number;
  /** Whether to keep what `compiledTestsIn` reads. */
  recordsTests?: boolean;
}

/** A build failed in a way that may be this computer's doing, and may have left half-written files. */
class DoubtfulFailure extends Error {}

/**
 * Runs `build`. If its errors suggest a fault of this computer, runs it again from the start in a workshop that
 * watches how each tool ends. A passing fault is then gone, and a lasting one throws a `SetupError`. Words alone prove
 * nothing, since a makefile can print any.
 */
export async function inWorkshop<Result>(
  toolchain: Toolchain,
  place: Place,
  build: (workshop: Workshop) => Promise<Result>,
): Promise<Result> {
  const first = new Workshop(toolchain, place);
  try {
    return await build(first);
  } catch (error) {
    if (!(error instanceof DoubtfulFailure)) throw error;
  }
  first.removeCopies();
  return build(new Workshop(toolchain, { ...place, jobs: 1 }, `.killed-${randomUUID()}`));
}

/** Runs make with our toolchain, in copies of a tree. A run can change only its own copy. */
export class Workshop {
  private readonly standIns: string;
  private readonly copies: string[] = [];

  /** With `killMark`, a tool that is killed leaves a file of that name in its copy. */
  constructor(
    readonly toolchain: Toolchain,
    private readonly place: Place,
    private readonly killMark?: string,
  ) {
    this.standIns = join(place.scratch, 'toolchain');
    const wrapper = killMark && join(this.standIns, 'watch-tool');
    writeToolStandIns(this.standIns, toolchain, { wrapper, recordsTests: place.recordsTests });
    if (killMark === undefined) return;
    const script = `"$@"; status=$?; case $status in ${KILLED_STATUSES}) : > "$TMPDIR/${killMark}";; esac; exit $status`;
    writeStandIn(this.standIns, 'watch-tool', script);
  }

  /** Gives the path of the copy. */
  copy(name: string, sources: SourceFiles): string {
    const copy = join(this.place.scratch, name);
    mkdirSync(copy, { mode: 0o700 });
    this.copies.push(copy);
    writeFiles(copy, sources);
    return copy;
  }

  removeCopies(): void {
    for (const copy of this.copies.splice(0)) rmSync(copy, { recursive: true, force: true });
  }

  /** Runs make in the folder `within` of `copy`, and gives its first errors if it fails. */
  async make(copy: string, within: string, args: readonly string[]): Promise<string | undefined> {
    const { sandbox, jobs } = this.place;
    const parallel = sandbox.mode === 'none' ? jobs : Math.min(jobs, MAX_CONFINED_JOBS);
    let result = await this.attempt(copy, within, [`-j${parallel}`, ...args]);
    // A makefile that lacks a prerequisite may build only in order. Errors then also come in the same order every time.
    if (!result.succeeded && !result.overran && parallel > 1) result = await this.attempt(copy, within, args);
    if (result.succeeded) return undefined;
    refuseMissingTool(result.stderr);
    if (sandbox.mode !== 'none') await this.requireWorkingTools();
    return firstErrors(result.stderr, copy);
  }

  /** Runs make, and throws if this computer failed it or may have. */
  private async attempt(copy: string, within: string, args: readonly string[]): Promise<MakeResult> {
    const memoryKills = countMemoryKills();
    const result = await this.run(copy, within, args);
    if (result.succeeded || result.overran) return result;
    const isSuspect = suggestsHostFault(result.stderr);
    if (this.killMark === undefined) {
      if (isSuspect) throw new DoubtfulFailure();
      return result;
    }
    refuseShortage('the build', result.stderr, this.place.scratch);
    const ranOutOfMemory = isSuspect && countMemoryKills() > memoryKills;
    if (ranOutOfMemory || lstatSync(join(copy, this.killMark), { throwIfNoEntry: false })) {
      const cause = ranOutOfMemory ? 'its memory is full' : 'a tool was killed by a signal';
      throw new SetupError(
        `This computer could not finish the build, because ${cause}:\n${firstErrors(result.stderr, copy)}`,
      );
    }
    return result;
  }

  private run(copy: string, within: string, args: readonly string[]): Promise<MakeResult> {
    return runMake({
      args: ['-s', ...TOOL_VARIABLES, ...args],
      cwd: join(copy, within),
      folder: copy,
      sandbox: this.place.sandbox,
      party: 'submission',
      standIns: this.standIns,
      programs: Object.values(this.toolchain.tools),
    });
  }

  /** A compiler that misses a part of itself in the sandbox would fail every submission. */
  private async requireWorkingTools(): Promise<void> {
    const trial = this.copy(`trial-${randomUUID()}`, new Map([['Makefile', Buffer.from(TRIAL_MAKEFILE)]]));
    const { succeeded, stderr } = await this.run(trial, '.', []);
    if (succeeded) return;
    throw new SetupError(
      `The toolchain does not work in the sandbox:\n${firstErrors(stderr, trial)}\n` +
        `It must be readable by every user. If it needs files from elsewhere, list their folders in ${EXTRA_PATHS}.`,
    );
  }
}
