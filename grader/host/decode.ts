/** The one place that turns the bytes of a user's file into text. */
import { isUtf8 } from 'node:buffer';
import { closeSync, openSync, readFileSync, readSync } from 'node:fs';
import { fileFailure } from './files.js';

const BYTE_ORDER_MARKS = /^\ufeff+|(?<=[\r\n])\ufeff/g;
/** Ctrl-Z, with which DOS tools end a text file. */
const DOS_END_OF_FILE = '\x1a';
const SNIFFED_BYTES = 4096;
const CHUNK_BYTES = 16_384;

/** The text of a file in UTF-8, UTF-16, UTF-32 or a legacy code page, with LF line ends and no byte-order mark. */
export function decodeText(bytes: Uint8Array, codePage?: string): string {
  return withLineFeeds(decodeCharacters(bytes, codePage));
}

/** Any number of CRs before an LF end one line. Without the LF, each ends a line. */
function withLineFeeds(text: string): string {
  return text.replace(/\r+\n?/g, (end) => '\n'.repeat(end.endsWith('\n') ? 1 : end.length));
}

/**
 * Like `decodeText`, but keeps the carriage returns that a kernel printed, since checkers see them.
 * Line ends are mended only where the whole file has been converted, so that no bare LF is left.
 */
export function decodeTranscript(bytes: Uint8Array): string {
  const text = decodeCharacters(bytes);
  return /(?<!\r)\n/.test(text) ? text : withLineFeeds(text);
}

/** A pipe or a device does not tell its size, and may never end. */
function readStart(path: string, mostBytes: number): Buffer {
  const descriptor = openSync(path, 'r');
  try {
    const chunks: Buffer[] = [];
    for (let left = mostBytes; ;) {
      const chunk = Buffer.allocUnsafe(Math.min(left, CHUNK_BYTES));
      const length = readSync(descriptor, chunk);
      chunks.push(chunk.subarray(0, length));
      left -= length;
      if (length === 0 || left === 0) return Buffer.concat(chunks);
    }
  } finally {
    closeSync(descriptor);
  }
}

/** Reads a user's file, or its first `mostBytes`. Throws a `UsageError` that names it when that fails. */
export function readBytes(path: string, mostBytes?: number): Buffer {
  try {
    return mostBytes === undefined ? readFileSync(path) : readStart(path, mostBytes);
  } catch (error) {
    throw fileFailure(path, 'read', error);
  }
}

export function readTextFile(path: string): string {
  return decodeText(readBytes(path));
}

function decodeCharacters(bytes: Uint8Array, codePage?: string): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const text = (decodeWide(buffer) ?? decodeNarrow(buffer, codePage)).replace(BYTE_ORDER_MARKS, '');
  return text.endsWith(DOS_END_OF_FILE) ? text.slice(0, -1) : text;
}

function decodeWide(bytes: Buffer): string | undefined {
  const start = bytes.toString('hex', 0, 4);
  if (start === 'fffe0000') return decodeUtf32(bytes, (at) => bytes.readUInt32LE(at));
  if (start === '0000feff') return decodeUtf32(bytes, (at) => bytes.readUInt32BE(at));
  const encoding = start.startsWith('fffe')
    ? 'utf-16le'
    : start.startsWith('feff')
      ? 'utf-16be'
      : sniffUtf16(bytes);
  return encoding && new TextDecoder(encoding).decode(bytes);
}

/** In UTF-16 an ASCII character has a zero byte beside it, always on the same side. */
function sniffUtf16(bytes: Buffer): string | undefined {
  const units = Math.min(bytes.length, SNIFFED_BYTES) >> 1;
  let little = 0;
  let big = 0;
  for (let at = 0; at < 2 * units; at += 2) {
    if (bytes[at] !== 0 && bytes[at + 1] === 0) little++;
    if (bytes[at] === 0 && bytes[at + 1] !== 0) big++;
  }
  if (Math.abs(little - big) <= units / 4) return undefined;
  return little > big ? 'utf-16le' : 'utf-16be';
}

function decodeUtf32(bytes: Buffer, codePointAt: (offset: number) => number): string {
  const LAST_CODE_POINT = 0x10ffff;
  return Array.from({ length: bytes.length >> 2 }, (_, index) => codePointAt(4 * index))
    .map((code) => (code > LAST_CODE_POINT ? '\ufffd' : String.fromCodePoint(code)))
    .join('');
}

/** A file does not say which code page it is in, so a line that is not UTF-8 is read as Windows-1252 by default. */
function decodeNarrow(bytes: Buffer, codePage = 'windows-1252'): string {
  if (isUtf8(bytes)) return bytes.toString('utf8');
  const legacy = new TextDecoder(codePage);
  return bytes.toString('latin1').replace(/[^\r\n]+/g, (characters) => {
    const line = Buffer.from(characters, 'latin1');
    // Without `stream`, some releases of Node decode Windows-1252 as Latin-1.
    return isUtf8(line) ? line.toString('utf8') : legacy.decode(line, { stream: true });
  });
}
