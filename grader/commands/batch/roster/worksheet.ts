/** Moodle's offline grading worksheet. Moodle reads it back by headings in the site's language, so they are kept. */
import { UsageError } from '../../../core/errors.js';
import { quote } from '../../../core/wording.js';
import { fieldsOf, type Student, studentsOf } from './roster.js';
import { headingKey, parsePoints, readTable, type Table } from './table.js';

export interface Worksheet extends Table {
  /** One for each row. */
  students: Student[];
  gradeColumn: number;
  maximumColumn: number;
}

/** `Participant 12`, in any language. */
const IDENTIFIER = /^\D+?(\d+)$/;
const FEWEST_COLUMNS = 5;

/** By their English headings. Otherwise the maximum is the same number in every row, and the grade comes just before it. */
function findColumns({ header, rows }: Table): Pick<Worksheet, 'gradeColumn' | 'maximumColumn'> {
  const [gradeColumn, maximumColumn] = ['grade', 'maximumgrade'].map((key) =>
    header.map(headingKey).indexOf(key),
  );
  if (gradeColumn >= 0) return { gradeColumn, maximumColumn };
  const constant = header.findLastIndex((_, at) =>
    rows.every(({ cells }) => parsePoints(cells[at]) !== undefined && cells[at] === rows[0].cells[at]),
  );
  return { gradeColumn: constant - 1, maximumColumn: constant };
}

export function readWorksheet(path: string, encoding?: string): Worksheet {
  const rate = (header: string[], [identifier = '']: string[]): number =>
    header.length >= FEWEST_COLUMNS &&
    header.slice(0, FEWEST_COLUMNS).every(Boolean) &&
    !IDENTIFIER.test(header[0]) &&
    IDENTIFIER.test(identifier)
      ? header.length
      : 0;
  const table = readTable(path, encoding, rate, 'the columns of "Download grading worksheet" in Moodle');
  const { gradeColumn, maximumColumn } = findColumns(table);
  if (gradeColumn < 1 || maximumColumn < 1)
    throw new UsageError(
      `${path}: no column gives the maximum grade. The assignment must be graded by points.`,
    );

  const fields = fieldsOf(table.header).with(0, 'platformId');
  const students = table.rows.flatMap(({ cells, line }) => {
    const id = IDENTIFIER.exec(cells[0])?.[1];
    if (id === undefined)
      throw new UsageError(`${path}:${line}: ${quote(cells[0])} is not a participant's identifier.`);
    if (parsePoints(cells[maximumColumn]) === undefined)
      throw new UsageError(
        `${path}:${line}: the maximum grade ${quote(cells[maximumColumn])} is not a number.`,
      );
    return studentsOf(path, [{ cells: cells.with(0, id), line }], fields);
  });
  return { ...table, students, gradeColumn, maximumColumn };
}
