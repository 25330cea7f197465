/** The plain data that goes to a worker and comes back. */
import type { Stop } from '../../../emulator/index.js';
import type { Conditions } from '../../core/machines.js';
import type { Timeline } from '../../core/timeline.js';
import type { Ask } from '../../guest/binding/puppet.js';
import type { MonitorReport } from '../../guest/monitors/report.js';
import type { Observation, Observed } from '../../guest/observers/observed.js';
import type { LaunchMedia, LaunchProducts } from '../../submission/disks/launch-media.js';
import type { SearchResult, SearchTask } from './scenario-task.js';

export type KernelImage =
  /** `symbols` is an `ElfSymbol[]` as JSON. */
  | { kind: 'c'; media: LaunchMedia; symbols?: string }
  /** `compiled` is a `CompiledKernel` as JSON, which is cheap to send and to compare. */
  | { kind: 'typescript'; compiled: string };

/** One boot of a kernel. The same job gives the same outcome on every host. */
export interface RunJob extends Conditions {
  kernel: KernelImage;
  /** The kernel's command line. */
  args: string[];
  memoryMegabytes?: number;
  /** As the stock launcher's `-T`. */
  timeoutSeconds: number;
  /** As the stock launcher's `-k`. */
  killOnFailure: boolean;
  /** Scenarios to run in place of the one boot. They have a clock and limits of their own. */
  search?: SearchTask;
  /** Records a timeline beside the monitors. */
  timeline?: boolean;
  /** Makes this the second run of a failed test: observers take the place of the monitors. */
  observe?: Observation;
}

export type Ending =
  | Extract<Stop, { reason: 'power-off' | 'reset' | 'no-boot' | 'triple-fault' }>
  /** The CPU was halted for good at `eip`. */
  | { reason: 'halted'; eip: number }
  /** `working`: the disk was busy for most of the last second. */
  | { reason: 'timeout'; state: 'idle' | 'working' | 'printing' | 'running' | 'interrupts-off'; eip: number }
  /** The instruction at `eip` faulted on `address` again and again. */
  | { reason: 'fault-loop'; eip: number; address: number }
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
  /** Absent for a kernel that has no disks. */
  products?: LaunchProducts;
  /** Absent if the kernel never started. */
  monitors?: MonitorReport;
  /** What came of `RunJob.search`. */
  search?: SearchResult;
  timeline?: Timeline;
  /** What came of `RunJob.observe`. */
  observed?: Observed;
}

/** Hears that a run is still going, with whatever the kernel has printed since the last call. */
export type OnProgress = (printed: string) => void;

/** Runs one job at a time. */
export interface Runner {
  /** With `ask`, the kernel's test is a puppet of it. A worker thread cannot do that. */
  run(job: RunJob, onProgress?: OnProgress, ask?: Ask): Promise<RunOutcome>;
  close(): void;
}
