/** The registers in GDB's order for i386, and the description that tells it of the control registers. */
import type { Registers } from '../../../emulator/index.js';

export const WRITABLE = ['eax', 'ecx', 'edx', 'ebx', 'esp', 'ebp', 'esi', 'edi', 'eip', 'eflags'] as const;
export type WritableRegisters = Partial<Pick<Registers, (typeof WRITABLE)[number]>>;

interface Register {
  name: string;
  bytes: number;
  attributes: string;
}

const TYPES: Record<string, string | undefined> = {
  esp: 'data_ptr',
  ebp: 'data_ptr',
  eip: 'code_ptr',
  eflags: 'i386_eflags',
};
const FLAG_BITS = { CF: 0, PF: 2, AF: 4, ZF: 6, SF: 7, TF: 8, IF: 9, DF: 10, OF: 11, NT: 14, AC: 18, ID: 21 };

function words(names: readonly string[], attributes: (name: string) => string): Register[] {
  return names.map((name) => ({ name, bytes: 4, attributes: attributes(name) }));
}

const CORE = [
  ...words([...WRITABLE, 'cs', 'ss', 'ds', 'es', 'fs', 'gs'], (name) => `type="${TYPES[name] ?? 'int32'}"`),
  // The machine has no FPU, but GDB refuses an i386 without its registers. They read as zero.
  ...Array.from({ length: 8 }, (_, index) => ({
    name: `st${index}`,
    bytes: 10,
    attributes: 'type="i387_ext"',
  })),
  ...words(['fctrl', 'fstat', 'ftag', 'fiseg', 'fioff', 'foseg', 'fooff', 'fop'], () => 'group="float"'),
];
const CONTROL = words(['cr0', 'cr2', 'cr3'], () => 'type="uint32" save-restore="no"');
const ALL = [...CORE, ...CONTROL];

function feature(name: string, registers: Register[], types = ''): string {
  const elements = registers.map(
    (each) => `<reg name="${each.name}" bitsize="${8 * each.bytes}" ${each.attributes}/>`,
  );
  return `<feature name="${name}">${types}${elements.join('')}</feature>`;
}

const FLAG_FIELDS = Object.entries(FLAG_BITS).map(
  ([name, bit]) => `<field name="${name}" start="${bit}" end="${bit}"/>`,
);

/**
 * GDB takes the larger of this architecture and the one that the user or kernel.o gives. So naming i8086 lets
 * `set architecture` choose either, as the Pintos macros do at each stop; naming i386 would overrule them.
 */
export const TARGET_DESCRIPTION = [
  '<?xml version="1.0"?><target><architecture>i8086</architecture><osabi>none</osabi>',
  feature('org.gnu.gdb.i386.core', CORE, `<flags id="i386_eflags" size="4">${FLAG_FIELDS.join('')}</flags>`),
  feature('pintos-grader.control', CONTROL),
  '</target>',
].join('');

/** The hexadecimal bytes of each register, by its number. */
export function encodeRegisters(values: Registers): string[] {
  return ALL.map(({ name, bytes }) => {
    const buffer = Buffer.alloc(bytes);
    buffer.writeUInt32LE(values[name as keyof Registers] ?? 0);
    return buffer.toString('hex');
  });
}

/** What turns `values` into the registers that `hex` encodes. Undefined if one that cannot be written differs. */
export function decodeChanges(values: Registers, hex: string): WritableRegisters | undefined {
  const writableDigits = 8 * WRITABLE.length;
  if (hex.slice(writableDigits) !== encodeRegisters(values).slice(WRITABLE.length).join('')) return undefined;
  const bytes = Buffer.from(hex, 'hex');
  return Object.fromEntries(WRITABLE.map((name, index) => [name, bytes.readUInt32LE(4 * index)]));
}
