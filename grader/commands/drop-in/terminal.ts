/** Standard input on its way to the guest's serial port, and the guest's console on its way to standard output. */
import { StringDecoder } from 'node:string_decoder';
import { fstatSync, readFileSync, statSync } from 'node:fs';
import { isatty } from 'node:tty';
import { printable } from '../../core/printable.js';
import { atExit } from '../../host/cleanup.js';
import { readProcessStatus } from '../../host/processes.js';

const STDIN = 0;
const CTRL_A = 0x01;
const CTRL_C = 0x03;
const QUIT_KEY = 'x'.charCodeAt(0);
/** Reading pauses while this much waits for the guest. */
const MAX_BACKLOG = 64 * 1024;

/** A job in the background is stopped if it touches its terminal. Only Linux lets us know. */
function isInBackground(): boolean {
  try {
    const { group, foregroundGroup } = readProcessStatus('self');
    return foregroundGroup > 0 && foregroundGroup !== group;
  } catch {
    return false;
  }
}

/** Whether anything can come from standard input. */
export function hasInput(): boolean {
  if (isatty(STDIN)) return !isInBackground();
  const stats = fstatSync(STDIN);
  return !(stats.isCharacterDevice() && stats.rdev === statSync('/dev/null').rdev);
}

export class Keyboard {
  /** The user has typed Ctrl-A x. */
  wantsToQuit = false;
  /** Stops reading and gives the terminal its settings back. */
  readonly close: () => void = () => {};
  private backlog = Buffer.alloc(0);
  private isOpen = false;
  private afterCtrlA = false;
  private wake: (() => void) | undefined;

  /** A keyboard that is not `connected` leaves standard input alone. */
  constructor(connected: boolean) {
    if (!connected) return;
    if (fstatSync(STDIN).isFile()) {
      // A file's bytes are all there from power-on, so that the run can be repeated exactly.
      this.backlog = readFileSync(STDIN);
      return;
    }
    const { stdin } = process;
    this.isOpen = true;
    if (stdin.isTTY) stdin.setRawMode(true);
    stdin.on('data', (bytes: Buffer) => this.receive(stdin.isTTY ? this.readKeys(bytes) : bytes));
    for (const event of ['end', 'error']) stdin.on(event, () => this.end());
    this.close = atExit(() => {
      if (stdin.isTTY) stdin.setRawMode(false);
      stdin.destroy();
    });
  }

  /** Whether more may be typed or piped. */
  get isLive(): boolean {
    return this.isOpen;
  }

  get hasBacklog(): boolean {
    return this.backlog.length > 0;
  }

  /** The next of what has come, as much as is cheap to hand over. */
  take(): Uint8Array {
    const taken = this.backlog.subarray(0, MAX_BACKLOG);
    this.backlog = this.backlog.subarray(taken.length);
    if (this.isOpen && taken.length > 0) process.stdin.resume();
    return taken;
  }

  /** Resolves when input comes or ends, or after `milliseconds`. */
  wait(milliseconds: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, milliseconds);
      this.wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  private receive(bytes: Uint8Array): void {
    this.backlog = Buffer.concat([this.backlog, bytes]);
    // A terminal is always read, or Ctrl-C would not be seen.
    if (this.backlog.length >= MAX_BACKLOG && !process.stdin.isTTY) process.stdin.pause();
    this.wake?.();
  }

  private end(): void {
    this.isOpen = false;
    this.wake?.();
  }

  /** Acts on our own keys and gives the guest's. As in QEMU, Ctrl-A makes the next key special. */
  private readKeys(keys: Uint8Array): Uint8Array {
    return keys.filter((key) => {
      const { afterCtrlA } = this;
      this.afterCtrlA = !afterCtrlA && key === CTRL_A;
      if (afterCtrlA && key === QUIT_KEY) this.wantsToQuit = true;
      else if (!afterCtrlA && key === CTRL_C) process.kill(process.pid, 'SIGINT');
      else return !this.afterCtrlA;
      return false;
    });
  }
}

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
