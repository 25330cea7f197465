/** Reads the symbols and the code of a `kernel.o`, or of any other 32-bit little-endian ELF executable. */

import { UsageError } from '../core/errors.js';
import type { CodeReader } from './abi.js';
import { type ElfSymbol, SymbolTable } from './symbols.js';

const MAGIC = '\x7fELF';
const CLASS_32 = 1;
const LITTLE_ENDIAN = 1;
const MACHINE_386 = 3;
/** Offsets of the fields that are read, from the System V ABI. */
const FILE = {
  class: 4,
  byteOrder: 5,
  machine: 18,
  sections: 32,
  sectionSize: 46,
  sectionCount: 48,
  end: 52,
};
const SECTION = { type: 4, flags: 8, address: 12, offset: 16, size: 20, link: 24, info: 28, end: 40 };
const SYMBOL = { name: 0, value: 4, size: 8, info: 12, section: 14, end: 16 };
const RELOCATION = { offset: 0, info: 4, end: 8 };

const SECTION_PROGRAM_BITS = 1;
const SECTION_SYMBOL_TABLE = 2;
const SECTION_RELOCATIONS = 9;
const SECTION_WRITABLE = 0x1;
const SECTION_EXECUTABLE = 0x4;
const UNDEFINED_SECTION = 0;
const TYPE_NONE = 0;
const TYPE_FUNCTION = 2;
const BINDING_LOCAL = 0;

type Section = Record<Exclude<keyof typeof SECTION, 'end'>, number>;

interface ElfFile {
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
    offset + size <= file.length ? file.subarray(offset, offset + size) : refuse('is cut short or damaged');

  if (file.toString('latin1', 0, MAGIC.length) !== MAGIC) refuse('is not an ELF file');
  const header = slice(0, FILE.end);
  if (
    header[FILE.class] !== CLASS_32 ||
    header[FILE.byteOrder] !== LITTLE_ENDIAN ||
    header.readUInt16LE(FILE.machine) !== MACHINE_386
  ) {
    refuse('was not built for the 32-bit x86');
  }

  const sections = Array.from({ length: header.readUInt16LE(FILE.sectionCount) }, (_, index) =>
    readSection(
      slice(header.readUInt32LE(FILE.sections) + index * header.readUInt16LE(FILE.sectionSize), SECTION.end),
    ),
  );
  return { sections, slice, refuse };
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
  const references = file.sections
    .filter(({ type, info }) => type === SECTION_RELOCATIONS && isExecutable(file.sections.at(info)))
    .flatMap((table) =>
      entriesOf(file, table, RELOCATION.end).map((entry) => ({
        section: table.info,
        address: entry.readUInt32LE(RELOCATION.offset),
        symbol: symbols.at(entry.readUInt32LE(RELOCATION.info) >>> 8)?.name ?? '',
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

function readSection(entry: Buffer): Section {
  return {
    type: entry.readUInt32LE(SECTION.type),
    flags: entry.readUInt32LE(SECTION.flags),
    address: entry.readUInt32LE(SECTION.address),
    offset: entry.readUInt32LE(SECTION.offset),
    size: entry.readUInt32LE(SECTION.size),
    link: entry.readUInt32LE(SECTION.link),
    info: entry.readUInt32LE(SECTION.info),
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
  const table =
    sections.find(({ type }) => type === SECTION_SYMBOL_TABLE) ??
    refuse('has no symbols: it has been stripped');
  const { offset, size } = sections.at(table.link) ?? refuse('is damaged: its symbols have no names');
  const strings = slice(offset, size);
  return entriesOf(file, table, SYMBOL.end).map((entry) => {
    const nameAt = entry.readUInt32LE(SYMBOL.name);
    return {
      name: strings.toString('utf8', nameAt, strings.indexOf(0, nameAt)),
      address: entry.readUInt32LE(SYMBOL.value),
      size: entry.readUInt32LE(SYMBOL.size),
      global: entry[SYMBOL.info] >> 4 !== BINDING_LOCAL,
      type: entry[SYMBOL.info] & 0xf,
      section: entry.readUInt16LE(SYMBOL.section),
    };
  });
}

function isExecutable(section: Section | undefined): section is Section {
  return section !== undefined && (section.flags & SECTION_EXECUTABLE) !== 0;
}

function holdsCode(section: Section | undefined, address: number): boolean {
  return isExecutable(section) && address >= section.address && address < section.address + section.size;
}
