/** Holds a whole process group to its limits. The kernel's own limits are for each process, and name no cause. */
import { MEGABYTE } from '../../../emulator/index.js';
import type { ProcessLimits } from '../process-limits.js';
import { folderUsage } from './folders.js';
import { memoryBytes, processGroup, unlistedFiles } from '../processes.js';

const FIRST_PAUSE_SECONDS = 0.1;
const LONGEST_PAUSE_SECONDS = 1;
/** Once in this many checks, the watcher measures everything anew and reuses nothing. */
const THOROUGH_EVERY = 10;

function sum(numbers: Iterable<number>): number {
  return [...numbers].reduce((total, number) => total + number, 0);
}

export class Watcher {
  /** The limit that was passed. The words follow the command's name in a message: `used more than...`. */
  overrun?: string;
  private idleSeconds = 0;
  private looks = 0;
  private readonly outsiders = new Set<string>();
  /** The group's processor time when its folder was last measured. A group that has not run has not written. */
  private measuredAt?: number;
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly leader: number | undefined,
    private readonly watched: { limits: ProcessLimits; folder?: string },
    private readonly kill: () => void,
  ) {
    this.lookAfter(FIRST_PAUSE_SECONDS);
  }

  /** Kills the group if it is past a limit. */
  lookNow(): void {
    this.measuredAt = undefined;
    this.look(0);
  }

  private look(secondsPassed: number): void {
    if (++this.looks % THOROUGH_EVERY === 0) {
      this.outsiders.clear();
      this.measuredAt = undefined;
    }
    this.overrun ??= this.findOverrun(secondsPassed);
    if (this.overrun !== undefined) this.kill();
  }

  stop(): void {
    clearTimeout(this.timer);
  }

  private lookAfter(seconds: number): void {
    this.timer = setTimeout(() => {
      this.lookAfter(Math.min(seconds * 2, LONGEST_PAUSE_SECONDS));
      this.look(seconds);
    }, seconds * 1000).unref();
  }

  private findOverrun(secondsPassed: number): string | undefined {
    const { limits, folder } = this.watched;
    const group = processGroup(this.leader, this.outsiders);
    // These states are those of a process that wants the processor or waits for the disk.
    if (!group.some(({ state }) => 'RD'.includes(state))) this.idleSeconds += secondsPassed;
    if (sum(group.map(({ threads }) => threads)) > limits.processes)
      return `had more than ${limits.processes} processes at once`;
    if (sum(group.map(memoryBytes)) > limits.memoryMegabytes * MEGABYTE)
      return `used more than ${limits.memoryMegabytes} MB of memory`;
    const cpuSeconds = sum(group.map((member) => member.cpuSeconds));
    if (cpuSeconds > limits.cpuSeconds) return `used more than ${limits.cpuSeconds} s of processor time`;
    if (this.idleSeconds > limits.idleSeconds) return `waited for more than ${limits.idleSeconds} s`;

    if (cpuSeconds === this.measuredAt) return undefined;
    this.measuredAt = cpuSeconds;
    const listed = folder === undefined ? { bytes: 0, files: 0 } : folderUsage(folder, limits.files);
    if (listed === undefined) return 'made a folder that cannot be read';
    if (listed.files > limits.files) return `made more than ${limits.files} files`;
    const bytes = listed.bytes + sum(new Map(group.flatMap(unlistedFiles)).values());
    return bytes > limits.diskMegabytes * MEGABYTE ? `wrote more than ${limits.diskMegabytes} MB` : undefined;
  }
}
