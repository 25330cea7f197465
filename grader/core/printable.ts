/** Makes untrusted text safe to show: nothing in it can move the cursor, set a colour or reorder a line. */

/** Control characters but tab and newline, Unicode's line separators, its direction overrides and lone surrogates. */
const UNPRINTABLE = /(?![\t\n])[\p{Cc}\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** Spells each unprintable character as an escape, such as `\x1b`. Keeps tabs and newlines. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => {
    if (character === '\r') return '\\r';
    const hex = character.charCodeAt(0).toString(16);
    return hex.length <= 2 ? `\\x${hex.padStart(2, '0')}` : `\\u${hex}`;
  });
}

/** Like `printable`, for text that must stay on one line. */
export function printableLine(text: string): string {
  return printable(text).replaceAll('\n', '\\n');
}

/** The lines of `text`. A final newline does not start another. */
export function splitLines(text: string): string[] {
  return text === '' ? [] : text.replace(/\n$/, '').split('\n');
}

/** For a message that may quote a command line on which a Redis URL is in the wrong place. */
export function withoutPasswords(text: string): string {
  return text.replace(/(rediss?:\/+).*@/gi, '$1***@');
}
