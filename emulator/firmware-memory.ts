/** What the firmware leaves in memory. Documented fields have their values, and a filler stands for code and private data. */
import { COM1 } from './devices/serial.js';
import { CRTC_PORT } from './devices/vga.js';
import { MEGABYTE } from './layout.js';
import type { PhysicalMemory } from './memory/physical.js';
import type { BiosProfile } from './profiles.js';

/** Bytes and their address. A negative address counts back from the end of RAM. */
type Piece = readonly [address: number, bytes: Uint8Array];

export const SCREEN = { columns: 80, rows: 25 };
/** The fields of the BIOS data area that the firmware's services use. */
export const enum BiosData {
  Equipment = 0x410,
  BaseKilobytes = 0x413,
  CursorColumn = 0x450,
  CursorRow = 0x451,
  HardDisks = 0x475,
}

const BIOS_SEGMENT = 0xf000;
const VIDEO_ROM_SEGMENT = 0xc000;
const EXTENDED_DATA_SEGMENT = 0x9fc0;
const ROM_SIGNATURE = 0xaa55;
const TEXT_MEMORY = { address: 0xb8000, cells: 0x4000, blank: 0x0720 };
/** It differs from the bytes with which Pintos marks freed memory, and as a page-table entry it is not present. */
const FILLER = 0x5a;

const VECTORS = 256;
const HANDLER_BYTES = 16;
/** No handler's offset then has zero in its low byte, as in a real BIOS. */
const HANDLERS_OFFSET = 0xe053;
/** Where every PC's BIOS has the `iret` for vectors that it does not use. It is the first word of physical memory. */
const UNUSED_HANDLER_OFFSET = 0xff53;
const FIRST_UNUSED_VECTOR = 0x20;
/** These vectors point to the geometry of the first two disks, in the extended data area. */
const DISK_TABLES = [
  { vector: 0x41, offset: 0x3d },
  { vector: 0x46, offset: 0x4d },
];

const IRET = 0xcf;
const MASTER_EOI = [0xe6, 0x20]; // out 0x20, al
const SLAVE_EOI = [0xe6, 0xa0]; // out 0xa0, al
const MASTER_IRQS = 0x08;
const SLAVE_IRQS = 0x70;

const layouts = new Map<BiosProfile | undefined, readonly Piece[]>();

export function handlerAddress(bios: BiosProfile | undefined, vector: number): number {
  return (BIOS_SEGMENT << 4) + (bios ? HANDLERS_OFFSET : 0) + vector * HANDLER_BYTES;
}

/** Fills blank memory as the firmware leaves it on a machine with `disks` hard disks. */
export function layOutMemory(memory: PhysicalMemory, bios: BiosProfile | undefined, disks: number): void {
  let pieces = layouts.get(bios);
  if (pieces === undefined) layouts.set(bios, (pieces = bios ? biosPieces(bios) : barePieces()));
  for (const [address, bytes] of pieces) {
    if (address >= 0) memory.writeBytes(address, bytes);
    else if (memory.size + address >= MEGABYTE) memory.writeBytes(memory.size + address, bytes);
  }
  if (bios === undefined) return;
  memory.write8(BiosData.HardDisks, disks);
  for (const { vector, offset } of DISK_TABLES.slice(0, disks))
    memory.writeBytes(...words(4 * vector, offset, EXTENDED_DATA_SEGMENT));
}

function barePieces(): Piece[] {
  const vectors = Uint32Array.from({ length: VECTORS }, (_, vector) =>
    farPointer(handlerAddress(undefined, vector)),
  );
  return [[0, new Uint8Array(vectors.buffer)], handlers(undefined), blankText(SCREEN.columns * SCREEN.rows)];
}

/** A later piece covers an earlier one. */
function biosPieces(bios: BiosProfile): Piece[] {
  const unusedHandler = (BIOS_SEGMENT << 4) + UNUSED_HANDLER_OFFSET;
  const vectors = Uint32Array.from({ length: VECTORS }, (_, vector) => {
    const used = (vector >= MASTER_IRQS && vector < FIRST_UNUSED_VECTOR) || (vector & ~7) === SLAVE_IRQS;
    return farPointer(used ? handlerAddress(bios, vector) : unusedHandler);
  });
  for (const [start, end] of bios.nullVectors) vectors.fill(0, start, end);
  return [
    ...bios.occupied.map(([start, end]): Piece => [start, new Uint8Array(end - start).fill(FILLER)]),
    ...bios.unconnected.map(([start, end]): Piece => [start, new Uint8Array(end - start).fill(0xff)]),
    [0, new Uint8Array(vectors.buffer)],
    ...dataArea(bios),
    words(EXTENDED_DATA_SEGMENT << 4, 1 /* its size in kilobytes */),
    blankText(TEXT_MEMORY.cells),
    words(VIDEO_ROM_SEGMENT << 4, ROM_SIGNATURE),
    handlers(bios),
    bytes(unusedHandler, IRET),
  ];
}

/** The BIOS data area of a PC with one serial port, one parallel port, and a VGA in text mode. */
function dataArea({ equipment }: BiosProfile): Piece[] {
  const keyboardBuffer = { start: 0x1e, end: 0x3e };
  return [
    words(0x400, COM1),
    words(0x408, 0x378 /* parallel port */),
    words(0x40e, EXTENDED_DATA_SEGMENT),
    words(BiosData.Equipment, equipment),
    words(BiosData.BaseKilobytes, (EXTENDED_DATA_SEGMENT << 4) / 1024),
    words(0x41a, keyboardBuffer.start /* head */, keyboardBuffer.start /* tail */),
    bytes(0x449, 3 /* video mode */),
    words(0x44a, SCREEN.columns, 0x1000 /* bytes in a video page */),
    bytes(0x460, 7, 6 /* the cursor's last and first scan lines */),
    words(0x463, CRTC_PORT),
    bytes(0x476, 0xc0 /* disk control: no retries */),
    bytes(0x478, 20 /* parallel time-out */),
    bytes(0x47c, 10 /* serial time-out */),
    words(0x480, keyboardBuffer.start, keyboardBuffer.end),
    bytes(0x484, SCREEN.rows - 1, 16 /* font height */),
    bytes(
      0x487,
      0x60 /* 256 kB of video memory */,
      0xf9 /* switches */,
      0x51 /* 400 lines */,
      8 /* colour */,
    ),
    bytes(0x496, 0x10 /* a keyboard of 101 keys */),
    words(0x4a8, 0x0110 /* a table in the video ROM */, VIDEO_ROM_SEGMENT),
  ];
}

function handlers(bios: BiosProfile | undefined): Piece {
  const code = new Uint8Array(VECTORS * HANDLER_BYTES);
  for (let vector = 0; vector < VECTORS; vector++) code.set(handlerCode(vector), vector * HANDLER_BYTES);
  return [handlerAddress(bios, 0), code];
}

/** The handler for a vector: `iret`, after an end of interrupt if it is an IRQ's. */
function handlerCode(vector: number): number[] {
  const base = vector & ~7;
  if (base !== MASTER_IRQS && base !== SLAVE_IRQS) return [IRET];
  // push ax; mov al, 0x20; ...; pop ax
  return [0x50, 0xb0, 0x20, ...(base === SLAVE_IRQS ? SLAVE_EOI : []), ...MASTER_EOI, 0x58, IRET];
}

function blankText(cells: number): Piece {
  return [TEXT_MEMORY.address, new Uint8Array(new Uint16Array(cells).fill(TEXT_MEMORY.blank).buffer)];
}

/** The segment and offset of an address in the firmware's segment. */
function farPointer(address: number): number {
  return (BIOS_SEGMENT << 16) | (address & 0xffff);
}

function bytes(address: number, ...values: number[]): Piece {
  return [address, Uint8Array.from(values)];
}

function words(address: number, ...values: number[]): Piece {
  return [address, new Uint8Array(Uint16Array.from(values).buffer)];
}
