import type { GuestMemory } from '../guest.js';
import { PAGE_BITS, PAGE_OFFSET_MASK, PAGE_SIZE } from '../layout.js';
import type { Mmu } from './mmu.js';

/** Memory by linear address for host code and observers. The guest's TLB and page tables see nothing of it. */
export class LinearMemory implements GuestMemory {
  constructor(private readonly mmu: Mmu) {}

  read8(address: number): number {
    return this.read(address, 1);
  }
  read16(address: number): number {
    return this.read(address, 2);
  }
  read32(address: number): number {
    return this.read(address, 4);
  }
  write8(address: number, value: number): void {
    this.write(address, 1, value);
  }
  write16(address: number, value: number): void {
    this.write(address, 2, value);
  }
  write32(address: number, value: number): void {
    this.write(address, 4, value);
  }

  readBytes(address: number, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    for (let done = 0; done < length;) {
      const at = this.locate(address + done);
      const offset = at & PAGE_OFFSET_MASK;
      const part = this.mmu.physical.frame(at >>> PAGE_BITS).subarray(offset, offset + length - done);
      bytes.set(part, done);
      done += part.length;
    }
    return bytes;
  }

  writeBytes(address: number, bytes: ArrayLike<number>): void {
    for (let done = 0; done < bytes.length;) {
      const end = Math.min(bytes.length, done + PAGE_SIZE - ((address + done) & PAGE_OFFSET_MASK));
      const part = end - done === bytes.length ? bytes : Array.prototype.slice.call(bytes, done, end);
      this.mmu.physical.writeBytes(this.locate(address + done), part);
      done = end;
    }
  }

  isMapped(address: number): boolean {
    return this.mmu.peek(address) !== undefined;
  }

  private read(address: number, size: number): number {
    let value = 0;
    for (let index = 0, at = 0; index < size; index++) {
      at = this.following(at, address, index);
      value |= this.mmu.physical.read8(at) << (8 * index);
    }
    return value >>> 0;
  }

  private write(address: number, size: number, value: number): void {
    for (let index = 0, at = 0; index < size; index++) {
      at = this.following(at, address, index);
      this.mmu.physical.write8(at, value >> (8 * index));
    }
  }

  /** The physical address of byte `index` from `address`, given that of the byte before it. */
  private following(previous: number, address: number, index: number): number {
    return index > 0 && (address + index) & PAGE_OFFSET_MASK ? previous + 1 : this.locate(address + index);
  }

  private locate(address: number): number {
    const physical = this.mmu.peek(address);
    if (physical === undefined)
      throw new RangeError(
        `Guest address 0x${BigInt.asUintN(64, BigInt(address)).toString(16)} is not mapped`,
      );
    return physical;
  }
}
