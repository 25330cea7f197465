import { type Size, Vector } from '../cpu/architecture.js';
import { CpuFault, generalProtection } from '../cpu/faults.js';
import { PAGE_BITS, PAGE_OFFSET_MASK, PAGE_SIZE, RAM_BASE, Slot } from '../layout.js';
import { fold, isCanonical, isNear, unfold } from './addresses.js';
import { isInLongMode, PageEntry, permits, walk, type Walk, walkLong } from './page-tables.js';
import type { PhysicalMemory } from './physical.js';
import { READ_TLB, TranslationCache, USER_READ_TLB, USER_WRITE_TLB, WRITE_TLB } from './tlb.js';

const ADDRESS_LINE_20 = 1 << 20;
const ENTRY_BYTES = 4;
const NO_ENTRIES: readonly number[] = [];
const RESERVED_BIT_ERROR = (1 << 3) | PageEntry.Present;

/** A range of linear addresses whose accesses by the guest are reported. */
export interface Watch {
  address: number;
  length: number;
  on: 'read' | 'write' | 'access';
  /** Called during the instruction, with the first watched address that it touches. */
  listener(address: number): void;
}

/** Hears of every access to RAM but the fetching of code. */
export interface AccessTracer {
  /** `address` is physical. `isData` is false for an entry of a page table. */
  accessed(address: number, length: number, isData: boolean): void;
}

/** Memory by linear address, as instructions see it: with paging, its faults, and accessed and dirty bits. */
export class Mmu {
  readonly tlb: TranslationCache;
  /** Counts the accesses with effects beyond their own bytes: those that are watched, or mark a page table. */
  sideEffects = 0;
  /** While set, hears of a page before the guest writes to it. */
  journal: { beforeWrite(page: number, frame: number): void } | undefined = undefined;
  tracer: AccessTracer | undefined = undefined;
  private watches: Watch[] = [];
  private addressMask = -1;

  constructor(
    private readonly words: Int32Array,
    readonly view: DataView,
    readonly physical: PhysicalMemory,
  ) {
    this.tlb = new TranslationCache(words, physical);
  }

  setA20(enabled: boolean): void {
    const mask = enabled ? -1 : ~ADDRESS_LINE_20;
    if (mask !== this.addressMask) this.tlb.flush();
    this.addressMask = mask;
  }

  /** Where some bytes are in `view`, if they lie in one page and an access to them takes the fast path. Else 0. */
  locate(address: number, length: number, user: boolean, write: boolean): number {
    const table = write ? (user ? USER_WRITE_TLB : WRITE_TLB) : user ? USER_READ_TLB : READ_TLB;
    const distance = this.words[table + (address >>> PAGE_BITS)];
    if (distance === 0 || (address & PAGE_OFFSET_MASK) > PAGE_SIZE - length) return 0;
    const at = (address + distance) | 0;
    this.tracer?.accessed(at - RAM_BASE, length, true);
    return at;
  }

  /** Gives the value zero-extended. With `forWrite` it faults, and marks the page, as a write would. */
  read(address: number, size: Size, user: boolean, forWrite: boolean): number {
    const at = this.locate(address, size, user, forWrite);
    if (at === 0) return this.readSlowly(address, size, user, forWrite);
    if (size === 4) return this.view.getInt32(at, true);
    return size === 1 ? this.view.getUint8(at) : this.view.getUint16(at, true);
  }

  write(address: number, size: Size, value: number, user: boolean): void {
    const at = this.locate(address, size, user, true);
    if (at === 0) this.writeSlowly(address, size, value, user);
    else if (size === 4) this.view.setInt32(at, value, true);
    else if (size === 1) this.view.setUint8(at, value);
    else this.view.setUint16(at, value, true);
  }

  /** A view of the bytes that `locate` finds. */
  directBytes(address: number, length: number, user: boolean, write: boolean): Uint8Array | undefined {
    const at = this.locate(address, length, user, write);
    return at === 0 ? undefined : new Uint8Array(this.view.buffer, at, length);
  }

  /** The unsigned physical address of an access. Faults, or marks the page tables and fills the TLBs. */
  translate(address: number, user: boolean, write: boolean): number {
    const page = address >>> PAGE_BITS;
    const cr0 = this.words[Slot.Cr0];
    let entry = this.tlb.lookUp(page);
    if (!permits(entry, cr0, user, write) || (write && !(entry & PageEntry.Dirty)))
      entry = this.refill(address, user, write);
    if (write) this.journal?.beforeWrite(page, entry >>> PAGE_BITS);
    if (this.watches.length > 0 && this.isWatched(page)) {
      this.sideEffects++;
    } else {
      const writable = (entry & PageEntry.Dirty) !== 0 && permits(entry, cr0, user, true);
      this.tlb.accelerate(page, entry, user, write || (writable && this.journal === undefined));
    }
    return ((entry & ~PAGE_OFFSET_MASK) | (address & PAGE_OFFSET_MASK)) >>> 0;
  }

  /** Takes ahead of time the slow path of a write to `address`, if that needs no page walk. */
  prepareWrite(address: number, user: boolean): void {
    const entry = this.tlb.lookUp(address >>> PAGE_BITS);
    if (entry & PageEntry.Dirty && permits(entry, this.words[Slot.Cr0], user, true))
      this.translate(address, user, true);
  }

  /** As `read`, at an address of long mode that is not folded. A far one is in no TLB, and is never watched. */
  readFar(address: number, size: Size, user: boolean, forWrite: boolean): number {
    if (isNear(address) && isNear(address + size)) return this.read(fold(address), size, user, forWrite);
    const bytes = this.translateFar(address, size, user, forWrite).map((at) => this.physical.read8(at));
    return bytes.reduceRight((value, byte) => (value << 8) | byte);
  }

  writeFar(address: number, size: Size, value: number, user: boolean): void {
    if (isNear(address) && isNear(address + size)) return this.write(fold(address), size, value, user);
    this.translateFar(address, size, user, true).forEach((at, index) =>
      this.physical.write8(at, value >> (8 * index)),
    );
  }

  /** The physical address that the page tables give `address`, which is not folded, if any. Changes nothing. */
  peek(address: number): number | undefined {
    const { physical, words } = this;
    const isLong = isInLongMode(words);
    if (isLong && !isCanonical(address)) return undefined;
    const { entry } = isLong
      ? walkLong(physical, words, address)
      : walk(physical, words, address >>> PAGE_BITS);
    if (entry === 0) return undefined;
    return ((entry & this.addressMask & ~PAGE_OFFSET_MASK) | (address & PAGE_OFFSET_MASK)) >>> 0;
  }

  /** Gives the function that ends the watch. */
  watch(given: Watch): () => void {
    const watch = { ...given, address: fold(given.address) >>> 0 };
    this.watches = [...this.watches, watch];
    const last = (watch.address + watch.length - 1) >>> PAGE_BITS;
    for (let page = watch.address >>> PAGE_BITS; page <= last; page++) this.tlb.decelerate(page);
    return () => (this.watches = this.watches.filter((other) => other !== watch));
  }

  private refill(address: number, user: boolean, write: boolean): number {
    const page = address >>> PAGE_BITS;
    const found = walk(this.physical, this.words, page);
    if (this.tracer !== undefined) {
      const bytes = isInLongMode(this.words) ? 2 * ENTRY_BYTES : ENTRY_BYTES;
      for (const at of [...(found.upperEntriesAt ?? []), found.directoryEntryAt, found.tableEntryAt])
        if (at !== undefined) this.tracer.accessed(at, bytes, false);
    }
    if (!permits(found.entry, this.words[Slot.Cr0], user, write)) {
      this.tlb.invalidate(address);
      throw pageFault(found, this.addressOf(address), user, write);
    }
    const entry = this.mark(found, write);
    this.tlb.insert(page, entry, found);
    return entry;
  }

  /** Sets the accessed and dirty bits of a walk's entries, and gives its entry as a TLB holds it. */
  private mark({ entry, directoryEntryAt, tableEntryAt, upperEntriesAt }: Walk, write: boolean): number {
    const marks = PageEntry.Accessed | (write ? PageEntry.Dirty : 0);
    if (directoryEntryAt !== undefined) {
      for (const at of upperEntriesAt ?? NO_ENTRIES)
        if (this.physical.markEntry(at, PageEntry.Accessed)) this.sideEffects++;
      if (this.physical.markEntry(directoryEntryAt, PageEntry.Accessed)) this.sideEffects++;
      if (this.physical.markEntry(tableEntryAt ?? directoryEntryAt, marks)) this.sideEffects++;
    }
    return (entry | marks) & this.addressMask;
  }

  /** The physical address of each byte of an access. */
  private translateFar(start: number, size: Size, user: boolean, write: boolean): number[] {
    return Array.from({ length: size }, (_, index) => {
      const address = start + index;
      if (!isCanonical(address)) throw generalProtection();
      const found = walkLong(this.physical, this.words, address);
      // Neither the journal nor a tracer hears of this access, so no loop that makes it may be skipped.
      this.sideEffects++;
      if (!permits(found.entry, this.words[Slot.Cr0], user, write))
        throw pageFault(found, address, user, write);
      return ((this.mark(found, write) & ~PAGE_OFFSET_MASK) | (address & PAGE_OFFSET_MASK)) >>> 0;
    });
  }

  private addressOf(folded: number): number {
    return isInLongMode(this.words) ? unfold(folded) : folded >>> 0;
  }

  private readSlowly(address: number, size: Size, user: boolean, forWrite: boolean): number {
    const first = this.translate(address, user, forWrite);
    const inFirst = PAGE_SIZE - (address & PAGE_OFFSET_MASK);
    const second = inFirst < size ? this.translate((address + inFirst) | 0, user, forWrite) - inFirst : first;
    this.trace(first, second, inFirst, size);
    let value = 0;
    for (let index = 0; index < size; index++) {
      value |= this.physical.read8((index < inFirst ? first : second) + index) << (8 * index);
    }
    if (this.watches.length > 0) this.report(address >>> 0, size, 'read');
    return value;
  }

  /** Writes nothing unless both pages allow it. */
  private writeSlowly(address: number, size: Size, value: number, user: boolean): void {
    const first = this.translate(address, user, true);
    const inFirst = PAGE_SIZE - (address & PAGE_OFFSET_MASK);
    const second = inFirst < size ? this.translate((address + inFirst) | 0, user, true) - inFirst : first;
    this.trace(first, second, inFirst, size);
    for (let index = 0; index < size; index++) {
      this.physical.write8((index < inFirst ? first : second) + index, value >> (8 * index));
    }
    if (this.watches.length > 0) this.report(address >>> 0, size, 'write');
  }

  /** An access has `inFirst` of its bytes from `first` on, and any others from `second + inFirst` on. */
  private trace(first: number, second: number, inFirst: number, size: Size): void {
    this.tracer?.accessed(first, Math.min(inFirst, size), true);
    if (inFirst < size) this.tracer?.accessed(second + inFirst, size - inFirst, true);
  }

  private isWatched(page: number): boolean {
    return this.watches.some((watch) => overlaps(watch, page * PAGE_SIZE, PAGE_SIZE));
  }

  private report(address: number, size: Size, kind: 'read' | 'write'): void {
    for (const watch of this.watches) {
      if ((watch.on === kind || watch.on === 'access') && overlaps(watch, address, size)) {
        watch.listener(this.addressOf(Math.max(address, watch.address)));
      }
    }
  }
}

function pageFault({ entry, isReserved }: Walk, address: number, user: boolean, write: boolean): CpuFault {
  const cause = isReserved ? RESERVED_BIT_ERROR : entry & PageEntry.Present;
  return new CpuFault(
    Vector.PageFault,
    cause | (write ? PageEntry.Writable : 0) | (user ? PageEntry.User : 0),
    address,
  );
}

function overlaps(watch: Watch, address: number, length: number): boolean {
  return watch.address < address + length && address < watch.address + watch.length;
}
