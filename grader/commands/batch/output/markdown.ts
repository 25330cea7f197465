/** Markdown in which users' text stays text. */
import { printableLine } from '../../../core/printable.js';

/** For a heading, a table's cell or the middle of a line. The last two cases keep addresses from becoming links. */
export function inline(text: string): string {
  return printableLine(text).replace(/[\\`*_[\]<>|&~$#!@]|:(?=\/\/)|(?<=www)\./gi, '\\$&');
}

export function table(header: readonly string[], rows: readonly (readonly (string | number)[])[]): string {
  const line = (cells: readonly (string | number)[]): string =>
    `| ${cells.map((cell) => inline(`${cell}`)).join(' | ')} |`;
  return [line(header), line(header.map(() => '---')), ...rows.map(line)].join('\n');
}

/** Joins the blocks that are there. */
export function document(blocks: readonly (string | false | undefined)[]): string {
  return `${blocks.filter(Boolean).join('\n\n')}\n`;
}
