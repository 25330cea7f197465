/**
 * How the 64-bit addresses of long mode fit the machine's 32-bit TLBs, code pages and traps.
 *
 * Two windows of 2 GB, one at each of the first two entries of the top page table, are folded into one 32-bit space.
 * Inside the machine an address in a window, a near one, is known by its folded form. Any other is far: data there is
 * reached by a walk of the page tables at each access, and no code can run there. Outside the machine an address is a
 * plain number, signed in long mode, which holds every canonical address exactly.
 */

export const WORD_VALUES = 2 ** 32;
/** The upper word of the addresses in the second window. Shifted left by `FOLD_SHIFT`, it is their offset once folded. */
export const UPPER_WINDOW = 0x80;
export const FOLD_SHIFT = 24;
/** Each window starts this far early, so that a displacement of less leads from a safe base to the same window. */
export const WINDOW_MARGIN = 1 << 23;
const WINDOW_BYTES = 2 ** 31;
/** A base is safe if its upper word is a window's, and its lower word is below this. */
export const SAFE_BASES_END = WINDOW_BYTES - 2 * WINDOW_MARGIN;
const UPPER_BASE = UPPER_WINDOW * WORD_VALUES;
const CANONICAL_END = 2 ** 47;

/** What EIP holds while RIP is far. It is the last byte of the second window. */
export const FAR_EIP = (WORD_VALUES - WINDOW_MARGIN - 1) | 0;

export function isNear(address: number): boolean {
  const offset = address + WINDOW_MARGIN - (address >= UPPER_BASE - WINDOW_MARGIN ? UPPER_BASE : 0);
  return offset >= 0 && offset < WINDOW_BYTES;
}

export function isCanonical(address: number): boolean {
  return address >= -CANONICAL_END && address < CANONICAL_END;
}

/** The signed 32-bit form of a near address. An address of 32-bit code stays as it is. */
export function fold(address: number): number {
  return (address >= UPPER_BASE - WINDOW_MARGIN ? address + WINDOW_BYTES : address) | 0;
}

/** The address in long mode that `folded` stands for. */
export function unfold(folded: number): number {
  return ((folded + WINDOW_MARGIN) | 0) >= 0 ? folded | 0 : UPPER_BASE + (folded ^ (WINDOW_BYTES | 0));
}

/** The signed number that two words make. It is exact up to 2^53, which is well beyond the canonical addresses. */
export function joinWords(high: number, low: number): number {
  return high * WORD_VALUES + (low >>> 0);
}

export function highWordOf(value: number): number {
  return Math.floor(value / WORD_VALUES) | 0;
}
