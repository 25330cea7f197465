/** Runs a tree's makefiles where its launcher finds a real simulator, and ends the simulators that would not end. */
import { execa, execaSync } from 'execa';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { quote } from 'shell-quote';
import { atExit } from '../grader/host/cleanup.js';
import { sendSignal } from '../grader/host/processes.js';
import { findTool, missingTool, requireTool, writeStandIn } from '../grader/host/tools.js';

export type Simulator = 'bochs' | 'qemu';

/** The names by which launchers call each simulator, in order of preference, and Debian's package. */
export const SIMULATORS = {
  bochs: { commands: ['bochs'], apt: 'bochs' },
  qemu: { commands: ['qemu-system-i386', 'qemu', 'qemu-system-x86_64'], apt: 'qemu-system-x86' },
};
/** The environment variable that names the file in which a simulator's stand-in leaves its process id. */
const PID_FILE = 'SIMULATOR_PID_FILE';
const POLL_MS = 100;
/** A simulator that is still there this long after `Powering off` has no port that the kernel knows. */
const POWER_OFF_MS = 1000;
/** How much longer than the time limit make may go without starting a simulator, before it is killed. */
const STUCK_MS = 30_000;
/** Today's C libraries have dropped the STREAMS header, which `squish-pty.c` needs only on Solaris. */
const STREAMS_HEADER = '#define isastream(fd) 0\n#define I_PUSH 0\n';

/** Leads every usual name of `simulator` to the installed one, with the launcher's arguments unchanged. */
export function writeSimulatorStandIns(folder: string, simulator: Simulator): void {
  const { commands, apt } = SIMULATORS[simulator];
  for (const name of commands) {
    const path = findTool(name, ...commands);
    if (path === undefined) throw missingTool(commands[0], { apt });
    const restorePath = `PATH=${quote([process.env.PATH ?? ''])}`;
    writeStandIn(folder, name, `echo $$ > "$${PID_FILE}"\n${restorePath}\nexec ${quote([path])} "$@"`);
  }
}

/** Compiles the launcher's `squish-pty` into `folder`, which gives Bochs a terminal. Says whether there is one. */
export function provideSquishPty(folder: string, launcher: string): boolean {
  writeFileSync(join(folder, 'stropts.h'), STREAMS_HEADER);
  const args = ['-w', '-I', folder, join(launcher, 'squish-pty.c'), '-o', join(folder, 'squish-pty')];
  return !execaSync('cc', args, { reject: false }).failed || findTool('squish-pty') !== undefined;
}

export function textOf(path: string): string {
  return existsSync(path) ? readFileSync(path, 'latin1') : '';
}

export interface MakeRun {
  cwd: string;
  args: readonly string[];
  /** The value of PATH. */
  path: string;
  /** A folder of this run's own, for the launcher's disks. */
  temporary: string;
  /** The files to which the simulators print, in the order of their boots. */
  transcripts: readonly string[];
  timeLimitSeconds: number;
}

export interface MakeOutcome {
  stdout: string;
  stderr: string;
  /** Whether the time limit stopped a simulator. */
  cutOff: boolean;
}

/** Follows the simulators that one run of make starts, one after another. */
class SimulatorWatch {
  cutOff = false;
  private pid = 0;
  /** Once a simulator has ended or been signalled, its id may pass to a stranger, and is never used again. */
  private isRunning = false;
  private startedAt = Date.now();
  private poweredOffAt?: number;

  constructor(
    private readonly run: MakeRun,
    private readonly pidFile: string,
  ) {}

  get isStuck(): boolean {
    return Date.now() - this.startedAt > this.run.timeLimitSeconds * 1000 + STUCK_MS;
  }

  poll(): void {
    const now = Date.now();
    const pid = Number(textOf(this.pidFile));
    if (pid > 0 && pid !== this.pid) {
      this.pid = pid;
      this.isRunning = true;
      this.startedAt = now;
      this.poweredOffAt = undefined;
    }
    this.isRunning &&= sendSignal(this.pid, 0);
    if (!this.isRunning) return;

    const transcript = this.run.transcripts.findLast((path) => existsSync(path));
    if (transcript !== undefined && /^Powering off/m.test(textOf(transcript))) this.poweredOffAt ??= now;
    const isLate = now - this.startedAt > this.run.timeLimitSeconds * 1000;
    if (!isLate && now - (this.poweredOffAt ?? now) < POWER_OFF_MS) return;
    // QEMU exits in good order on SIGTERM, so the launcher still copies files out of the disk.
    sendSignal(this.pid, 'SIGTERM');
    this.isRunning = false;
    this.cutOff ||= this.poweredOffAt === undefined;
  }
}

/** Runs make with no terminal and in a process group of its own, of which nothing outlives the run. */
export async function runWatchedMake(run: MakeRun): Promise<MakeOutcome> {
  const pidFile = join(run.temporary, 'simulator.pid');
  rmSync(pidFile, { force: true });
  const make = execa(requireTool('make', 'gmake'), run.args, {
    cwd: run.cwd,
    env: { PATH: run.path, TMPDIR: run.temporary, [PID_FILE]: pidFile, MAKEFLAGS: '', LC_ALL: 'C' },
    stdin: 'ignore',
    detached: true,
    reject: false,
  });
  const killGroup = atExit(() => make.pid !== undefined && sendSignal(-make.pid, 'SIGKILL'));
  make.once('exit', killGroup);
  const watch = new SimulatorWatch(run, pidFile);
  const timer = setInterval(() => (watch.isStuck ? killGroup() : watch.poll()), POLL_MS);
  const { stdout, stderr } = await make;
  clearInterval(timer);
  return { stdout, stderr, cutOff: watch.cutOff };
}
