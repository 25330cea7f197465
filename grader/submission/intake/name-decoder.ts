import { isUtf8 } from 'node:buffer';
import { getFileNameLowLevel } from 'yauzl';

/** Reads file names that do not say what encoding they are in. */
export class NameDecoder {
  /** Whether a name was neither UTF-8 nor in an encoding that the user gave. */
  guessed = false;

  constructor(private readonly encoding?: string) {}

  decode(bytes: Buffer): string {
    if (isUtf8(bytes)) return bytes.toString();
    if (this.encoding !== undefined) return new TextDecoder(this.encoding).decode(bytes, { stream: true });
    this.guessed = true;
    // Code page 437 is the zip format's default, and gives different names for different bytes.
    return getFileNameLowLevel(0, bytes, [], true);
  }
}
