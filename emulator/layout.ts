/**
 * The one WebAssembly memory that the interpreter and translated code share: CPU slots, the fast TLBs,
 * the entry tables of code pages, then guest RAM. Parts that a run never touches cost no host memory.
 */

export const PAGE_BITS = 12;
export const PAGE_SIZE = 1 << PAGE_BITS;
export const PAGE_OFFSET_MASK = PAGE_SIZE - 1;
const LINEAR_PAGES = 1 << (32 - PAGE_BITS);
export const MEGABYTE = 1 << 20;
export const DEFAULT_RAM_MEGABYTES = 4;
export const MAX_RAM_MEGABYTES = 256;

/** The address at which the page of `address` starts. */
export function pageOf(address: number): number {
  return address - (address & PAGE_OFFSET_MASK);
}

/** A 32-bit word of CPU state, by its index from the start of the memory. */
export const enum Slot {
  Eax,
  Ecx,
  Edx,
  Ebx,
  Esp,
  Ebp,
  Esi,
  Edi,
  /** In long mode, the folded form of RIP; see memory/addresses.ts. */
  Eip,
  /** The lower words of the registers that only 64-bit code has. */
  R8,
  R11 = R8 + 3,
  R15 = R8 + 7,
  /** The upper word of each of the slots above; see `highSlotOf`. */
  High,
  EspHigh = High + Esp,
  /** These three hold the arithmetic flags; see cpu/flags.ts. */
  Result = High + R15 + 1,
  Carries,
  Flips,
  /** EFLAGS without the arithmetic flags. */
  SystemFlags,
  /** Six slots each, in the order of `Seg`. `SegmentFastEnd` bounds the offsets that need no further check. */
  SegmentSelector,
  SegmentBase = SegmentSelector + 6,
  SegmentFastEnd = SegmentBase + 6,
  /** The two words of the descriptor that was loaded, or zeros if there was none. */
  SegmentLow = SegmentFastEnd + 6,
  SegmentHigh = SegmentLow + 6,
  Cr0 = SegmentHigh + 6,
  Cr2,
  Cr2High,
  Cr3,
  Cr4,
  GdtBase,
  GdtLimit,
  IdtBase,
  IdtLimit,
  /** RIP, while EIP holds `FAR_EIP`. */
  FarIp,
  FarIpHigh,
  /** The model-specific registers, each as its lower word and then its upper. */
  Efer,
  Star = Efer + 2,
  Lstar = Star + 2,
  Cstar = Lstar + 2,
  FlagMask = Cstar + 2,
  Dr0 = FlagMask + 2,
  /** The x87; see cpu/x87/registers.ts. The status word is without its top of stack. */
  FpuControl = Dr0 + 8,
  FpuStatus,
  FpuTop,
  /** A bit for each register that is not empty. */
  FpuInUse,
  /** Three slots for each of the eight: the significand's lower and upper words, then the sign and exponent. */
  FpuRegisters,
  Halted = FpuRegisters + 3 * 8,
  /** The INTR pin. */
  InterruptRequest,
  /** The low 32 bits of the one time at which interrupts are held off, after `sti` or a load of SS. */
  ShadowTime,
  StackLimit,
  /** See `Machine.alert`. */
  Alert,
  /** The low 32 bits of the time at which the current slice ends. */
  SliceEnd,
  /** Instructions left in the current slice. */
  Budget,
  /** Translated code pauses between two traces when the budget is down to this, or when EIP equals the next. */
  PauseBudget,
  PauseEip,
  /** The trace that translated code stopped in. */
  StoppedTrace,
  Count,
}

/** The slot that holds the upper word of a general register in long mode. */
export function highSlotOf(register: Slot): Slot {
  return Slot.High + register;
}

/**
 * A fast TLB has a word for every linear page; zero sends the access to the slow path. A data TLB holds
 * the distance from the linear address to its byte in this memory. A code TLB holds the offset of the
 * code page's entry table.
 */
export const enum Tlb {
  Read,
  Write,
  Code,
  Count,
}

const TLB_BASE = PAGE_SIZE;
const TLB_BYTES = LINEAR_PAGES * 4;

/** The address of a fast TLB. Ring 3 has its own, so that a change of ring flushes nothing. */
export function tlbAddress(tlb: Tlb, user: boolean): number {
  return TLB_BASE + (tlb * 2 + (user ? 1 : 0)) * TLB_BYTES;
}

/** A word for every linear page: the translation that the guest's own TLB holds, or zero. */
export const TRANSLATIONS = TLB_BASE + Tlb.Count * 2 * TLB_BYTES;

/** An entry table has 16 bits for each byte of a code page: the trace that starts there, or zero. */
export const ENTRY_TABLES = TRANSLATIONS + TLB_BYTES;
/** Where its second half starts, which holds the same for exact traces. */
export const EXACT_ENTRIES = PAGE_SIZE * 2;
export const ENTRY_TABLE_BYTES = EXACT_ENTRIES * 2;
export const MAX_CODE_PAGES = 512;

/** Room for the copies of pages that memory/journal.ts keeps. */
export const JOURNAL_BASE = ENTRY_TABLES + MAX_CODE_PAGES * ENTRY_TABLE_BYTES;
export const JOURNAL_PAGES = 160;

/** Off a page boundary, so that no distance in a data TLB can be zero. */
const RAM_SKEW = 64;
export const RAM_BASE = JOURNAL_BASE + JOURNAL_PAGES * PAGE_SIZE + RAM_SKEW;
