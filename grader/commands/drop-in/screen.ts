import { StringDecoder } from 'node:string_decoder';
import { printable } from '../../core/printable.js';

/* eslint-disable no-control-regex -- These patterns are about control characters. */
/** What line editing and coloured debugging output need: return, backspace, bell and colours. */
const HARMLESS = /([\r\b\x07]|\x1b\[[\d;]*m)/;
const UNFINISHED_COLOUR = /\x1b(\[[\d;]{0,32})?$/;
/* eslint-enable no-control-regex */
const PLAIN_COLOURS = '\x1b[m';

/** Shows what the guest prints. A file or a pipe gets the very bytes; a terminal gets none that could take it over. */
export class Screen {
  private readonly decoder = new StringDecoder();
  private held = '';
  private isColoured = false;

  constructor(private readonly stream: { isTTY?: boolean; write(chunk: string | Uint8Array): unknown }) {}

  /** `printed` has a byte to a character. */
  show(printed: string): void {
    if (printed === '') return;
    const bytes = Buffer.from(printed, 'latin1');
    this.stream.write(this.stream.isTTY ? this.tame(this.held + this.decoder.write(bytes)) : bytes);
  }

  close(): void {
    const rest = printable(this.held + this.decoder.end()) + (this.isColoured ? PLAIN_COLOURS : '');
    if (rest !== '') this.stream.write(rest);
  }

  private tame(text: string): string {
    this.held = UNFINISHED_COLOUR.exec(text)?.[0] ?? '';
    const parts = text.slice(0, text.length - this.held.length).split(HARMLESS);
    const tamed = parts.map((part, index) => (index % 2 === 1 ? part : printable(part))).join('');
    this.isColoured ||= tamed.includes('\x1b');
    return tamed;
  }
}
