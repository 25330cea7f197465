/** The unit of `stat`'s `blocks`. */
export const BLOCK_BYTES = 512;
/** The watcher names the cause, so the kernel's own limits lie this far beyond the watcher's. */
export const HEADROOM = 2;
/** For each process. */
export const MAX_OPEN_FILES = 256;

/** What one command may use, with all that it starts. */
export interface Limits {
  cpuSeconds: number;
  /** Time in which none of its processes wants the processor. Unlike the wall clock, it does not grow on a busy host. */
  idleSeconds: number;
  memoryMegabytes: number;
  /** Threads count. */
  processes: number;
  fileMegabytes: number;
  diskMegabytes: number;
  files: number;
}

/** Each is many times what the largest stock project takes. */
export const MAKE_LIMITS: Limits = {
  cpuSeconds: 300,
  idleSeconds: 30,
  memoryMegabytes: 1024,
  processes: 128,
  fileMegabytes: 64,
  diskMegabytes: 512,
  files: 50_000,
};

/** For a process that serves many tests, and whose caller limits the time of each. */
export const SERVER_LIMITS: Limits = { ...MAKE_LIMITS, cpuSeconds: Infinity, idleSeconds: Infinity };
