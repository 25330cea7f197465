/** How a puppet in a child process asks its director: lines of JSON on the child's standard output and input. */
import { readSync, writeFileSync } from 'node:fs';
import type { Readable, Writable } from 'node:stream';
import type { Ask, Order, Question } from '../../guest/binding/puppet.js';
import { readLines } from '../../host/lines.js';

const STANDARD_INPUT = 0;
const STANDARD_OUTPUT = 1;
const NEWLINE = 0x0a;
const MAX_UNREAD_BYTES = 1024 * 1024;
const chunk = Buffer.alloc(4096);

/** In the child. It blocks, since the machine cannot go on without the answer. */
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

/** In the parent. Answers until the returned function is called. */
export function answerChild(child: { stdin: Writable; stdout: Readable }, ask: Ask): () => void {
  return readLines(child.stdout, MAX_UNREAD_BYTES, (line) => {
    // A child that asks and never listens must not fill our memory.
    if (child.stdin.writableLength > MAX_UNREAD_BYTES) return;
    child.stdin.write(`${JSON.stringify(ask(parseQuestion(line)))}\n`);
  });
}
