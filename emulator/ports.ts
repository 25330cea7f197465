/** Bytes in one port access. */
export type PortSize = 1 | 2 | 4;

/** A device's registers. `offset` counts from the first port that it was attached at. */
export interface PortHandler {
  read?: (offset: number, size: PortSize) => number;
  write?: (offset: number, value: number, size: PortSize) => void;
  /** Whether a read now would change nothing, and give the same value until the next write or device event. */
  isSteady?: (offset: number) => boolean;
  /**
   * Moves at once as much of `bytes` as repeated accesses of `size` would with no other effect, and gives the
   * number of bytes moved.
   */
  readRun?: (size: PortSize, bytes: Uint8Array) => number;
  writeRun?: (size: PortSize, bytes: Uint8Array) => number;
  /** The widest access that the device takes whole; a wider one is split, low port first. Default 1. */
  width?: PortSize;
}

/** Every field is there, so that the bus meets one shape of object whatever the device. */
interface Attachment extends Required<PortHandler> {
  first: number;
}

const PORTS = 1 << 16;
const NO_DEVICE: Attachment = {
  first: 0,
  width: 1,
  read: () => -1,
  write: () => {},
  isSteady: () => false,
  readRun: () => 0,
  writeRun: () => 0,
};

/** The I/O address space. A port with no device reads as all ones and ignores writes, as on the ISA bus. */
export class PortBus {
  private readonly attachments = [NO_DEVICE];
  /** Each port's place in `attachments`. A wide access at the last port reaches a little further. */
  private readonly places = new Uint8Array(PORTS + 4);

  attach(first: number, count: number, handler: PortHandler): void {
    this.places.fill(this.attachments.push({ ...NO_DEVICE, ...handler, first }) - 1, first, first + count);
  }

  /** Gives an unsigned value. */
  read(port: number, size: PortSize): number {
    const { first, width, read } = this.attachments[this.places[port]];
    if (size <= width) return truncate(read(port - first, size), size);
    const half = (size >> 1) as PortSize;
    return (this.read(port, half) | (this.read(port + half, half) << (8 * half))) >>> 0;
  }

  isSteady(port: number, size: PortSize): boolean {
    const { first, width, isSteady } = this.attachments[this.places[port]];
    return size <= width && isSteady(port - first);
  }

  readRun(port: number, size: PortSize, bytes: Uint8Array): number {
    return this.attachments[this.places[port]].readRun(size, bytes);
  }

  writeRun(port: number, size: PortSize, bytes: Uint8Array): number {
    return this.attachments[this.places[port]].writeRun(size, bytes);
  }

  write(port: number, value: number, size: PortSize): void {
    const { first, width, write } = this.attachments[this.places[port]];
    if (size <= width) return write(port - first, truncate(value, size), size);
    const half = (size >> 1) as PortSize;
    this.write(port, value, half);
    this.write(port + half, value >>> (8 * half), half);
  }
}

function truncate(value: number, size: PortSize): number {
  return (value & (-1 >>> (32 - 8 * size))) >>> 0;
}
