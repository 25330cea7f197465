import { Cr0, Cr4 } from '../cpu/architecture.js';
import { PAGE_BITS, PAGE_OFFSET_MASK, Slot } from '../layout.js';
import type { PhysicalMemory } from './physical.js';

/** Bits of a page-directory or page-table entry. The first three also make up a page fault's error code. */
export const enum PageEntry {
  Present = 1 << 0,
  Writable = 1 << 1,
  User = 1 << 2,
  Accessed = 1 << 5,
  Dirty = 1 << 6,
  LargePage = 1 << 7,
}

export const TABLE_BITS = 10;
const TABLE_MASK = (1 << TABLE_BITS) - 1;
const RIGHTS = PageEntry.Writable | PageEntry.User;
const ANY_ACCESS = PageEntry.Present | RIGHTS | PageEntry.Dirty;

/** What the page tables say about one linear page. */
export interface Walk {
  /** The frame's address and the combined rights of both levels, in the form of a table entry; 0 if not present. */
  entry: number;
  /** Physical addresses of the entries used: none with paging off, and no table entry for a large page. */
  directoryEntryAt: number | undefined;
  tableEntryAt: number | undefined;
}

export function directoryEntryAddress(cr3: number, index: number): number {
  return ((cr3 & ~PAGE_OFFSET_MASK) >>> 0) + index * 4;
}

/** Looks a page up without changing anything. */
export function walk(physical: PhysicalMemory, slots: Int32Array, page: number): Walk {
  if (!(slots[Slot.Cr0] & Cr0.Paging)) {
    return { entry: (page << PAGE_BITS) | ANY_ACCESS, directoryEntryAt: undefined, tableEntryAt: undefined };
  }
  const directoryEntryAt = directoryEntryAddress(slots[Slot.Cr3], page >>> TABLE_BITS);
  const directoryEntry = physical.readEntry(directoryEntryAt);
  if (!(directoryEntry & PageEntry.Present)) return { entry: 0, directoryEntryAt, tableEntryAt: undefined };
  if (directoryEntry & PageEntry.LargePage && slots[Slot.Cr4] & Cr4.LargePages) {
    const entry = (directoryEntry & ~(TABLE_MASK << PAGE_BITS)) | ((page & TABLE_MASK) << PAGE_BITS);
    return { entry, directoryEntryAt, tableEntryAt: undefined };
  }
  const tableEntryAt = ((directoryEntry & ~PAGE_OFFSET_MASK) >>> 0) + (page & TABLE_MASK) * 4;
  const tableEntry = physical.readEntry(tableEntryAt);
  const entry = tableEntry & PageEntry.Present ? tableEntry & (directoryEntry | ~RIGHTS) : 0;
  return { entry, directoryEntryAt, tableEntryAt };
}

export function permits(entry: number, cr0: number, user: boolean, write: boolean): boolean {
  if (!(entry & PageEntry.Present) || (user && !(entry & PageEntry.User))) return false;
  return !write || (entry & PageEntry.Writable) !== 0 || (!user && !(cr0 & Cr0.WriteProtect));
}
