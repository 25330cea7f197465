/** The plain data that goes to a worker and comes back. */
import type { Stop } from '../../../emulator/index.js';
import type { FamilyName } from '../../../tests/properties/families.js';
import type { Scenario } from '../../../tests/properties/scenario.js';
import type { Counterexample, Feature, Trace } from '../../../tests/properties/trace.js';
import type { Conditions } from '../../core/machines.js';
import type { Timeline } from '../../core/timeline.js';
import type { Ask } from '../../guest/binding/remote-test.js';
import type { MonitorReport } from '../../guest/monitors/report.js';
import type { Observation, Observed } from '../../guest/observers/observed.js';
import type { TestActivity, TestCode } from '../../guest/test-code/recorder.js';
import type { LaunchMedia, LaunchProducts } from '../../submission/disks/launch-media.js';

/** How many scenarios a search runs. It is a count and not a time, so every host finds the same faults. */
export const DEFAULT_BUDGET = 3000;

/** The `obstacle` of a kernel that never starts the scenario, whether or not its process survives. */
export const NO_TEST = 'the kernel does not get as far as running a test.';

export type SearchTask = { features: Feature[] } & (
  | { kind: 'run'; scenario: Scenario }
  /** Makes `runs` runs of generated scenarios. */
  | { kind: 'explore'; family: FamilyName; seed: number; runs: number }
  /** Gives the smallest scenario that it finds to fail as `failure` does. */
  | { kind: 'shrink'; failure: Counterexample }
  | { kind: 'timeline'; failure: Counterexample }
);

export interface SearchResult {
  runs: number;
  failures: Counterexample[];
  /** The whole trace, for a task of the kind `run`. */
  trace?: Trace;
  timeline?: Timeline;
  /** Why the scenario, or some of those explored, could not run. The words follow "because" in a message. */
  obstacle?: string;
}

/** Carries out a task on a kernel started with or without `-mlfqs`. */
export type Dispatch = (task: SearchTask, mlfqs: boolean) => Promise<SearchResult>;

export type KernelImage =
  /** `symbols` is an `ElfSymbol[]` as JSON. */
  | { kind: 'c'; media: LaunchMedia; symbols?: string }
  /** `compiled` is a `CompiledKernel` as JSON, which is cheap to send and to compare. */
  | { kind: 'typescript'; compiled: string };

/** A kernel, and how to start it. */
export interface Boot {
  kernel: KernelImage;
  /** The kernel's command line. */
  args: string[];
  memoryMegabytes?: number;
}

/** One boot of a kernel, with its limits. The same job gives the same outcome on every host. */
export interface RunJob extends Boot, Conditions {
  /** As the stock launcher's `-T`. */
  timeoutSeconds: number;
  /** As the stock launcher's `-k`. */
  killOnFailure: boolean;
  /** As QEMU's `-no-reboot`: a reset or a triple fault switches the machine off. */
  noReboot?: boolean;
  /** The course's test code, if the run is to record what that does. */
  testCode?: TestCode;
}

export type Ending =
  | Extract<Stop, { reason: 'power-off' | 'reset' | 'no-boot' | 'triple-fault' }>
  /** The CPU was halted for good at `pc`. */
  | { reason: 'halted'; pc: number }
  | {
      reason: 'timeout';
      /** `working`: the disk was busy for most of the last second. */
      state: 'idle' | 'working' | 'printing' | 'running' | 'interrupts-off';
      pc: number;
      /** Present if `--timeout` stopped a busy kernel before the limit that the course allows. Both are in seconds. */
      cutShort?: { timeout: number; allowed: number };
    }
  /** The instruction at `pc` faulted on `address` again and again. */
  | { reason: 'fault-loop'; pc: number; address: number }
  /** The kernel reported a failure and then did not power off. `failure` is the stock launcher's name for it. */
  | { reason: 'killed'; failure: string }
  | { reason: 'killed-from-gdb' }
  | { reason: 'flood' }
  /** A TypeScript kernel threw, or kept the host busy without yielding. */
  | { reason: 'kernel-error'; message: string };

export interface RunOutcome {
  ending: Ending;
  /** What the kernel printed, a byte to a character. */
  console: string;
  instructions: number;
  /** The instructions that the host had to execute: no halts, and no skipped loops. */
  work?: number;
  /** As in the job. */
  noReboot?: boolean;
  /** Absent for a kernel that has no disks. */
  products?: LaunchProducts;
  /** Absent if the kernel never started. */
  monitors?: MonitorReport;
  /** Present if the job has `testCode`. */
  activity?: TestActivity;
}

/** What each kind of job is given. */
interface JobInputs {
  /** Runs the kernel under the monitors. */
  test: RunJob;
  /** As `test`, and records a timeline. */
  timeline: RunJob;
  /** The second run of a failed test, in which observers take the place of the monitors. */
  observe: RunJob & { observation: Observation };
  /** Runs scenarios, which have a clock and limits of their own. */
  search: Boot & { task: SearchTask };
}

/** What each kind of job gives back. A kernel that fails to load, or kills its process, leaves no recording. */
export interface JobResults {
  test: RunOutcome;
  timeline: RunOutcome & { timeline?: Timeline };
  observe: RunOutcome & { observed?: Observed };
  search: SearchResult;
}

export type JobKind = keyof JobInputs;
export type Job<Kind extends JobKind = JobKind> = { [Each in Kind]: { kind: Each } & JobInputs[Each] }[Kind];

/** Hears that a run is still going, with whatever the kernel has printed since the last call. */
export type OnProgress = (printed: string) => void;

/** Runs one job at a time. */
export interface Runner {
  /** With `ask`, the kernel's test asks it what to do next. A runner on a worker thread cannot do that. */
  run<Kind extends JobKind>(job: Job<Kind>, onProgress?: OnProgress, ask?: Ask): Promise<JobResults[Kind]>;
  close(): void;
}
