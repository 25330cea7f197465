/** The framing of GDB's remote serial protocol: `$payload#checksum`, acknowledgements, and a bare Ctrl-C. */
import type { Socket } from 'node:net';
import { printable } from '../../core/printable.js';

/** The longest payload that GDB is told it may send. */
export const MAX_PACKET_BYTES = 0x4000;
const CTRL_C = '\x03';
const CHECKSUM_DIGITS = 2;

function checksumOf(payload: string): string {
  const sum = Buffer.from(payload, 'latin1').reduce((total, byte) => total + byte, 0);
  return (sum & 0xff).toString(16).padStart(CHECKSUM_DIGITS, '0');
}

export class Connection {
  acknowledges = true;
  /** Since its last packet, GDB has sent Ctrl-C or has gone away. */
  interrupted = false;
  private closed = false;
  /** What has come since `$`, while a packet is arriving. */
  private partial: string | undefined;
  private readonly packets: string[] = [];
  private lastSent = '';
  private wake = (): void => {};

  constructor(private readonly socket: Socket) {
    socket.setNoDelay();
    socket.on('data', (data) => {
      for (const character of data.toString('latin1')) this.take(character);
      this.wake();
    });
    // An error closes the socket, and that is all there is to know.
    socket.on('error', () => {});
    socket.on('close', () => {
      this.closed = this.interrupted = true;
      this.wake();
    });
  }

  /** The next packet's payload, or undefined once GDB has gone away. */
  async receive(): Promise<string | undefined> {
    while (this.packets.length === 0 && !this.closed) await new Promise<void>((wake) => (this.wake = wake));
    return this.packets.shift();
  }

  /** `payload` must hold none of `$#*}`. */
  send(payload: string): void {
    this.lastSent = `$${payload}#${checksumOf(payload)}`;
    this.write(this.lastSent);
  }

  /** Has GDB print a line. It listens only while the machine runs, or a `monitor` command does. */
  print(line: string): void {
    this.send(`O${Buffer.from(`${printable(line).slice(0, MAX_PACKET_BYTES / 8)}\n`).toString('hex')}`);
  }

  /** GDB still gets what has been sent, and the socket no longer keeps the process alive. */
  close(): void {
    this.socket.end().unref();
  }

  private write(text: string): void {
    if (this.socket.writable) this.socket.write(text, 'latin1');
  }

  private take(character: string): void {
    if (character === '$') this.partial = '';
    else if (this.partial !== undefined) this.extend(this.partial + character);
    else if (character === CTRL_C) this.interrupted = true;
    else if (character === '-' && this.acknowledges) this.write(this.lastSent);
  }

  private extend(text: string): void {
    const length = text.length - CHECKSUM_DIGITS - 1;
    const isWhole = text[length] === '#';
    this.partial = isWhole || length > MAX_PACKET_BYTES ? undefined : text;
    if (this.partial !== undefined) return;
    const payload = text.slice(0, length);
    const isSound = isWhole && text.slice(-CHECKSUM_DIGITS).toLowerCase() === checksumOf(payload);
    if (this.acknowledges) this.write(isSound ? '+' : '-');
    if (!isSound) return;
    this.packets.push(payload);
    this.interrupted = false;
  }
}
