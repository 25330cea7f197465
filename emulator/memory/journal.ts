import { JOURNAL_BASE, JOURNAL_PAGES, PAGE_SIZE, RAM_BASE } from '../layout.js';
import type { Workspace } from '../workspace.js';
import type { Mmu } from './mmu.js';

/** Keeps a copy of each frame that the guest writes to, to tell later whether memory and the TLB are as they were. */
export class Journal {
  /** The linear pages written since `open`. */
  private readonly pages: number[] = [];
  private readonly frames = new Int32Array(JOURNAL_PAGES);
  private readonly formerEntries = new Map<number, number>();
  private count = 0;
  private overflowed = false;

  constructor(
    private readonly workspace: Workspace,
    private readonly mmu: Mmu,
  ) {}

  /** Takes memory and the TLB as they are now for the state to compare with. */
  open(): void {
    this.count = 0;
    this.overflowed = false;
    if (this.formerEntries.size > 0) this.formerEntries.clear();
    this.mmu.tlb.suspendWrites();
    this.mmu.journal = this;
    this.mmu.tlb.formerEntries = this.formerEntries;
  }

  close(): void {
    const { pages, mmu } = this;
    mmu.journal = mmu.tlb.formerEntries = undefined;
    for (let page; (page = pages.pop()) !== undefined;) mmu.tlb.suspendWritesTo(page);
    mmu.tlb.resumeWrites();
  }

  beforeWrite(page: number, frame: number): void {
    const { frames, count } = this;
    this.pages.push(page);
    if (frame >= this.mmu.physical.guards.length) return;
    for (let index = 0; index < count; index++) if (frames[index] === frame) return;
    if (count === JOURNAL_PAGES) return void (this.overflowed = true);
    frames[this.count++] = frame;
    this.copy(count);
  }

  /** Moves the state to compare with on to memory as it is now. */
  mark(): void {
    if (this.formerEntries.size > 0) this.formerEntries.clear();
    for (let index = 0; index < this.count; index++) this.copy(index);
  }

  /** More frames have been written than there is room for, so nothing can be compared. */
  get hasOverflowed(): boolean {
    return this.overflowed;
  }

  get isUnchanged(): boolean {
    for (let index = 0; index < this.count; index++) if (!this.frameIsUnchanged(index)) return false;
    return !this.overflowed && this.translationsAreUnchanged;
  }

  /** What has been added to each changed word, by physical address. Nothing, if over `most` have, or the TLB has. */
  changedWords(most: number): Map<number, number> | undefined {
    if (this.overflowed || !this.translationsAreUnchanged) return undefined;
    const { words } = this.workspace;
    const changes = new Map<number, number>();
    for (let index = 0; index < this.count; index++) {
      if (this.frameIsUnchanged(index)) continue;
      const address = this.frames[index] * PAGE_SIZE;
      const live = (RAM_BASE + address) >> 2;
      const copy = (JOURNAL_BASE + index * PAGE_SIZE) >> 2;
      for (let word = 0; word < PAGE_SIZE >> 2; word++) {
        const change = (words[live + word] - words[copy + word]) | 0;
        if (change !== 0 && changes.set(address + (word << 2), change).size > most) return undefined;
      }
    }
    return changes;
  }

  private get translationsAreUnchanged(): boolean {
    if (this.formerEntries.size === 0) return true;
    for (const [page, entry] of this.formerEntries) if (this.mmu.tlb.lookUp(page) !== entry) return false;
    return true;
  }

  private frameIsUnchanged(index: number): boolean {
    const live = RAM_BASE + this.frames[index] * PAGE_SIZE;
    return this.workspace.pagesAreEqual(live, JOURNAL_BASE + index * PAGE_SIZE);
  }

  private copy(index: number): void {
    const start = RAM_BASE + this.frames[index] * PAGE_SIZE;
    this.workspace.bytes.copyWithin(JOURNAL_BASE + index * PAGE_SIZE, start, start + PAGE_SIZE);
  }
}
