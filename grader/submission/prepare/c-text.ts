/** Just enough reading of C to tell which names and strings a file has. */
import { posix } from 'node:path';
import type { SourceFiles } from './source-tree.js';

const COMMENT_OR_LITERAL = /\/\*[^]*?\*\/|\/\/.*|"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'/g;

function spliced(text: string): string {
  return text.replace(/\\\r?\n/g, '');
}

/** `text` with its continued lines joined, without comments, and with its literals emptied. */
export function codeOf(text: string): string {
  return spliced(text).replace(COMMENT_OR_LITERAL, (found) => (found.startsWith('/') ? ' ' : '""'));
}

/** Whether two texts are the same but for comments and layout, as after a formatter has been over one. */
export function isSameCode(first: string, second: string): boolean {
  const tokensOf = (text: string): string =>
    [
      codeOf(text).replace(/\s/g, ''),
      ...(spliced(text).match(COMMENT_OR_LITERAL) ?? []).filter((found) => !found.startsWith('/')),
    ].join();
  return tokensOf(first) === tokensOf(second);
}

/** The contents of the string literals, with their escapes as written. */
export function literalsOf(text: string): string[] {
  const found = spliced(text).match(COMMENT_OR_LITERAL) ?? [];
  return found.filter((token) => token.startsWith('"')).map((token) => token.slice(1, -1));
}

export function namesIn(code: string): Set<string> {
  return new Set(code.match(/\b[A-Za-z_]\w*/g));
}

/** Whether `code` calls or declares one of the functions `names`. */
export function mentionsCall(code: string, names: readonly string[]): boolean {
  return new RegExp(`\\b(${names.join('|')})[\\s)]*\\(`).test(code);
}

/** The text of the course's test source `name`, followed by that of each test file that it includes. */
export function textWithIncludes(name: string, course: SourceFiles): string {
  const names = new Set([name]);
  const textOf = (file: string): string => course.get(file)?.toString('latin1') ?? '';
  for (const file of names) {
    for (const [, included] of textOf(file).matchAll(/^\s*#\s*include\s*["<](.+?)[">]/gm)) {
      const found = [posix.join(posix.dirname(file), included), included].find((path) => course.has(path));
      if (found?.startsWith('tests/')) names.add(found);
    }
  }
  return [...names].map(textOf).join('\n');
}
