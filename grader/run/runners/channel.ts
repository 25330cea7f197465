/**
 * How the grader talks to a kernel's process. Jobs and replies have a channel of ours, since Node's own would let one
 * bad message crash the receiver. A directed test asks for its orders in lines of JSON on the standard streams.
 */
import { readSync, writeFileSync } from 'node:fs';
import type { Duplex, Readable, Writable } from 'node:stream';
import { deserialize, serialize } from 'node:v8';
import type { Ask, Order, Question } from '../../guest/binding/remote-test.js';
import { readLines } from '../../host/lines.js';

export const CHANNEL_DESCRIPTOR = 3;
const HEADER_BYTES = 4;
const MAX_MESSAGE_BYTES = 64 * 1024 * 1024;
const STANDARD_INPUT = 0;
const STANDARD_OUTPUT = 1;
const NEWLINE = 0x0a;
const MAX_UNREAD_BYTES = 1024 * 1024;
const chunk = Buffer.alloc(4096);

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

/** The child calls this. It blocks, since the machine cannot go on without the answer. */
export const askParent: Ask = (question) => {
  writeFileSync(STANDARD_OUTPUT, `${JSON.stringify(question)}\n`);
  const parts: Buffer[] = [];
  while (parts.at(-1)?.at(-1) !== NEWLINE) {
    const length = readSync(STANDARD_INPUT, chunk);
    if (length === 0) process.exit();
    parts.push(Buffer.from(chunk.subarray(0, length)));
  }
  return JSON.parse(Buffer.concat(parts).toString()) as Order;
};

function parseQuestion(line: string): Question {
  try {
    return JSON.parse(line) as Question;
  } catch {
    return { task: -1 };
  }
}

/** Answers the child's questions until the returned function is called. */
export function answerChild(child: { stdin: Writable; stdout: Readable }, ask: Ask): () => void {
  return readLines(child.stdout, MAX_UNREAD_BYTES, (line) => {
    // A child that asks and never listens must not fill our memory.
    if (child.stdin.writableLength > MAX_UNREAD_BYTES) return;
    child.stdin.write(`${JSON.stringify(ask(parseQuestion(line)))}\n`);
  });
}
