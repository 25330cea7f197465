import { PAGE_BITS, PAGE_OFFSET_MASK, RAM_BASE, Tlb, tlbAddress, TRANSLATIONS } from '../layout.js';
import { directoryEntryOf, PageEntry, tableIndexOf, type Walk } from './page-tables.js';
import { Guard, type PhysicalMemory } from './physical.js';

/** Word indices of the fast TLBs, for the kernel and then for ring 3. */
function tablesOf(tlb: Tlb): readonly [number, number] {
  return [tlbAddress(tlb, false) >> 2, tlbAddress(tlb, true) >> 2];
}
export const [READ_TLB, USER_READ_TLB] = tablesOf(Tlb.Read);
export const [WRITE_TLB, USER_WRITE_TLB] = tablesOf(Tlb.Write);
export const [CODE_TLB, USER_CODE_TLB] = tablesOf(Tlb.Code);
const ENTRIES = TRANSLATIONS >> 2;

/** The cached kernel-only pages that came from one page table. */
interface KernelTable {
  index: number;
  directoryEntry: number;
  pages: Set<number>;
  written: boolean;
}

/**
 * The translations that the guest's TLB holds, and the fast TLBs derived from them. A translation stays until
 * the guest flushes it, so a kernel that forgets to flush sees stale entries, as it would on a real CPU.
 */
export class TranslationCache {
  /** Moves whenever code that was reachable may no longer be, which a running trace must not outlive. */
  generation = 0;
  /** While set, gets the entry that each page had before its translation first changed. */
  formerEntries: Map<number, number> | undefined = undefined;
  private writesSuspended = false;
  /** Pages that every load of CR3 drops. Each cached page is here or in `kernelTables`. */
  private readonly transient: number[] = [];
  private kernelTables: KernelTable[] = [];
  /** Every page that a code TLB has held since the last flush. */
  private readonly codePages = new Set<number>();
  /** Index and value of each word set in the write TLBs, in pairs. Undefined once any has changed. */
  private fastWrites: number[] | undefined = undefined;

  constructor(
    private readonly words: Int32Array,
    private readonly physical: PhysicalMemory,
  ) {
    physical.onPageTableWrite = (frame) => {
      physical.guards[frame] &= ~Guard.PageTable;
      for (const table of this.kernelTables) table.written ||= table.directoryEntry >>> PAGE_BITS === frame;
    };
  }

  /** The cached entry for a page, or 0. */
  lookUp(page: number): number {
    return this.words[ENTRIES + page];
  }

  insert(page: number, entry: number, { directoryEntryAt, tableEntryAt }: Walk): void {
    this.noteChange(page);
    const wasCached = this.drop(page);
    this.words[ENTRIES + page] = entry;
    if (entry & PageEntry.User || directoryEntryAt === undefined || tableEntryAt === undefined) {
      if (!wasCached || this.transient.lastIndexOf(page) < 0) this.transient.push(page);
      return;
    }
    const index = tableIndexOf(this.words, page);
    const directoryEntry = directoryEntryOf(this.physical, this.words, index);
    let table = this.kernelTables.find(
      (each) => each.index === index && each.directoryEntry === directoryEntry,
    );
    if (table === undefined) {
      this.kernelTables.push((table = { index, directoryEntry, pages: new Set(), written: false }));
      this.guard(tableEntryAt >>> PAGE_BITS, Guard.PageTable);
    }
    table.pages.add(page);
  }

  /** Lets later reads of a page, and writes if `writable`, take the fast path. */
  accelerate(page: number, entry: number, user: boolean, writable: boolean): void {
    const frame = entry >>> PAGE_BITS;
    if (frame >= this.physical.guards.length) return;
    const distance = RAM_BASE + (entry & ~PAGE_OFFSET_MASK) - (page << PAGE_BITS);
    this.words[(user ? USER_READ_TLB : READ_TLB) + page] = distance;
    const index = (user ? USER_WRITE_TLB : WRITE_TLB) + page;
    if (!writable || this.physical.guards[frame] !== 0 || this.words[index] !== 0) return;
    this.words[index] = distance;
    this.physical.used[frame] = 1;
    if (!this.writesSuspended) this.fastWrites = undefined;
  }

  /** Sends every data access to a page down the slow path. The guest cannot tell. */
  decelerate(page: number): void {
    const { words } = this;
    words[READ_TLB + page] = words[USER_READ_TLB + page] = 0;
    words[WRITE_TLB + page] = words[USER_WRITE_TLB + page] = 0;
    this.fastWrites = undefined;
  }

  /** Makes the next write to every page take the slow path, until `resumeWrites`. The guest cannot tell. */
  suspendWrites(): void {
    const writes = (this.fastWrites ??= this.listFastWrites());
    for (let at = 0; at < writes.length; at += 2) this.words[writes[at]] = 0;
    this.writesSuspended = true;
  }

  /** The same again for one page, which has been written since. */
  suspendWritesTo(page: number): void {
    this.words[WRITE_TLB + page] = this.words[USER_WRITE_TLB + page] = 0;
  }

  /** First suspend again each page that has been written. */
  resumeWrites(): void {
    const writes = this.fastWrites ?? [];
    for (let at = 0; at < writes.length; at += 2) this.words[writes[at]] = writes[at + 1];
    this.writesSuspended = false;
  }

  /** Sends every write to a frame down the slow path, until its guards are gone. */
  guard(frame: number, guard: Guard): void {
    const { guards } = this.physical;
    if (guards[frame] === 0) {
      for (const page of this.cachedPages())
        if (this.lookUp(page) >>> PAGE_BITS === frame) this.decelerate(page);
    }
    guards[frame] |= guard;
  }

  mapCode(page: number, user: boolean, entryTable: number): void {
    this.words[(user ? USER_CODE_TLB : CODE_TLB) + page] = entryTable;
    this.codePages.add(page);
  }

  /** Makes the next fetch from a page look its code up again. The guest cannot tell. */
  forgetCodeAt(page: number): void {
    if (this.words[CODE_TLB + page] === 0 && this.words[USER_CODE_TLB + page] === 0) return;
    this.words[CODE_TLB + page] = this.words[USER_CODE_TLB + page] = 0;
    this.generation++;
  }

  forgetCode(user: boolean): void {
    for (const page of this.codePages) this.words[(user ? USER_CODE_TLB : CODE_TLB) + page] = 0;
    this.generation++;
  }

  invalidate(address: number): void {
    const page = address >>> PAGE_BITS;
    const at = this.drop(page) ? this.transient.lastIndexOf(page) : -1;
    if (at >= 0) this.transient.splice(at, 1);
  }

  /**
   * The flush that a load of CR3 makes. Kernel-only pages stay if a new walk would find the same entries, which
   * a real CPU may also reload at any time. That spares every context switch a few dozen misses.
   */
  switchDirectory(): void {
    const { transient } = this;
    for (let page; (page = transient.pop()) !== undefined;) this.drop(page);
    for (let at = this.kernelTables.length - 1; at >= 0; at--) {
      const { index, directoryEntry, pages, written } = this.kernelTables[at];
      if (!written && directoryEntryOf(this.physical, this.words, index) === directoryEntry) continue;
      for (const page of pages) this.drop(page);
      this.kernelTables.splice(at, 1);
    }
  }

  flush(): void {
    for (const page of this.cachedPages()) this.drop(page);
    this.transient.length = 0;
    this.kernelTables = [];
    this.codePages.clear();
  }

  save(): ReadonlyMap<number, number> {
    return new Map(this.cachedPages().map((page) => [page, this.lookUp(page)]));
  }

  restore(entries: ReadonlyMap<number, number>): void {
    this.flush();
    for (const [page, entry] of entries) {
      this.words[ENTRIES + page] = entry;
      this.transient.push(page);
    }
  }

  /** Lists the pages that have a translation. A page may be listed twice. */
  private cachedPages(): number[] {
    const listed = this.transient.concat(...this.kernelTables.map(({ pages }) => [...pages]));
    return listed.filter((page) => this.lookUp(page) !== 0);
  }

  private listFastWrites(): number[] {
    const writes: number[] = [];
    const { words } = this;
    for (const page of this.cachedPages()) {
      if (words[WRITE_TLB + page] !== 0) writes.push(WRITE_TLB + page, words[WRITE_TLB + page]);
      if (words[USER_WRITE_TLB + page] !== 0)
        writes.push(USER_WRITE_TLB + page, words[USER_WRITE_TLB + page]);
    }
    return writes;
  }

  private noteChange(page: number): void {
    if (this.formerEntries?.has(page) === false) this.formerEntries.set(page, this.lookUp(page));
  }

  /** Gives whether the page was cached. */
  private drop(page: number): boolean {
    if (this.words[ENTRIES + page] === 0) return false;
    this.noteChange(page);
    this.words[ENTRIES + page] = 0;
    this.decelerate(page);
    this.forgetCodeAt(page);
    return true;
  }
}
