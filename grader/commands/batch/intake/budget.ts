/** The limits on what archives may unpack to. docs/batch.md states them. */

import { MEGABYTE } from '../../../../emulator/index.js';

export interface ArchiveLimits {
  megabytes: number;
  entries: number;
}

/** For all the archives of one hand-in together. */
export const HAND_IN_LIMITS: ArchiveLimits = { megabytes: 1024, entries: 50_000 };
export const DOWNLOAD_LIMITS: ArchiveLimits = { megabytes: 64 * 1024, entries: 5_000_000 };
/** Archives within archives, not counting the class's download. */
export const MAX_NESTING = 3;

/** Counts what archives say that they hold, so that they are refused before it is unpacked. */
export class Budget {
  private bytes = 0;
  private entries = 0;

  constructor(private readonly limits: ArchiveLimits) {}

  spend(entries: number, bytes: number): void {
    this.entries += entries;
    this.bytes += bytes;
    if (this.entries > this.limits.entries)
      throw new Error(`it goes past the limit of ${this.limits.entries} files`);
    if (this.bytes > this.limits.megabytes * MEGABYTE)
      throw new Error(`it goes past the limit of ${this.limits.megabytes} MB unpacked`);
  }
}
