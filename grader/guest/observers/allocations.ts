/** Keeps account of the kernel's memory, by the place in the code that asked for it. */
import { PAGE_SIZE } from '../../../emulator/index.js';
import type { Thread } from '../threads.js';
import type { Holding } from './observed.js';
import type { Capture } from './stacks.js';

/** The bytes that each allocator is asked for, from its first two arguments. */
export const ALLOCATORS = new Map<string, (first: number, second: number) => number>([
  ['malloc', (size) => size],
  ['calloc', (count, size) => count * size],
  ['realloc', (_old, size) => size],
  ['palloc_get_page', () => PAGE_SIZE],
  ['palloc_get_multiple', (_flags, pages) => pages * PAGE_SIZE],
]);
export const DEALLOCATORS = ['free', 'palloc_free_page', 'palloc_free_multiple'];

interface Site {
  /** When the first allocation was made there. */
  time: number;
  capture: Capture;
}

export class Allocations {
  /** By the allocator's return address. */
  private readonly sites = new Map<number, Site>();
  /** By address. A freed one is blanked: a large `Map` is slow to delete and add one key over and over. */
  private readonly blocks = new Map<number, { site: Site; bytes: number; thread: Thread } | undefined>();

  constructor(private readonly describeSite: () => Site) {}

  add(address: number, bytes: number, caller: number, thread: Thread): void {
    const site = this.sites.get(caller) ?? this.describeSite();
    this.sites.set(caller, site);
    this.blocks.set(address | 0, { site, bytes, thread });
  }

  remove(address: number): void {
    this.blocks.set(address | 0, undefined);
  }

  /** What has not been freed, most bytes first. */
  holdings(): (Holding & Site)[] {
    const holdings = new Map<Site, Holding & Site>();
    for (const { site, bytes, thread } of [...this.blocks.values()].filter((block) => block !== undefined)) {
      const holding = holdings.get(site) ?? { ...site, count: 0, bytes: 0, orphans: 0 };
      holdings.set(site, holding);
      holding.count++;
      holding.bytes += bytes;
      if (thread.hasExited) holding.orphans++;
    }
    return [...holdings.values()].sort((a, b) => b.bytes - a.bytes);
  }
}
