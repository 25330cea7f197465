import { randomUUID } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { SetupError } from '../errors.js';
import { type SourceFiles, writeFiles } from '../prepare/source-tree.js';
import type { Sandbox } from '../sandbox/sandbox.js';
import { EXTRA_PATHS } from '../sandbox/view.js';
import { firstErrors, refuseHostTrouble } from './diagnose.js';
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

/** Runs make with our toolchain, in copies of a tree. A run can change only its own copy. */
export class Workshop {
  private readonly standIns: string;

  constructor(
    readonly toolchain: Toolchain,
    private readonly place: { scratch: string; sandbox: Sandbox; jobs: number },
  ) {
    this.standIns = join(place.scratch, 'toolchain');
    writeToolStandIns(this.standIns, toolchain);
  }

  /** Gives the path of the copy. */
  copy(name: string, sources: SourceFiles): string {
    const copy = join(this.place.scratch, name);
    mkdirSync(copy, { mode: 0o700 });
    writeFiles(copy, sources);
    return copy;
  }

  /** Runs make in the folder `within` of `copy`, and gives its first errors if it fails. */
  async make(copy: string, within: string, args: readonly string[]): Promise<string | undefined> {
    const { sandbox, jobs } = this.place;
    const parallel = sandbox.mode === 'none' ? jobs : Math.min(jobs, MAX_CONFINED_JOBS);
    let result = await this.run(copy, within, [`-j${parallel}`, ...args]);
    // A makefile that lacks a prerequisite may build only in order. Errors then also come in the same order every time.
    if (!result.succeeded && !result.overran && parallel > 1) result = await this.run(copy, within, args);
    if (result.succeeded) return undefined;
    refuseHostTrouble(result.stderr);
    if (sandbox.mode !== 'none') await this.requireWorkingTools();
    return firstErrors(result.stderr, copy);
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
