import type { OpenFile } from './extraction.js';

/** Cuts a tool's output into pieces whose sizes are known beforehand. */
export class ByteReader {
  private readonly chunks: AsyncIterator<Buffer>;
  private held: Buffer = Buffer.alloc(0);

  constructor(stream: AsyncIterable<Buffer>) {
    this.chunks = stream[Symbol.asyncIterator]();
  }

  async isAtEnd(): Promise<boolean> {
    while (this.held.length === 0) {
      const next = await this.chunks.next();
      if (next.done) return true;
      this.held = next.value;
    }
    return false;
  }

  /** Writes the next `size` bytes to `file` and closes it. Without a file, they are skipped. */
  async copy(size: number, file?: OpenFile): Promise<void> {
    try {
      for (let left = size; left > 0;) {
        if (await this.isAtEnd()) throw new Error('it is damaged or cut short');
        const piece = this.held.subarray(0, left);
        file?.write(piece);
        this.held = this.held.subarray(piece.length);
        left -= piece.length;
      }
    } finally {
      file?.close();
    }
  }

  async text(size: number): Promise<string> {
    const pieces: Buffer[] = [];
    await this.copy(size, { write: (piece) => pieces.push(piece), close() {} });
    return Buffer.concat(pieces).toString();
  }
}
