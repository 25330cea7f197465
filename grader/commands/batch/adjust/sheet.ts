/** Reads the staff's own CSV file of manual points, extensions, overrides and comments. It is never written. */
import { UsageError } from '../../../core/errors.js';
import { parseTime, zoneOf } from '../../../core/times.js';
import { didYouMean, quote } from '../../../core/wording.js';
import type { ManualItem, Rubric } from '../../../judge/rubric/rubric.js';
import { cleanId, fieldOf, isTotals } from '../roster/roster.js';
import { headingKey, parsePoints, readTable } from '../roster/table.js';

/** A new deadline, or how much later than the class's it is. */
export type Extension = { until: Date } | { days: number } | { hours: number };

/** What staff have said of one student. A cell that is blank says nothing. */
export interface Adjustment {
  /** Points by the title of a manual item. */
  manual: Map<string, number>;
  extension?: Extension;
  submitted?: Date;
  daysLate?: number;
  /** Added to the score, after any late penalty. */
  bonus?: number;
  override?: { score: number } | { percent: number } | 'excused';
  comment?: string;
  /** The codes of the problems that staff have looked into. */
  reviewed?: string[];
}

export interface SheetRow extends Adjustment {
  /** Where the row is, as `file:line`. */
  location: string;
  /** The ids and handles that the row gives, its name last. */
  who: string[];
  group: string;
  section: string;
}

export interface Sheet {
  rows: SheetRow[];
  /** The codes of all its rows, whomever they name. */
  reviewed: string[];
  /** Whether any row says when work was submitted. A blank then means on time. */
  hasTimes: boolean;
  warnings: string[];
}

/** The columns that every sheet may have, by their headings. */
export const COLUMNS = {
  extension: 'Extension',
  submitted: 'Submitted',
  daysLate: 'Days late',
  bonus: 'Adjustment',
  override: 'Override',
  comment: 'Comment',
  reviewed: 'Reviewed',
} as const;
type Column = keyof typeof COLUMNS;

const SUBMISSION = /^(submission|handin|platformid)$/;
/** Staff's own remarks, which go nowhere. */
const PRIVATE = /^(staff)?notes?$|^(grader|ta)$/;
/** A gradebook's points are weighted and its days are after the extension, so they would be misread here. */
const GRADEBOOK_HEADINGS = ['Status', 'Score', 'Max score'];
const NOTHING = /^[-–—]?$/;
const STARTS_AS_NUMBER = /^[-+−(']?[.,]?\p{N}/u;
const DURATION = /^\+?(\d+)(?:[.,]0+)? ?(d|days?|h|hrs?|hours?)?$/i;
const LONGEST_DELAY_DAYS = 366;

/** Says what is wrong with a cell, in words that follow its value. */
class BadCell extends Error {}

function numberIn(text: string): number {
  const plain = text
    .normalize('NFKC')
    .replace(/^'/, '')
    .replace(/^[−–]/, '-')
    .replace(/^\((.*)\)$/, '-$1');
  const [, sign, digits] = /^([+-]?) ?(.*)$/s.exec(plain) ?? [];
  const value = parsePoints(digits.replace(/^(?=[.,]\d)/, '0'));
  if (value === undefined) throw new BadCell('is not a number');
  if (/^[1-9]\d{0,2},\d{3}$/.test(digits))
    throw new BadCell('could be thousands or a fraction. Write it with a decimal point');
  return sign === '-' ? -value : value;
}

function pointsIn(text: string, { points }: ManualItem): number {
  const [earned, outOf = `${points}`] = text.split(/ ?\/ ?/);
  const value = text.endsWith('%') ? (numberIn(text.slice(0, -1).trim()) / 100) * points : numberIn(earned);
  if (text.split('/').length > 2 || numberIn(outOf) !== points) throw new BadCell(`is not out of ${points}`);
  if (value < 0 || value > points)
    throw new BadCell(`is not from 0 to ${points}. Put extra credit under "${COLUMNS.bonus}"`);
  return value;
}

function durationIn(text: string): { days: number } | { hours: number } | undefined {
  const [, digits, unit = 'd'] = DURATION.exec(text.normalize('NFKC')) ?? [];
  if (digits === undefined) return undefined;
  const inHours = /^h/i.test(unit);
  // A spreadsheet holds a date as a count of days since 1900.
  if (Number(digits) > LONGEST_DELAY_DAYS * (inHours ? 24 : 1))
    throw new BadCell('is over a year. If it was a date, format the column as text and type it again');
  return inHours ? { hours: Number(digits) } : { days: Number(digits) };
}

/** `due` is the class's deadline. A time that names no zone is in its zone. */
function readers(due: string | undefined): { [Key in Column]: (text: string) => Adjustment[Key] } {
  const zone = due && zoneOf(due);
  return {
    extension(text) {
      if (/^[\d.,]+$/.test(text) && !DURATION.test(text))
        throw new BadCell('is not whole days. Write it as "36 hours"');
      const extension = durationIn(text) ?? { until: parseTime(text, zone) };
      if (due && 'until' in extension && extension.until < parseTime(due))
        throw new BadCell("is before the class's deadline");
      return extension;
    },
    submitted: (text) => parseTime(text, zone),
    daysLate(text) {
      const duration = durationIn(text);
      if (duration && 'days' in duration) return duration.days;
      throw new BadCell('is not a whole number of days');
    },
    bonus: numberIn,
    override(text) {
      if (/^(ex|excused)$/i.test(text)) return 'excused';
      const value = numberIn(text.replace(/ ?%$/, ''));
      if (value < 0) throw new BadCell('is below 0');
      return text.endsWith('%') ? { percent: value } : { score: value };
    },
    comment: (text) => text,
    reviewed: (text) => text.toUpperCase().split(/[\s,;]+/),
  };
}

/** A heading may say what the item is marked out of, as the template's does. */
function manualItemUnder(heading: string, items: readonly ManualItem[]): ManualItem | undefined {
  const fits = ({ title, points }: ManualItem): boolean =>
    [title, `${title} ${points}`, `${title} of ${points}`, `${title} out of ${points}`].some(
      (form) => headingKey(form) === headingKey(heading),
    );
  return items.find(({ title }) => title === heading) ?? items.find(fits);
}

function columnUnder(heading: string): Column | undefined {
  const key = headingKey(heading)
    .replace(/(?<!day)s$/, '')
    .replace(/^latedays$/, 'dayslate');
  return (Object.keys(COLUMNS) as Column[]).find((column) => headingKey(COLUMNS[column]) === key);
}

function roleOf(heading: string): string | undefined {
  return SUBMISSION.test(headingKey(heading)) ? 'id' : fieldOf(heading);
}

/** An unknown column is refused if it may hold marks, and is otherwise ignored with a warning. */
export function readSheet(path: string, encoding: string | undefined, rubric: Rubric | undefined): Sheet {
  const { manual: items = [], late } = rubric ?? {};
  const valueUnder = (heading: string): ManualItem | Column | undefined =>
    manualItemUnder(heading, items) ?? columnUnder(heading);
  const rate = (header: string[]): number =>
    header.some(roleOf) ? header.filter((heading) => roleOf(heading) ?? valueUnder(heading)).length : 0;
  const table = readTable(path, encoding, rate, 'a column such as Student, ID, Login or Group');
  const { header } = table;
  if (GRADEBOOK_HEADINGS.every((heading) => header.includes(heading)))
    throw new UsageError(
      `${path} is a copy of gradebook.csv, whose columns are results. Start from a copy of adjustments-template.csv.`,
    );
  const rows = table.rows.filter((row) => !isTotals(row));
  const values = header.map(valueUnder);
  const roles = header.map((heading, at) => (values[at] ? undefined : roleOf(heading)));

  const warnings = table.warning === undefined ? [] : [table.warning];
  for (const [at, heading] of header.entries()) {
    const isUsed = rows.some(({ cells }) => cells[at] !== '');
    if (values[at] && values.indexOf(values[at]) < at)
      throw new UsageError(`${path} has two columns ${quote(heading)}.`);
    if (!late && isUsed && ['submitted', 'daysLate'].includes(values[at] as string))
      throw new UsageError(`${path} has a column ${quote(heading)}, but the rubric has no late policy.`);
    if (values[at] || roles[at] || !isUsed || PRIVATE.test(headingKey(heading))) continue;
    const known = [...items.map(({ title }) => title), ...Object.values(COLUMNS)];
    if (didYouMean(heading, known) === '' && !rows.some(({ cells }) => STARTS_AS_NUMBER.test(cells[at]))) {
      warnings.push(
        `${path}: the column ${quote(heading)} was ignored. Text for students goes under "${COLUMNS.comment}".`,
      );
      continue;
    }
    throw new UsageError(
      `${path}: the column ${quote(heading)} is neither a manual item of the rubric nor one of ${Object.values(COLUMNS).join(', ')}.` +
        `${didYouMean(heading, known)} Call it "Notes" to have it ignored.`,
    );
  }

  const read = readers(late?.due);
  const reviewed: string[] = [];
  const sheetRows = rows.flatMap(({ cells, line }): SheetRow[] => {
    const location = `${path}:${line}`;
    const under = (...wanted: string[]): string[] =>
      wanted.flatMap((role) => cells.filter((cell, at) => roles[at] === role && cell !== ''));
    const row: SheetRow = {
      location,
      who: [
        ...under('id', 'platformId', 'login', 'email', 'github').map((cell) => cleanId(cell, location)),
        ...under('name'),
        under('first', 'last').join(' '),
      ].filter((text) => !NOTHING.test(text)),
      group: under('group').at(0) ?? '',
      section: under('section').at(0) ?? '',
      manual: new Map(),
    };
    const filled = [...values.entries()].filter(([at, value]) => value && !NOTHING.test(cells[at]));
    for (const [at, value] of filled) {
      try {
        if (typeof value === 'string') Object.assign(row, { [value]: read[value](cells[at]) });
        else if (value) row.manual.set(value.title, pointsIn(cells[at], value));
      } catch (error) {
        const cause =
          error instanceof BadCell ? `${quote(cells[at])} ${error.message}.` : (error as Error).message;
        throw new UsageError(`${location}: ${header[at]}: ${cause}`);
      }
    }
    if (row.submitted && row.daysLate !== undefined)
      throw new UsageError(
        `${location}: give "${COLUMNS.submitted}" or "${COLUMNS.daysLate}", and not both.`,
      );
    reviewed.push(...(row.reviewed ?? []));
    return filled.some(([, value]) => value !== 'reviewed') ? [row] : [];
  });
  return {
    rows: sheetRows,
    reviewed,
    hasTimes: sheetRows.some(({ submitted, daysLate }) => (submitted ?? daysLate) !== undefined),
    warnings,
  };
}
