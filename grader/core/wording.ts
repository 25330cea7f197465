/** Phrases that messages share. */
import { printableLine } from './printable.js';

const LONGEST_QUOTE = 60;
const LONGEST_LIST = 5;
/** Comparing two words takes the product of their lengths, and nobody types a longer one than this. */
const LONGEST_SLIP = 200;

/** `1 test`, `2 tests`. */
export function countOf(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** A 32-bit value, as `0xc0020000` or `0x30`. */
export function hex(value: number): string {
  const isWide = Number.isInteger(value) && value !== value >>> 0 && value !== (value | 0);
  return `0x${(isWide ? BigInt.asUintN(64, BigInt(value)) : value >>> 0).toString(16)}`;
}

/** Like `hex`, for an address that the machine gave. Only 64-bit code has negative ones. */
export function hexAddress(address: number): string {
  const isHigh = address < 0 && Number.isInteger(address);
  return isHigh ? `0x${BigInt.asUintN(64, BigInt(address)).toString(16)}` : hex(address);
}

/** The first few of `names`, and how many more there are. */
export function shortList(names: readonly string[]): string {
  const rest = names.length - LONGEST_LIST;
  return names.slice(0, LONGEST_LIST).join(', ') + (rest > 0 ? ` and ${rest} more` : '');
}

/** A piece of a user's file, short and safe enough for an error message. */
export function quote(text: string): string {
  return `"${printableLine(text.length > LONGEST_QUOTE ? `${text.slice(0, LONGEST_QUOTE)}...` : text)}"`;
}

/** ` Did you mean "x"?` for the candidate that `word` is most likely a slip for, or nothing if none is close. */
export function didYouMean(word: string, candidates: Iterable<string>): string {
  if (word.length > LONGEST_SLIP) return '';
  let best: string | undefined;
  let bestDistance = Math.min(3, Math.max(1, word.length / 3));
  for (const candidate of candidates) {
    if (Math.abs(word.length - candidate.length) > bestDistance) continue;
    const distance = editDistance(word.toLowerCase(), candidate.toLowerCase());
    if (distance < bestDistance || (distance === bestDistance && best === undefined)) {
      best = candidate;
      bestDistance = distance;
    }
  }
  return best === undefined ? '' : ` Did you mean ${quote(best)}?`;
}

/** Insertions, deletions, replacements and swaps of neighbours that turn `from` into `to`. */
function editDistance(from: string, to: string): number {
  const rows = [Array.from({ length: to.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= from.length; i++) {
    const row = [i];
    for (let j = 1; j <= to.length; j++) {
      const replaced = rows[i - 1][j - 1] + (from[i - 1] === to[j - 1] ? 0 : 1);
      const isSwap = i > 1 && j > 1 && from[i - 1] === to[j - 2] && from[i - 2] === to[j - 1];
      row[j] = Math.min(
        replaced,
        rows[i - 1][j] + 1,
        row[j - 1] + 1,
        isSwap ? rows[i - 2][j - 2] + 1 : Infinity,
      );
    }
    rows.push(row);
  }
  return rows[from.length][to.length];
}
