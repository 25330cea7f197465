/** Messages to and from a kernel's process. Node's own channel would let one bad message crash the receiver. */
import type { Duplex } from 'node:stream';
import { deserialize, serialize } from 'node:v8';

export const CHANNEL_DESCRIPTOR = 3;
const HEADER_BYTES = 4;
const MAX_MESSAGE_BYTES = 64 * 1024 * 1024;

export function encodeMessage(message: object): Buffer {
  const body = serialize(message);
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeUInt32LE(body.length);
  return Buffer.concat([header, body]);
}

/** Calls `onBroken`, and closes the channel, on bytes that are no message or on which `onMessage` throws. */
export function receiveMessages(
  channel: Duplex,
  onMessage: (message: unknown) => void,
  onBroken: () => void,
): void {
  let length: number | undefined;
  const receive = (): void => {
    for (let bytes: Buffer | null; (bytes = channel.read(length ?? HEADER_BYTES) as Buffer | null);) {
      if (bytes.length < (length ?? HEADER_BYTES)) return;
      if (length !== undefined) onMessage(deserialize(bytes));
      length = length === undefined ? bytes.readUInt32LE() : undefined;
      if (length === 0 || (length ?? 0) > MAX_MESSAGE_BYTES)
        throw new RangeError('Not the length of a message.');
    }
  };
  channel
    .on('error', () => {})
    .on('readable', () => {
      try {
        receive();
      } catch {
        channel.destroy();
        onBroken();
      }
    });
}
