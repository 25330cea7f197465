import { isUtf8 } from 'node:buffer';

const UTF8_BOM = /^\xef\xbb\xbf/;
const CARRIAGE_RETURN = 0x0d;
const UTF8_BOM_START = 0xef;

/** A comment that ends in whole double-byte characters, the last of which has a backslash as its second byte. */
const COMMENT_ENDING_IN_FALSE_BACKSLASH =
  /((?:\/\/|^#\s|\s#\s)(?:[^\n\x81-\xfe]|[\x81-\xfe][^\n])*)[\x81-\xfe]\\$/gm;

function fromUtf16(bytes: Buffer): Buffer {
  if (bytes.length < 2 || bytes.length % 2 !== 0) return bytes;
  const encoding = { 0xfffe: 'utf-16le', 0xfeff: 'utf-16be' }[bytes.readUInt16BE(0)];
  return encoding === undefined ? bytes : Buffer.from(new TextDecoder(encoding).decode(bytes));
}

/**
 * Undoes what editors and Windows do to a source file: UTF-16, a byte-order mark, CRLF or CR line ends.
 * Works on bytes, not on decoded text, so that string literals compile to what they always did. Binary files pass through.
 */
export function normaliseSource(original: Buffer): Buffer {
  const bytes = fromUtf16(original);
  if (bytes.includes(0)) return original;
  const utf8 = isUtf8(bytes);
  if (utf8 && bytes[0] !== UTF8_BOM_START && !bytes.includes(CARRIAGE_RETURN)) return bytes;

  let text = bytes.toString('latin1').replace(UTF8_BOM, '');
  text = text.includes('\n') ? text.replace(/\r+(\n|$)/g, '$1') : text.replaceAll('\r', '\n');
  // In GBK, Big5 and Shift JIS, such a character would join the next line of code to the comment.
  if (!utf8) text = text.replace(COMMENT_ENDING_IN_FALSE_BACKSLASH, '$1??');
  return Buffer.from(text, 'latin1');
}
