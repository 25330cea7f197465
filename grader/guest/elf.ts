/** Reads the symbols and the code of a `kernel.o`, or of any other ELF file for the x86. */

import { UsageError } from '../core/errors.js';
import { X86_64 } from './abi-64.js';
import { type CodeReader, I386 } from './abi.js';
import { type ElfSymbol, SymbolTable } from './symbols.js';

const MAGIC = '\x7fELF';
const LITTLE_ENDIAN = 1;
const IDENTITY = { class: 4, byteOrder: 5, machine: 18, end: 20 };

/** The offsets of the fields that are read, from the System V ABI. `end` is the size of an entry. */
const ELF_32 = {
  abi: I386,
  class: 1,
  machine: 3,
  file: { sections: 32, sectionSize: 46, sectionCount: 48, end: 52 },
  section: { type: 4, flags: 8, address: 12, offset: 16, size: 20, link: 24, info: 28, end: 40 },
  symbol: { name: 0, value: 4, size: 8, info: 12, section: 14, end: 16 },
  /** `type` is that of a section of relocations. The number of the symbol takes `symbolBytes`. */
  relocation: { type: 9, offset: 0, symbol: 5, symbolBytes: 3, end: 8 },
};
type Layout = Omit<typeof ELF_32, 'abi'> & { abi: SymbolTable['abi'] };
const ELF_64: Layout = {
  abi: X86_64,
  class: 2,
  machine: 62,
  file: { sections: 40, sectionSize: 58, sectionCount: 60, end: 64 },
  section: { type: 4, flags: 8, address: 16, offset: 24, size: 32, link: 40, info: 44, end: 64 },
  symbol: { name: 0, info: 4, section: 6, value: 8, size: 16, end: 24 },
  relocation: { type: 4, offset: 0, symbol: 12, symbolBytes: 4, end: 24 },
};

const SECTION_PROGRAM_BITS = 1;
const SECTION_SYMBOL_TABLE = 2;
const SECTION_WRITABLE = 0x1;
const SECTION_EXECUTABLE = 0x4;
const UNDEFINED_SECTION = 0;
const TYPE_NONE = 0;
const TYPE_FUNCTION = 2;
const BINDING_LOCAL = 0;

type Section = Record<Exclude<keyof Layout['section'], 'end'>, number>;

interface ElfFile {
  layout: Layout;
  sections: Section[];
  slice: (offset: number, size: number) => Buffer;
  refuse: (cause: string) => never;
}

function openElf(bytes: Uint8Array, fileName: string): ElfFile {
  const file = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const refuse = (cause: string): never => {
    throw new UsageError(`${fileName} ${cause}.`);
  };
  const slice = (offset: number, size: number): Buffer =>
    offset >= 0 && size >= 0 && offset + size <= file.length
      ? file.subarray(offset, offset + size)
      : refuse('is cut short or damaged');

  if (file.toString('latin1', 0, MAGIC.length) !== MAGIC) refuse('is not an ELF file');
  const identity = slice(0, IDENTITY.end);
  const isLayout = (layout: Layout): boolean =>
    identity[IDENTITY.class] === layout.class &&
    identity[IDENTITY.byteOrder] === LITTLE_ENDIAN &&
    identity.readUInt16LE(IDENTITY.machine) === layout.machine;
  const layout: Layout = [ELF_32, ELF_64].find(isLayout) ?? refuse('was not built for the x86');

  const header = slice(0, layout.file.end);
  const first = layout.abi.wordIn(header, layout.file.sections);
  const sections = Array.from({ length: header.readUInt16LE(layout.file.sectionCount) }, (_, index) =>
    readSection(
      slice(first + index * header.readUInt16LE(layout.file.sectionSize), layout.section.end),
      layout,
    ),
  );
  return { layout, sections, slice, refuse };
}

/** Gives a reader of the ELF file's code by address. It gives nothing outside the code. */
export function readCode(bytes: Uint8Array, fileName: string): CodeReader {
  const { sections, slice } = openElf(bytes, fileName);
  const parts = sections
    .filter(({ flags }) => flags & SECTION_EXECUTABLE)
    .map(({ address, offset, size }) => ({ start: address, code: slice(offset, size) }));
  return (address, length) => {
    const part = parts.find(({ start, code }) => address >= start && address + length <= start + code.length);
    return part?.code.subarray(address - part.start, address - part.start + length);
  };
}

/** The offset in the ELF file at which its code and its initialised variables end. */
export function endOfCodeAndData(bytes: Uint8Array, fileName: string): number {
  return openElf(bytes, fileName)
    .sections.filter(
      ({ type, flags }) => type === SECTION_PROGRAM_BITS && flags & (SECTION_WRITABLE | SECTION_EXECUTABLE),
    )
    .reduce((end, { offset, size }) => Math.max(end, offset + size), 0);
}

/** Reads the symbols of the ELF file `bytes`. `fileName` is for the error that a bad file gets. */
export function readSymbols(bytes: Uint8Array, fileName: string): SymbolTable {
  const file = openElf(bytes, fileName);
  const defined = symbolEntries(file).filter(
    ({ type, section, name }) => type <= TYPE_FUNCTION && section !== UNDEFINED_SECTION && name !== '',
  );
  return new SymbolTable(
    defined.map(({ name, address, size, global, type, section }) => ({
      name,
      address,
      size,
      global,
      code: type === TYPE_FUNCTION || (type === TYPE_NONE && holdsCode(file.sections.at(section), address)),
    })),
    undefined,
    file.layout.abi,
  );
}

export interface ElfFunction {
  name: string;
  address: number;
  global: boolean;
  code: Uint8Array;
  /** In an object file: the places in `code` that the linker will fill in, and the symbol that each stands for. */
  references: { offset: number; symbol: string }[];
}

/** Reads the functions of an executable, or of an object file that has yet to be linked. */
export function readFunctions(bytes: Uint8Array, fileName: string): ElfFunction[] {
  const file = openElf(bytes, fileName);
  const symbols = symbolEntries(file);
  const { abi, relocation } = file.layout;
  const references = file.sections
    .filter(({ type, info }) => type === relocation.type && isExecutable(file.sections.at(info)))
    .flatMap((table) =>
      entriesOf(file, table, relocation.end).map((entry) => ({
        section: table.info,
        address: abi.wordIn(entry, relocation.offset),
        symbol: symbols.at(entry.readUIntLE(relocation.symbol, relocation.symbolBytes))?.name ?? '',
      })),
    );
  return symbols.flatMap(({ name, address, size, global, type, section: index }) => {
    const section = file.sections.at(index);
    if (type !== TYPE_FUNCTION || size === 0 || !section || !holdsCode(section, address)) return [];
    return {
      name,
      address,
      global,
      // A copy, so that a function can go to a worker without the whole file.
      code: new Uint8Array(file.slice(section.offset + address - section.address, size)),
      references: references
        .filter(
          (place) => place.section === index && place.address >= address && place.address < address + size,
        )
        .map((place) => ({ offset: place.address - address, symbol: place.symbol })),
    };
  });
}

function readSection(entry: Buffer, { abi, section }: Layout): Section {
  return {
    type: entry.readUInt32LE(section.type),
    flags: entry.readUInt32LE(section.flags),
    address: abi.wordIn(entry, section.address),
    offset: abi.wordIn(entry, section.offset),
    size: abi.wordIn(entry, section.size),
    link: entry.readUInt32LE(section.link),
    info: entry.readUInt32LE(section.info),
  };
}

function entriesOf({ slice }: ElfFile, { offset, size }: Section, entrySize: number): Buffer[] {
  const table = slice(offset, size);
  const length = Math.floor(size / entrySize);
  return Array.from({ length }, (_, index) => table.subarray(index * entrySize));
}

/** Every entry of the symbol table, in the order by which relocations number them. */
function symbolEntries(file: ElfFile): (Omit<ElfSymbol, 'code'> & { type: number; section: number })[] {
  const { sections, slice, refuse } = file;
  const { abi, symbol } = file.layout;
  const table =
    sections.find(({ type }) => type === SECTION_SYMBOL_TABLE) ??
    refuse('has no symbols: it has been stripped');
  const { offset, size } = sections.at(table.link) ?? refuse('is damaged: its symbols have no names');
  const strings = slice(offset, size);
  return entriesOf(file, table, symbol.end).map((entry) => {
    const nameAt = entry.readUInt32LE(symbol.name);
    return {
      name: strings.toString('utf8', nameAt, strings.indexOf(0, nameAt)),
      address: abi.wordIn(entry, symbol.value),
      size: abi.wordIn(entry, symbol.size),
      global: entry[symbol.info] >> 4 !== BINDING_LOCAL,
      type: entry[symbol.info] & 0xf,
      section: entry.readUInt16LE(symbol.section),
    };
  });
}

function isExecutable(section: Section | undefined): section is Section {
  return section !== undefined && (section.flags & SECTION_EXECUTABLE) !== 0;
}

function holdsCode(section: Section | undefined, address: number): boolean {
  return isExecutable(section) && address >= section.address && address < section.address + section.size;
}
