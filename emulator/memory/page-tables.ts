import { Cr0, Cr4, Efer } from '../cpu/architecture.js';
import { PAGE_BITS, PAGE_OFFSET_MASK, PAGE_SIZE, Slot } from '../layout.js';
import { unfold } from './addresses.js';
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

const TABLE_BITS = 10;
const TABLE_MASK = (1 << TABLE_BITS) - 1;
const LONG_TABLE_BITS = 9;
const LONG_TABLE_MASK = (1 << LONG_TABLE_BITS) - 1;
const LONG_ENTRY_BYTES = 8;
const LONG_LEVELS = 4;
/** In the upper word of an entry of long mode: the rest of a 40-bit physical address, and the bits that must be clear. */
const UPPER_ADDRESS = 0xff;
const UPPER_RESERVED = 0x800fff00 | 0;
const RIGHTS = PageEntry.Writable | PageEntry.User;
const ANY_ACCESS = PageEntry.Present | RIGHTS | PageEntry.Dirty;

/** What the page tables say about one linear page. */
export interface Walk {
  /** The frame's address and the combined rights of both levels, in the form of a table entry; 0 if not present. */
  entry: number;
  /** Physical addresses of the entries used: none with paging off, and no table entry for a large page. */
  directoryEntryAt: number | undefined;
  tableEntryAt: number | undefined;
  /** In long mode: the entries above the directory's, and whether one had a reserved bit set. */
  upperEntriesAt?: number[];
  isReserved?: boolean;
}

function directoryEntryAddress(cr3: number, index: number): number {
  return ((cr3 & ~PAGE_OFFSET_MASK) >>> 0) + index * 4;
}

export function isInLongMode(slots: Int32Array): boolean {
  return (slots[Slot.Efer] & Efer.LongModeActive) !== 0;
}

/** The pages that one page table maps share this number. */
export function tableIndexOf(slots: Int32Array, page: number): number {
  return page >>> (isInLongMode(slots) ? LONG_TABLE_BITS : TABLE_BITS);
}

/** The directory entry that leads to page table number `index`, with what the levels above it allow and have marked. */
export function directoryEntryOf(physical: PhysicalMemory, slots: Int32Array, index: number): number {
  if (!isInLongMode(slots)) return physical.readEntry(directoryEntryAddress(slots[Slot.Cr3], index));
  const { entry, upperEntriesAt = [] } = walkLong(
    physical,
    slots,
    unfold(index << (LONG_TABLE_BITS + PAGE_BITS)),
    1,
  );
  return upperEntriesAt.reduce((all, at) => all & (physical.readEntry(at) | ~PageEntry.Accessed), entry);
}

/** Looks up a canonical address of long mode. With a `lastLevel` of 1, it stops at the directory's entry. */
export function walkLong(physical: PhysicalMemory, slots: Int32Array, address: number, lastLevel = 0): Walk {
  const page = Math.floor(address / PAGE_SIZE);
  const upperEntriesAt: number[] = [];
  const found: Walk = {
    entry: 0,
    directoryEntryAt: undefined,
    tableEntryAt: undefined,
    upperEntriesAt,
    isReserved: false,
  };
  let entry = slots[Slot.Cr3] | RIGHTS;
  for (let level = LONG_LEVELS - 1; level >= lastLevel; level--) {
    const index = Math.floor(page / (1 << (level * LONG_TABLE_BITS))) & LONG_TABLE_MASK;
    const at = ((entry & ~PAGE_OFFSET_MASK) >>> 0) + index * LONG_ENTRY_BYTES;
    if (level > 1) upperEntriesAt.push(at);
    else found[level === 1 ? 'directoryEntryAt' : 'tableEntryAt'] = at;
    const [low, high] = [physical.readEntry(at), physical.readEntry(at + 4)];
    if (!(low & PageEntry.Present)) return found;
    const isLarge = level > 0 && (low & PageEntry.LargePage) !== 0;
    const withinLarge = LONG_TABLE_MASK << PAGE_BITS;
    // The lowest bit of a large page's address field chooses its caching.
    found.isReserved =
      (high & UPPER_RESERVED) !== 0 || (isLarge && (level > 1 || (low & withinLarge & ~PAGE_SIZE) !== 0));
    if (found.isReserved) return found;
    // There is no RAM above 4 GB, nor in the last frame below it.
    entry = (low | (high & UPPER_ADDRESS ? ~PAGE_OFFSET_MASK : 0)) & (entry | ~RIGHTS);
    if (isLarge) {
      entry = (entry & ~withinLarge) | ((page & LONG_TABLE_MASK) << PAGE_BITS);
      break;
    }
  }
  found.entry = entry;
  return found;
}

/** Looks a page up without changing anything. */
export function walk(physical: PhysicalMemory, slots: Int32Array, page: number): Walk {
  if (!(slots[Slot.Cr0] & Cr0.Paging)) {
    return { entry: (page << PAGE_BITS) | ANY_ACCESS, directoryEntryAt: undefined, tableEntryAt: undefined };
  }
  if (isInLongMode(slots)) return walkLong(physical, slots, unfold(page << PAGE_BITS));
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
