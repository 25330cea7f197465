import { stringify } from 'csv-stringify/sync';
import { printable } from '../../../core/printable.js';

export type Cell = string | number | undefined;

/** Without it, Excel reads UTF-8 as the local code page. */
export const BYTE_ORDER_MARK = '\ufeff';
const FORMULA_START = /^\s*[=+\-@＝＋－＠]/;
/** Moodle writes a lone dash for "never", and compares it on import. */
const HARMLESS = /^-[\d.,]*$/;

/** Text that no spreadsheet takes for a formula, and no terminal for a command. */
export function inert(text: string): string {
  return printable(FORMULA_START.test(text) && !HARMLESS.test(text) ? `'${text}` : text);
}

/** Writes the cells as they are. Quotes also keep a cell whole where the reader splits at semicolons or tabs. */
export function toCsv(rows: readonly (readonly Cell[])[]): string {
  return stringify(rows as Cell[][], { record_delimiter: '\r\n', quoted_match: /[;\t\n]/ });
}

export function toInertCsv(rows: readonly (readonly Cell[])[]): string {
  return toCsv(rows.map((row) => row.map((cell) => (typeof cell === 'string' ? inert(cell) : cell))));
}
