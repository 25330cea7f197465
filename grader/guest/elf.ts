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
const SECTION = { type: 4, flags: 8, address: 12, offset: 16, size: 20, link: 24, end: 40 };
const SYMBOL = { name: 0, value: 4, size: 8, info: 12, section: 14, end: 16 };

const SECTION_PROGRAM_BITS = 1;
const SECTION_SYMBOL_TABLE = 2;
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
  const { sections, slice, refuse } = openElf(bytes, fileName);
  const table =
    sections.find(({ type }) => type === SECTION_SYMBOL_TABLE) ??
    refuse('has no symbols: it has been stripped');
  const strings = sections.at(table.link) ?? refuse('is damaged: its symbols have no names');
  return new SymbolTable(
    decodeSymbols(slice(table.offset, table.size), slice(strings.offset, strings.size), sections),
  );
}

function readSection(entry: Buffer): Section {
  return {
    type: entry.readUInt32LE(SECTION.type),
    flags: entry.readUInt32LE(SECTION.flags),
    address: entry.readUInt32LE(SECTION.address),
    offset: entry.readUInt32LE(SECTION.offset),
    size: entry.readUInt32LE(SECTION.size),
    link: entry.readUInt32LE(SECTION.link),
  };
}

/** The defined functions, variables and labels, without the entries for files and sections. */
function decodeSymbols(table: Buffer, strings: Buffer, sections: Section[]): ElfSymbol[] {
  const symbols: ElfSymbol[] = [];
  for (let at = 0; at + SYMBOL.end <= table.length; at += SYMBOL.end) {
    const type = table[at + SYMBOL.info] & 0xf;
    const sectionIndex = table.readUInt16LE(at + SYMBOL.section);
    const nameAt = table.readUInt32LE(at + SYMBOL.name);
    const name = strings.toString('utf8', nameAt, strings.indexOf(0, nameAt));
    if (type > TYPE_FUNCTION || sectionIndex === UNDEFINED_SECTION || name === '') continue;

    const address = table.readUInt32LE(at + SYMBOL.value);
    symbols.push({
      name,
      address,
      size: table.readUInt32LE(at + SYMBOL.size),
      global: table[at + SYMBOL.info] >> 4 !== BINDING_LOCAL,
      code: type === TYPE_FUNCTION || (type === TYPE_NONE && holdsCode(sections.at(sectionIndex), address)),
    });
  }
  return symbols;
}

function holdsCode(section: Section | undefined, address: number): boolean {
  if (!section || !(section.flags & SECTION_EXECUTABLE)) return false;
  return address >= section.address && address < section.address + section.size;
}
