/** Makes a batch's CSV files. In each, a student who has no score gets none, and never a zero. */
import { stringify } from 'csv-stringify/sync';
import { UsageError } from '../../../core/errors.js';
import { printable } from '../../../core/printable.js';
import { quote, shortList } from '../../../core/wording.js';
import type { Rubric } from '../../../judge/rubric/rubric.js';
import { LATE_PENALTY } from '../adjust/grade.js';
import { COLUMNS } from '../adjust/sheet.js';
import { type Attention, finalScore, type GradebookRow, marksOf, scaled } from '../results.js';
import { handleOf, labelOf } from '../roster/names.js';
import type { Roster } from '../roster/roster.js';
import { headingKey, parsePoints } from '../roster/table.js';
import { lockedIds, type Worksheet } from '../roster/worksheet.js';
import { problemsOf } from './attention.js';
import type { ClassSummary } from './summary.js';

type Cell = string | number | undefined;

/** Without this mark, Excel reads UTF-8 as the local code page. */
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
  /** The assignment's full marks. By default they are the rubric's total. */
  points?: number;
  /** Whether staff named the assignment. Otherwise Canvas makes a new one. */
  isNamed: boolean;
}

export function renderGradebook(entries: readonly GradebookRow[], { identical }: ClassSummary): string {
  const copies = new Map(identical.flatMap((ids) => ids.map((id) => [id, ids])));
  const rows = entries.map((entry): Record<string, Cell> => {
    const { student, handIns } = entry;
    const marks = marksOf(entry);
    const final = finalScore(entry);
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
      Score: final?.score,
      'Max score': final?.maxScore,
      'Tests passed': verdicts?.filter((verdict) => verdict === 'pass').length,
      'Tests run': verdicts?.length,
      Late: handIns.some(({ late }) => late) ? 'late' : '',
      'Hand-in': ids.join(' '),
      'Same code as': ids
        .flatMap((id) => copies.get(id) ?? [])
        .filter((id) => !ids.includes(id))
        .join(' '),
      Notes: [...new Set([...problemsOf(entry), ...handIns.flatMap(({ notes }) => notes)])].join(' '),
      'Source hash': marks?.run?.sourceHash,
      'Matched by': entry.match?.by,
      Report: entry.report,
      ...partsOf(entry),
    };
  });
  // The widest row gives the order. Without a common rubric, each submission may have sections of its own.
  const widestFirst = rows.map(Object.keys).sort((a, b) => b.length - a.length);
  const header = [...new Set(widestFirst.flat())];
  return BYTE_ORDER_MARK + toInertCsv([header, ...rows.map((row) => header.map((heading) => row[heading]))]);
}

/** The columns that show where a score came from: the rubric's sections, and then what staff added. */
function partsOf(entry: GradebookRow): Record<string, Cell> {
  const { grade } = entry;
  const parts: Record<string, Cell> = {};
  const add = (title: string, of: number, amount?: number): void => {
    let heading = `${title} (${of})`;
    for (let count = 2; heading in parts; count++) heading = `${title} ${count} (${of})`;
    parts[heading] = amount;
  };
  for (const { title, score, maxScore } of marksOf(entry)?.sections ?? []) add(title, maxScore, score);
  if (!grade) return parts;
  for (const { label, of, amount } of grade.lines.slice(1)) if (of !== undefined) add(label, of, amount);
  const amountOf = (label: string): Cell =>
    grade.lines.find((line) => line.label === label && line.of === undefined)?.amount;
  return {
    ...parts,
    'Tests score': grade.lines[0].amount,
    [COLUMNS.daysLate]: grade.daysLate,
    [LATE_PENALTY]: amountOf(LATE_PENALTY),
    [COLUMNS.bonus]: amountOf(COLUMNS.bonus),
    [COLUMNS.override]: grade.setByStaff === 'override' ? grade.score : grade.setByStaff,
    [COLUMNS.comment]: grade.comment,
  };
}

/** An empty sheet for `--adjustments`, with a row for each line of the gradebook. */
export function renderTemplate(entries: readonly GradebookRow[], rubric: Rubric | undefined): string {
  const { manual = [], late } = rubric ?? {};
  const { submitted, daysLate, extension, ...rest } = COLUMNS;
  const blank = [
    ...manual.map(({ title, points }) => `${title} (of ${points})`),
    extension,
    ...(late ? [submitted, daysLate] : []),
    ...Object.values(rest),
    'Notes',
  ];
  const rows = entries.map(({ student, handIns, match }) => {
    // Without a roster, the submission's id is the one name that is sure to be unique.
    const who = match || handIns.length !== 1 ? [handleOf(student), student.name] : [handIns[0].id, ''];
    return [...who, ...blank.map(() => '')];
  });
  return BYTE_ORDER_MARK + toInertCsv([['ID', 'Name', ...blank], ...rows]);
}

/** Canvas makes a new assignment of a heading that it does not know, so a name is checked against its export. */
export function chooseCanvasColumn(
  { canvasAssignments }: Roster,
  { assignment, points, project }: { assignment?: string; points?: number; project: string },
): CanvasColumn {
  if (assignment === undefined) return { heading: `Pintos ${project}`, points, isNamed: false };
  if (!canvasAssignments?.size) return { heading: assignment, points, isNamed: true };
  const headings = [...canvasAssignments.keys()];
  const found = headings.filter((heading) =>
    [heading, heading.replace(/\(\d+\)$/, '')].some((form) => headingKey(form) === headingKey(assignment)),
  );
  if (found.length === 1) {
    const [heading] = found;
    points ??= canvasAssignments.get(heading);
    if (points) return { heading, points, isNamed: true };
    throw new UsageError(`The roster gives no points possible for ${quote(heading)}. Give --points.`);
  }
  throw new UsageError(
    `${quote(assignment)} names ${found.length > 0 ? 'several' : 'none'} of the roster's assignments: ${shortList(found.length > 0 ? found : headings)}.`,
  );
}

/** The files to upload, by name, and what staff must know before they do. */
interface PlatformFiles {
  files: Map<string, string>;
  attention: Attention[];
  warnings: string[];
}

/** Gives the student's Canvas id, the empty string if another id will do, and nothing if the row cannot be imported. */
function canvasIdOf(
  { student, handIns, match, unmatched }: GradebookRow,
  isExport: boolean,
): string | undefined {
  // A group's hand-in bears the id of only one member.
  const own = match?.inherited ? undefined : handIns.find(({ platform }) => platform === 'canvas');
  const id = student.platformId || own?.platformId || '';
  if (unmatched && (!own || isExport)) return undefined;
  return id.startsWith('anon_') || !(id || student.id || student.login) ? undefined : id;
}

/** A student with no score is left out: a blank would clear a grade or an excuse. */
function addCanvasImport(
  to: PlatformFiles,
  entries: readonly GradebookRow[],
  { canvasAssignments, canvasExcuses }: Roster,
  column: CanvasColumn,
): void {
  const isExport = canvasAssignments !== undefined;
  if (!isExport && !entries.some(({ handIns }) => handIns.some(({ platform }) => platform === 'canvas')))
    return;
  const say = (problem: string): unknown => to.attention.push({ who: 'canvas.csv', problem });
  const maxima = new Set(entries.flatMap((entry) => finalScore(entry)?.maxScore ?? []));
  const points = column.points ?? (maxima.size === 1 ? [...maxima][0] : 100);
  const [leftOut, excused]: string[][] = [[], []];
  const rows = entries.flatMap((entry) => {
    const { student, handIns } = entry;
    const [score, id] = [finalScore(entry), canvasIdOf(entry, isExport)];
    if (score && id === undefined && !entry.unmatched)
      leftOut.push(student.name || handIns[0]?.id || labelOf(student));
    if (!score || id === undefined) return [];
    if (canvasExcuses?.get(id)?.includes(column.heading) && entry.grade?.setByStaff !== 'override') {
      excused.push(labelOf(student));
      return [];
    }
    return [[student.name, id, student.id, student.login, student.section, scaled(score, points)]];
  });
  if (leftOut.length > 0) say(`It lacks the scores of ${shortList(leftOut)}, whose Canvas ids are unknown.`);
  if (excused.length > 0)
    say(
      `It leaves out ${shortList(excused)}, whom Canvas has as excused. An override puts a score in its place.`,
    );
  if (rows.length === 0) return;
  if (!column.isNamed)
    say(`Canvas will take it for a new assignment, "${column.heading}". Name yours with --assignment.`);
  else if (column.points === undefined)
    say(
      `Its scores are out of ${points}, and Canvas will not scale them to an assignment that exists. ` +
        `Give the full marks of ${quote(column.heading)} with --points.`,
    );
  const header = ['Student', 'ID', 'SIS User ID', 'SIS Login ID', 'Section', column.heading];
  to.files.set('canvas.csv', toInertCsv([header, ['Points Possible', '', '', '', '', points], ...rows]));
}

/** Moodle compares each row's date with its own, and can read only dates in English. */
const SECOND_UPLOAD =
  'If Moodle already has a grade for anyone, tick "Allow updating records that have been modified more recently in ' +
  'Moodle than in the spreadsheet" when you upload moodle.csv. Otherwise it may skip those students.';

/** A row without a score keeps the grade that it had. */
function addMoodleWorksheet(to: PlatformFiles, entries: readonly GradebookRow[], worksheet: Worksheet): void {
  const { header, rows, students, gradeColumn, maximumColumn } = worksheet;
  const scores = new Map(entries.map((entry) => [entry.student.moodle?.id, finalScore(entry)]));
  // Moodle would store the guard's apostrophe as part of the comments. Staff wrote those, and they come last.
  const isFeedback = (at: number): boolean => at === header.length - 1 || /^feedback/i.test(header[at]);
  const filled = rows.map(({ cells }, index) => {
    const score = scores.get(students[index].platformId);
    const maximum = cells[maximumColumn];
    const safe = cells.map((cell, at) => (isFeedback(at) ? cell : inert(cell)));
    if (!score) return safe;
    const grade = scaled(score, parsePoints(maximum) ?? 0).toFixed(2);
    return safe.with(gradeColumn, maximum.includes(',') ? grade.replace('.', ',') : grade);
  });
  to.files.set('moodle.csv', BYTE_ORDER_MARK + toCsv([header.map(inert), ...filled]));
  to.warnings.push(SECOND_UPLOAD);
  const locked = new Set<string | undefined>(lockedIds(worksheet).filter((id) => scores.get(id)));
  const names = entries.flatMap(({ student }) => (locked.has(student.moodle?.id) ? labelOf(student) : []));
  if (names.length > 0)
    to.attention.push({
      who: 'moodle.csv',
      problem: `Moodle will skip ${shortList(names)}: the worksheet says that the grade cannot be changed. Unlock it there.`,
    });
}

export function platformFilesOf(
  entries: readonly GradebookRow[],
  { roster, canvasColumn, worksheet }: { roster: Roster; canvasColumn: CanvasColumn; worksheet?: Worksheet },
): PlatformFiles {
  const result: PlatformFiles = { files: new Map(), attention: [], warnings: [] };
  addCanvasImport(result, entries, roster, canvasColumn);
  if (worksheet) addMoodleWorksheet(result, entries, worksheet);
  return result;
}
