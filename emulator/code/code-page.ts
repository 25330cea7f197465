import type { Instruction } from '../cpu/instruction.js';
import type { Mode } from '../cpu/mode.js';
import { PAGE_SIZE } from '../layout.js';
import type { Listening } from './traps.js';

const ALL_BITS = 0xff;
const PAGE_WORDS = PAGE_SIZE / 4;

/** A decoded instruction in its page, with what the interpreter has learnt about it. */
export class Site {
  /** How often control has jumped here while no trace started here. */
  heat = 0;
  /** For a jump: times taken, less times not taken. */
  bias = 0;
  startsTrace = false;
  /** The trace that starts here comes round to here again. */
  startsLoop = false;
  /** How often a trace has stopped here for want of budget while no exact trace started here. */
  shortfalls = 0;

  constructor(
    readonly instruction: Instruction,
    readonly page: CodePage,
    /** The page that holds the rest of an instruction that crosses a page boundary. */
    readonly tail: CodePage | undefined,
    readonly observed: Listening,
  ) {}
}

/**
 * The code in one page's worth of bytes, at one linear address, in one mode. It is known by the bytes that have been
 * decoded and not by a frame, so it serves every process and every boot that loads the same bytes there.
 */
export class CodePage {
  /** All ones for each byte of a decoded instruction. Only a change to one of these makes the page stale. */
  readonly decoded = new Uint8Array(PAGE_SIZE);
  /** A copy of the bytes that have been decoded, with zeros between them. */
  private readonly bytes = new Uint8Array(PAGE_SIZE);
  readonly sites = new Array<Site | undefined>(PAGE_SIZE);

  constructor(
    /** The offset of its entry table, which is also its identity in a code TLB. */
    readonly entryTable: number,
    readonly linearPage: number,
    readonly mode: Mode,
    /** The traps in the page when it was decoded. */
    readonly trapSignature: string,
  ) {}

  /** Records that the bytes of `frame` from `start` up to `end` have been decoded. */
  claim(frame: Uint8Array, start: number, end: number): void {
    for (let offset = start; offset < end; offset++) {
      this.decoded[offset] = ALL_BITS;
      this.bytes[offset] = frame[offset];
    }
  }

  /** Whether `frame` holds every decoded byte. */
  agreesWith(frame: Uint8Array): boolean {
    const theirs = new Int32Array(frame.buffer, frame.byteOffset, PAGE_WORDS);
    const ours = new Int32Array(this.bytes.buffer);
    const decoded = new Int32Array(this.decoded.buffer);
    for (let word = 0; word < PAGE_WORDS; word++)
      if ((theirs[word] & decoded[word]) !== ours[word]) return false;
    return true;
  }
}
