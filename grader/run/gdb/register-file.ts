/** Describes the ABI's registers to GDB, and encodes their values as its protocol asks. */
import type { Registers } from '../../../emulator/index.js';
import { I386 } from '../../guest/abi.js';

const { architecture, features, writable } = I386.gdb;
const ALL = features.flatMap(({ registers }) => registers);

export const WRITABLE = writable;
export type WritableRegisters = Partial<Pick<Registers, (typeof WRITABLE)[number]>>;

export const TARGET_DESCRIPTION = [
  `<?xml version="1.0"?><target><architecture>${architecture}</architecture><osabi>none</osabi>`,
  ...features.flatMap(({ name, types, registers }) => [
    `<feature name="${name}">${types}`,
    ...registers.map((each) => `<reg name="${each.name}" bitsize="${8 * each.bytes}" ${each.attributes}/>`),
    '</feature>',
  ]),
  '</target>',
].join('');

/** The hexadecimal bytes of each register, by its number. */
export function encodeRegisters(values: Registers, fpu: Record<string, string>): string[] {
  return ALL.map(({ name, bytes }) => {
    if (name in fpu)
      return Buffer.from(fpu[name].padStart(2 * bytes, '0'), 'hex')
        .reverse()
        .toString('hex');
    const buffer = Buffer.alloc(bytes);
    buffer.writeUInt32LE(values[name as keyof Registers] ?? 0);
    return buffer.toString('hex');
  });
}

/** What turns `present`, from `encodeRegisters`, into the registers that `hex` encodes. Undefined if one that cannot be written differs. */
export function decodeChanges(present: string[], hex: string): WritableRegisters | undefined {
  const writableDigits = 2 * I386.wordBytes * WRITABLE.length;
  if (hex.slice(writableDigits) !== present.slice(WRITABLE.length).join('')) return undefined;
  const bytes = Buffer.from(hex, 'hex');
  return Object.fromEntries(
    WRITABLE.map((name, index) => [name, I386.wordIn(bytes, index * I386.wordBytes)]),
  );
}
