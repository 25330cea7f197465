import { JOURNAL_BASE, JOURNAL_PAGES, PAGE_SIZE, RAM_BASE } from '../layout.js';
import type { Workspace } from '../workspace.js';
import type { Mmu } from './mmu.js';

/** Keeps a copy of each frame that the guest writes to, to tell later whether memory is as it was. */
export class Journal {
  /** The linear pages written since `open`. */
  private readonly pages: number[] = [];
  private readonly frames = new Int32Array(JOURNAL_PAGES);
  private count = 0;
  private overflowed = false;

  constructor(
    private readonly workspace: Workspace,
    private readonly mmu: Mmu,
  ) {}

  /** Takes memory as it is now for the state to compare with. */
  open(): void {
    this.count = 0;
    this.overflowed = false;
    this.mmu.tlb.suspendWrites();
    this.mmu.journal = this;
  }

  close(): void {
    const { pages, mmu } = this;
    mmu.journal = undefined;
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
    for (let index = 0; index < this.count; index++) this.copy(index);
  }

  get isUnchanged(): boolean {
    const { frames, workspace } = this;
    for (let index = 0; index < this.count; index++) {
      if (!workspace.pagesAreEqual(RAM_BASE + frames[index] * PAGE_SIZE, JOURNAL_BASE + index * PAGE_SIZE))
        return false;
    }
    return !this.overflowed;
  }

  private copy(index: number): void {
    const start = RAM_BASE + this.frames[index] * PAGE_SIZE;
    this.workspace.bytes.copyWithin(JOURNAL_BASE + index * PAGE_SIZE, start, start + PAGE_SIZE);
  }
}
