export const SECTOR_SIZE = 512;

/** The sectors written to a disk, by number. The arrays are never changed, so copies can share them. */
export type WrittenSectors = ReadonlyMap<number, Uint8Array>;

/** Bytes that begin at sector `start`. */
export interface Piece {
  start: number;
  bytes: Uint8Array;
}

const BLANK_SECTOR = new Uint8Array(SECTOR_SIZE);
/** Room for written sectors is taken this many at a time, since a buffer costs more than filling it does. */
const SECTORS_PER_SLAB = 32;

/** A disk held in memory, copy-on-write: the image that it starts from is never changed. */
export class Disk {
  readonly sectors: number;
  private readonly image: readonly Piece[];
  private written = new Map<number, Uint8Array>();
  /** The written sectors that no copy shares, and that can be written again in place. */
  private readonly unshared = new Map<number, Uint8Array>();
  private slab = new Uint8Array(0);

  /** The disk holds zeros, with the pieces of `image` laid over them in order, each padded to whole sectors. */
  constructor(image: Uint8Array | readonly Piece[], sectors?: number) {
    this.image = image instanceof Uint8Array ? [{ start: 0, bytes: image }] : image;
    this.sectors = sectors ?? Math.max(0, ...this.image.map(endOf));
  }

  get isChanged(): boolean {
    return this.written.size > 0;
  }

  /** The bytes of one sector, for reading only, and only until the next write. */
  read(sector: number): Uint8Array {
    const written = this.written.get(sector);
    if (written !== undefined) return written;
    let index = this.image.length - 1;
    while (index >= 0 && (sector < this.image[index].start || sector >= endOf(this.image[index]))) index--;
    if (index < 0) return BLANK_SECTOR;
    const { start, bytes } = this.image[index];
    const stored = bytes.subarray((sector - start) * SECTOR_SIZE, (sector - start + 1) * SECTOR_SIZE);
    if (stored.length === SECTOR_SIZE) return stored;
    const padded = new Uint8Array(SECTOR_SIZE);
    padded.set(stored);
    return padded;
  }

  /** `bytes` are one sector's. */
  write(sector: number, bytes: Uint8Array): void {
    (this.unshared.get(sector) ?? this.allocate(sector)).set(bytes);
  }

  /** A copy of `count` sectors from `first` as they are now; by default the whole disk. */
  contents(first = 0, count = this.sectors - first): Uint8Array {
    const bytes = new Uint8Array(count * SECTOR_SIZE);
    for (let index = 0; index < count; index++) {
      const sector = this.read(first + index);
      if (sector !== BLANK_SECTOR) bytes.set(sector, index * SECTOR_SIZE);
    }
    return bytes;
  }

  /** The disk as it is now, as an image for another, with one more piece for each run of written sectors. */
  pieces(): Piece[] {
    const starts = [...this.written.keys()].filter((sector) => !this.written.has(sector - 1));
    const runs = starts.map((start) => {
      let end = start;
      while (this.written.has(end)) end++;
      return { start, bytes: this.contents(start, end - start) };
    });
    return [...this.image, ...runs];
  }

  save(): WrittenSectors {
    this.unshared.clear();
    return new Map(this.written);
  }

  restore(written: WrittenSectors): void {
    this.unshared.clear();
    this.written = new Map(written);
  }

  private allocate(sector: number): Uint8Array {
    if (this.slab.length === 0) this.slab = new Uint8Array(SECTORS_PER_SLAB * SECTOR_SIZE);
    const room = this.slab.subarray(0, SECTOR_SIZE);
    this.slab = this.slab.subarray(SECTOR_SIZE);
    this.written.set(sector, room);
    this.unshared.set(sector, room);
    return room;
  }
}

function endOf({ start, bytes }: Piece): number {
  return start + Math.ceil(bytes.length / SECTOR_SIZE);
}
