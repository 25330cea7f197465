/** The unit of `stat`'s `blocks`. */
export const BLOCK_BYTES = 512;
/** Linux's limits are this many times ours, so that our watcher, which can name the cause, acts first. */
export const HEADROOM = 2;
/** This limit applies to each process. */
export const MAX_OPEN_FILES = 256;

/** What one command may use, with all that it starts. */
export interface ProcessLimits {
  cpuSeconds: number;
  /** Time in which none of its processes wants the processor. Unlike the wall clock, it does not grow on a busy host. */
  idleSeconds: number;
  memoryMegabytes: number;
  /** Each thread counts as a process. */
  processes: number;
  fileMegabytes: number;
  diskMegabytes: number;
  files: number;
}

/** Each is many times what the largest stock project takes. */
export const MAKE_LIMITS: ProcessLimits = {
  cpuSeconds: 300,
  idleSeconds: 30,
  memoryMegabytes: 1024,
  processes: 128,
  fileMegabytes: 64,
  diskMegabytes: 512,
  files: 50_000,
};

/** For a process that serves many tests, and whose caller limits the time of each. */
export const SERVER_LIMITS: ProcessLimits = { ...MAKE_LIMITS, cpuSeconds: Infinity, idleSeconds: Infinity };
