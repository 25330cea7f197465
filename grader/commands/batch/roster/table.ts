/** Reads a CSV file as spreadsheets save it: any delimiter, a title above the header, empty rows. */
import { parse } from 'csv-parse/sync';
import { isUtf8 } from 'node:buffer';
import { UsageError } from '../../../core/errors.js';
import { decodeText, readBytes } from '../../../host/decode.js';

export interface Row {
  /** Trimmed. There are at least as many as the header has. */
  cells: string[];
  line: number;
}

export interface Table {
  header: string[];
  rows: Row[];
  /** Says that the file's code page was a guess, if it was. */
  warning?: string;
}

const DELIMITERS = [',', ';', '\t', '|'];
const EXCEL_HINT = /^"?sep=(.)"?\n/i;
const WORKBOOK_STARTS = ['504b0304', 'd0cf11e0'];

/** A heading without its case, accents, spaces and punctuation. */
export function headingKey(text: string): string {
  return text
    .normalize('NFKD')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');
}

function rowsOf(text: string, delimiter: string): Row[] {
  const rows: Row[] = [];
  parse(text, {
    delimiter,
    relax_column_count: true,
    relax_quotes: true,
    ltrim: true,
    on_record(record: string[], { lines }) {
      const cells = record.map((cell) =>
        cell
          .replace(/[\u200b\ufeff]/g, '')
          .trim()
          .normalize(),
      );
      if (cells.some(Boolean)) rows.push({ cells, line: lines });
      return null;
    },
  });
  return rows;
}

/**
 * `rate` says how much a row, with the rows below it, looks like the header: 0 for not at all.
 * The first of the best rated, under any delimiter, is taken. `expected` describes it for the error message.
 */
export function readTable(
  path: string,
  encoding: string | undefined,
  rate: (header: string[], next: string[]) => number,
  expected: string,
): Table {
  const bytes = readBytes(path);
  if (WORKBOOK_STARTS.includes(bytes.toString('hex', 0, 4)))
    throw new UsageError(`${path} is a workbook. Save it as CSV.`);
  const text = decodeText(bytes, encoding);
  const hint = EXCEL_HINT.exec(text)?.[1];
  let best: { rating: number; rows: Row[] } | undefined;
  let trouble: string | undefined;
  for (const delimiter of hint === undefined ? DELIMITERS : [hint]) {
    try {
      const rows = rowsOf(text.replace(EXCEL_HINT, '\n'), delimiter);
      for (const [index, { cells }] of rows.entries()) {
        const rating = rate(cells, rows.at(index + 1)?.cells ?? []);
        if (rating > (best?.rating ?? 0)) best = { rating, rows: rows.slice(index) };
      }
    } catch (error) {
      trouble ??= (error as Error).message;
    }
  }
  if (!best) throw new UsageError(`${path}: ${trouble ?? `no row is a header. It needs ${expected}`}.`);

  const [{ cells: header }, ...below] = best.rows;
  const rows = below.filter(({ cells }) => cells.join() !== header.join());
  const overlong = rows.find(({ cells }) => cells.slice(header.length).some(Boolean));
  if (overlong)
    throw new UsageError(
      `${path}:${overlong.line}: more cells than the header has. Put a name that has a comma in quotes.`,
    );
  const isGuess = encoding === undefined && !isUtf8(bytes) && !bytes.includes(0);
  return {
    warning: isGuess
      ? `${path} is not Unicode, and was read as Windows-1252. If names look wrong, give --encoding.`
      : undefined,
    header,
    rows: rows.map(({ cells, line }) => ({ cells: header.map((_, at) => cells[at] ?? ''), line })),
  };
}

/** A number of points, with a point or a comma as its decimal mark. */
export function parsePoints(text: string): number | undefined {
  const plain = text.normalize('NFKC').replace(',', '.');
  return /^\d+(\.\d+)?(E[+-]?\d+)?$/i.test(plain) ? Number(plain) : undefined;
}
