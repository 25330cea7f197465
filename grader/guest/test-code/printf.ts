/**
 * Works out what a call of `printf` prints, without the submission's own `printf`. Whatever cannot be read, or might
 * differ between libraries, is left out. So the result is always a subsequence of what a correct library prints.
 */
import type { GuestMemory } from '../../../emulator/index.js';
import type { Abi, ArgumentList } from '../abi.js';

const LONGEST_TEXT = 4096;
const CONVERSION = /%([-+ #0']*)(\*|\d*)(?:\.(\*|\d*))?(hh|h|ll|l|j|z|t|)(.?)/gs;
const NARROW_BITS: Record<string, number | undefined> = { hh: 8, h: 16 };
const RADIXES: Record<string, number | undefined> = { d: 10, i: 10, u: 10, o: 8, x: 16, X: 16 };

/** `length` bytes as text, or without a length those before a null. Gives nothing if any is on no page, or for too many. */
export function readText(
  memory: GuestMemory,
  address: number | undefined,
  length?: number,
): string | undefined {
  if (address === undefined) return undefined;
  let text = '';
  for (let at = address; text.length < (length ?? Infinity); at++) {
    if (text.length === LONGEST_TEXT || !memory.isMapped(at)) return undefined;
    const byte = memory.read8(at);
    if (byte === 0 && length === undefined) break;
    text += String.fromCharCode(byte);
  }
  return text;
}

/** The sign and the digits of the next argument. */
function integer(list: ArgumentList, size: string, letter: string, abi: Abi): [string, string] | undefined {
  const isWide = size === 'll' || size === 'j';
  // Only `int64` gives every bit of a 64-bit word.
  const raw = isWide || abi.wordBytes === 8 ? list.int64() : list.word();
  if (raw === undefined) return undefined;
  const bits = NARROW_BITS[size] ?? (isWide ? 64 : size === '' ? 32 : abi.wordBytes * 8);
  const value = ('di'.includes(letter) ? BigInt.asIntN : BigInt.asUintN)(bits, BigInt(raw));
  const digits = (value < 0 ? -value : value).toString(RADIXES[letter]);
  return [value < 0 ? '-' : '', letter === 'X' ? digits.toUpperCase() : digits];
}

export function formatText(format: string, list: ArgumentList, memory: GuestMemory, abi: Abi): string {
  /** After a conversion that is not known, nobody can tell where the next argument lies. */
  let isLost = false;
  const amount = (text: string | undefined): number | undefined => {
    const value = text === '*' ? (list.word() ?? -1) | 0 : Number(text ?? -1);
    return value < 0 || value > LONGEST_TEXT ? undefined : value;
  };
  const convert = (_all: string, flags: string, ...rest: string[]): string => {
    const [widthText, precisionText, size, letter] = rest;
    if (letter === '%') return '%';
    if (isLost) return '';
    const [width = 0, precision] = [amount(widthText), amount(precisionText)];
    const pad = (text: string): string => (flags.includes('-') ? text.padEnd(width) : text.padStart(width));
    if (letter === 's' || letter === 'c' || letter === 'p') {
      const word = list.word();
      if (letter === 'p' || word === undefined) return '';
      const text = letter === 'c' ? String.fromCharCode(word & 0xff) : readText(memory, word);
      return text === undefined ? '' : pad(text.slice(0, letter === 's' ? precision : undefined));
    }
    const [sign, digits] = (RADIXES[letter] && integer(list, size, letter, abi)) || [];
    if (sign === undefined || digits === undefined) {
      isLost = true;
      return '';
    }
    // These flags add characters, which would take the place of some padding.
    if (/[+ #']/.test(flags) || precision === 0) return digits === '0' ? '' : sign + digits;
    const zeros = precision ?? (/^0+$/.test(flags) ? width - sign.length : 0);
    return pad(sign + digits.padStart(zeros, '0'));
  };
  return format.replace(CONVERSION, convert);
}
