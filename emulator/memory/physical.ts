import { PAGE_BITS, PAGE_SIZE, RAM_BASE } from '../layout.js';

/** Why writes to a frame must be noticed. A guarded frame has no entry in a fast write TLB. */
export const enum Guard {
  Code = 1,
  PageTable = 2,
}

/** RAM by unsigned physical address. Beyond its end, every byte reads as `openBus` and writes are lost. */
export class PhysicalMemory {
  readonly bytes: Uint8Array;
  /** The `Guard` bits of each frame. */
  readonly guards: Uint8Array;
  /** Told when a byte of a frame with that guard is about to change. */
  onCodeWrite: (address: number) => void = () => {};
  onPageTableWrite: (frame: number) => void = () => {};
  /** Non-zero for each frame that may hold anything but zeros. Most of a PC's memory is never touched. */
  readonly used: Uint8Array;
  private readonly words: Int32Array;
  private openBusFrame: Uint8Array | undefined;

  /** `buffer` must hold zeros, as `wipe` leaves it. */
  constructor(
    buffer: ArrayBufferLike,
    readonly size: number,
    private readonly openBus: number,
  ) {
    this.bytes = new Uint8Array(buffer, RAM_BASE, size);
    this.words = new Int32Array(buffer, RAM_BASE, size / 4);
    this.guards = new Uint8Array(size >>> PAGE_BITS);
    this.used = new Uint8Array(size >>> PAGE_BITS);
  }

  wipe(): void {
    const { used } = this;
    for (let frame = used.indexOf(1); frame >= 0; frame = used.indexOf(1, frame + 1))
      this.bytes.fill(0, frame * PAGE_SIZE, (frame + 1) * PAGE_SIZE);
  }

  /** Replaces all of RAM, unseen by the guards. */
  load(bytes: Uint8Array): void {
    this.bytes.set(bytes);
    this.used.fill(1);
  }

  read8(address: number): number {
    return address < this.size ? this.bytes[address] : this.openBus;
  }

  write8(address: number, value: number): void {
    if (address >= this.size || this.bytes[address] === (value & 0xff)) return;
    const guards = this.guards[address >>> PAGE_BITS];
    if (guards & Guard.Code) this.onCodeWrite(address);
    if (guards & Guard.PageTable) this.onPageTableWrite(address >>> PAGE_BITS);
    this.used[address >>> PAGE_BITS] = 1;
    this.bytes[address] = value;
  }

  writeBytes(address: number, bytes: ArrayLike<number>): void {
    const end = address + bytes.length;
    let guards = 0;
    for (let frame = address >>> PAGE_BITS; frame * PAGE_SIZE < end; frame++) {
      guards |= this.guards[frame];
      this.used[frame] = 1;
    }
    if (end <= this.size && guards === 0) return this.bytes.set(bytes, address);
    for (let index = 0; index < bytes.length; index++) this.write8(address + index, bytes[index]);
  }

  /** Reads an aligned word, such as a page-table entry. */
  readEntry(address: number): number {
    return address < this.size ? this.words[address >>> 2] : Math.imul(this.openBus, 0x01010101);
  }

  /**
   * Sets accessed and dirty bits, which are in an entry's first byte and leave every cached translation valid.
   * Gives whether any was clear.
   */
  markEntry(address: number, bits: number): boolean {
    if (address >= this.size || (this.bytes[address] & bits) === bits) return false;
    if (this.guards[address >>> PAGE_BITS] & Guard.Code) this.onCodeWrite(address);
    this.bytes[address] |= bits;
    return true;
  }

  /** A live view of a frame, for reading. */
  frame(frame: number): Uint8Array {
    if (frame >= this.guards.length)
      return (this.openBusFrame ??= new Uint8Array(PAGE_SIZE).fill(this.openBus));
    return this.bytes.subarray(frame * PAGE_SIZE, (frame + 1) * PAGE_SIZE);
  }
}
