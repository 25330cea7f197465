/** The CSV files. In each, whoever has no score gets none, and never a zero. */
import { stringify } from 'csv-stringify/sync';
import { UsageError } from '../../../core/errors.js';
import { printable } from '../../../core/printable.js';
import { quote, shortList } from '../../../core/wording.js';
import { type GradebookRow, marksOf, scaled } from '../results.js';
import type { Roster } from '../roster/roster.js';
import { headingKey, parsePoints } from '../roster/table.js';
import type { Worksheet } from '../roster/worksheet.js';
import { type ClassSummary, problemOf } from './summary.js';

type Cell = string | number | undefined;

/** Without it, Excel reads UTF-8 as the local code page. */
const BYTE_ORDER_MARK = '\ufeff';
const FORMULA_START = /^\s*[=+\-@＝＋－＠]/;
/** Moodle writes a lone dash for "never", and compares it on import. */
const HARMLESS = /^-[\d.,]*$/;

/** Text that no spreadsheet takes for a formula, and no terminal for a command. */
function inert(text: string): string {
  return printable(FORMULA_START.test(text) && !HARMLESS.test(text) ? `'${text}` : text);
}

/** Writes the cells as they are. Quotes also keep a cell whole where the reader splits at semicolons or tabs. */
function toCsv(rows: readonly (readonly Cell[])[]): string {
  return stringify(rows as Cell[][], { record_delimiter: '\r\n', quoted_match: /[;\t\n]/ });
}

function toInertCsv(rows: readonly (readonly Cell[])[]): string {
  return toCsv(rows.map((row) => row.map((cell) => (typeof cell === 'string' ? inert(cell) : cell))));
}

export interface CanvasColumn {
  heading: string;
  /** By default, the rubric's total. */
  points?: number;
}

export function renderGradebook(entries: readonly GradebookRow[], { identical }: ClassSummary): string {
  const copies = new Map(identical.flatMap((ids) => ids.map((id) => [id, ids])));
  const rows = entries.map((entry): Record<string, Cell> => {
    const { student, handIns } = entry;
    const marks = marksOf(entry);
    const verdicts = marks && Object.values(marks.verdicts);
    const ids = handIns.map(({ id }) => id);
    return {
      Name: student.name,
      ID: student.id,
      'Platform ID': student.platformId,
      Login: student.login || student.github,
      Email: student.email,
      Section: student.section,
      Group: student.group,
      Status: entry.status,
      Score: marks?.score,
      'Max score': marks?.maxScore,
      'Tests passed': verdicts?.filter((verdict) => verdict === 'pass').length,
      'Tests run': verdicts?.length,
      Late: handIns.some(({ late }) => late) ? 'late' : '',
      'Hand-in': ids.join(' '),
      'Same code as': ids
        .flatMap((id) => copies.get(id) ?? [])
        .filter((id) => !ids.includes(id))
        .join(' '),
      Notes: [
        problemOf(entry),
        marks?.built === false && 'Did not build.',
        ...handIns.flatMap(({ notes }) => notes),
      ]
        .filter(Boolean)
        .join(' '),
      'Source hash': marks?.run?.sourceHash,
    };
  });
  return BYTE_ORDER_MARK + toInertCsv([Object.keys(rows[0]), ...rows.map(Object.values)]);
}

/** Canvas makes a new assignment of a heading that it does not know, so a name is checked against its export. */
export function chooseCanvasColumn(
  { canvasAssignments }: Roster,
  { assignment, points, project }: { assignment?: string; points?: number; project: string },
): CanvasColumn {
  if (assignment === undefined) return { heading: `Pintos ${project}`, points };
  if (!canvasAssignments?.size) return { heading: assignment, points };
  const headings = [...canvasAssignments.keys()];
  const found = headings.filter((heading) =>
    [heading, heading.replace(/\(\d+\)$/, '')].some((form) => headingKey(form) === headingKey(assignment)),
  );
  if (found.length === 1) {
    const [heading] = found;
    points ??= canvasAssignments.get(heading);
    if (points) return { heading, points };
    throw new UsageError(`The roster gives no points possible for ${quote(heading)}. Give --points.`);
  }
  throw new UsageError(
    `${quote(assignment)} names ${found.length > 0 ? 'several' : 'none'} of the roster's assignments: ${shortList(found.length > 0 ? found : headings)}.`,
  );
}

/** Nothing, where no student's Canvas id is known. A student with no score is left out: a blank would clear a grade or an excuse. */
export function renderCanvasImport(
  entries: readonly GradebookRow[],
  roster: Roster,
  column: CanvasColumn,
): string | undefined {
  const isExport = roster.canvasAssignments !== undefined;
  if (!isExport && !entries.some(({ handIns }) => handIns.some(({ platform }) => platform === 'canvas')))
    return undefined;
  const maxima = new Set(entries.flatMap((entry) => marksOf(entry)?.maxScore ?? []));
  const points = column.points ?? (maxima.size === 1 ? [...maxima][0] : 100);

  const rows = entries.flatMap((entry) => {
    const { student, handIns } = entry;
    // A group's hand-in bears the id of only one member.
    const own = handIns.find(({ platform }) => platform === 'canvas' && student.group === '');
    const id = student.platformId || own?.platformId || '';
    const isKnown = entry.unmatched ? own !== undefined && !isExport : true;
    if (!isKnown || id.startsWith('anon_') || !(id || student.id || student.login)) return [];
    const marks = marksOf(entry);
    return marks
      ? [[student.name, id, student.id, student.login, student.section, scaled(marks, points)]]
      : [];
  });
  const header = ['Student', 'ID', 'SIS User ID', 'SIS Login ID', 'Section', column.heading];
  return rows.length === 0
    ? undefined
    : toInertCsv([header, ['Points Possible', '', '', '', '', points], ...rows]);
}

/** `entries` start with one for each row. A row without a score keeps the grade that it had. */
export function renderMoodleWorksheet(
  { header, rows, gradeColumn, maximumColumn }: Worksheet,
  entries: readonly GradebookRow[],
): string {
  const filled = rows.map(({ cells }, index) => {
    const marks = marksOf(entries[index]);
    const maximum = cells[maximumColumn];
    // Moodle would store the guard's apostrophe as part of the feedback, which staff wrote.
    const safe = cells.map((cell, at) => (/^feedback/i.test(header[at]) ? cell : inert(cell)));
    if (!marks) return safe;
    const grade = scaled(marks, parsePoints(maximum) ?? 0).toFixed(2);
    return safe.with(gradeColumn, maximum.includes(',') ? grade.replace('.', ',') : grade);
  });
  return BYTE_ORDER_MARK + toCsv([header.map(inert), ...filled]);
}
