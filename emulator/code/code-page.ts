import type { Instruction } from '../cpu/instruction.js';
import type { Mode } from '../cpu/mode.js';
import { PAGE_SIZE } from '../layout.js';

/** A decoded instruction in its page, with what the interpreter has learnt about it. */
export class Site {
  /** How often control has jumped here while no trace started here. */
  heat = 0;
  /** For a jump: times taken, less times not taken. */
  bias = 0;
  startsTrace = false;
  /** How often a trace has stopped here for want of budget while no exact trace started here. */
  shortfalls = 0;
  /** The number of the trace from here that can stop at any instruction, or 0. */
  exactTrace = 0;

  constructor(
    readonly instruction: Instruction,
    readonly page: CodePage,
    /** The page that holds the rest of an instruction that crosses a page boundary. */
    readonly tail: CodePage | undefined,
    /** Someone listens for the CPU to reach it. */
    readonly observed: boolean,
  ) {}
}

/**
 * The code in one page's worth of bytes, at one linear address, in one mode. It is known by its contents and not
 * by a frame, so it serves every process and every boot that loads the same bytes there.
 */
export class CodePage {
  /** Which bytes belong to decoded instructions. Only a change to one of these makes the page stale. */
  readonly decoded = new Uint8Array(PAGE_SIZE);
  readonly sites = new Array<Site | undefined>(PAGE_SIZE);

  constructor(
    /** The offset of its entry table, which is also its identity in a code TLB. */
    readonly entryTable: number,
    readonly linearPage: number,
    readonly mode: Mode,
    /** The traps in the page when it was decoded. */
    readonly trapSignature: string,
    readonly bytes: Uint8Array,
  ) {}
}
