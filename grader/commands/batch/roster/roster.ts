/** The class list: any table with names or ids, Canvas's gradebook export among them. */
import { UsageError } from '../../../core/errors.js';
import { quote } from '../../../core/wording.js';
import { headingKey, parsePoints, readTable, type Row } from './table.js';

/** A field that the roster does not give is empty. */
export interface Student {
  name: string;
  /** The school's number for the student. */
  id: string;
  /** The id in the names of a Canvas or a Moodle download. */
  platformId: string;
  login: string;
  email: string;
  github: string;
  section: string;
  group: string;
}

export interface Roster {
  students: Student[];
  /** Present for Canvas's export: its assignments' headings, with the points possible. */
  canvasAssignments?: Map<string, number | undefined>;
  warning?: string;
}

export const NOBODY: Student = {
  name: '',
  id: '',
  platformId: '',
  login: '',
  email: '',
  github: '',
  section: '',
  group: '',
};

const HEADINGS = {
  name: /^(name|(full|student|display|sortable)name|student|vollstandigername|nomcomplet|nombrecompleto|姓名)$/,
  first: /^(first|firstname|givenname|forename|vorname|prenom|nombre)$/,
  last: /^(last|lastname|surname|familyname|nachname|nom|apellidos?)$/,
  id: /^(id|sid|uid|(sisuser|sis|student|user)id|(id|student)(number|no)|rollno|matrikelnummer|学号)$/,
  platformId: /^(canvas(user)?id|participantid)$/,
  login: /^(login|(sis)?loginid|username|user|netid)$/,
  email: /^(e?mail|emailaddress|emailadresse|adressedecourriel)$/,
  github: /^github(username|login|id)?$/,
  section: /^sections?$/,
  group: /^(groups?|groupname|team|teamname|gruppe|groupe|grupo)$/,
};
type Field = keyof typeof HEADINGS;
const IDENTIFYING = ['id', 'platformId', 'login', 'email', 'github'] as const;
/** As a `headingKey`. "Sum" and "Mean" are also names. */
const TOTALS_LABEL = /^((grand|sub)?totals?|average|gesamt|summe|合计|总计)\d*(students)?$/;

/** Whether a row only sums up the others: a label, and then nothing but numbers. */
function isTotals({ cells }: Row): boolean {
  const [label, ...figures] = cells.filter(Boolean).map(headingKey);
  return TOTALS_LABEL.test(label) && figures.every((figure) => /^\d*(e\d+|students)?$/.test(figure));
}

function fieldOf(heading: string): Field | undefined {
  return (Object.keys(HEADINGS) as Field[]).find((field) => HEADINGS[field].test(headingKey(heading)));
}

/** Undoes what spreadsheets do to a number that is no quantity, where that can be undone. */
function cleanId(cell: string, location: string): string {
  if (/^\d([.,]\d+)?E\+\d+$/i.test(cell)) {
    throw new UsageError(
      `${location}: a spreadsheet has rounded the id ${quote(cell)}. Format the column as text, or export the file again.`,
    );
  }
  const id = cell.replace(/^="(.*)"$|^'(.*)$/, '$1$2').replace(/^(\d+)[.,]0{1,2}$/, '$1');
  return /^\d{1,3}([,.'’\s]\d{3})+$/.test(id) ? id.replace(/\D/g, '') : id;
}

/** `fields` says what each column holds. */
export function studentsOf(
  path: string,
  rows: readonly Row[],
  fields: readonly (Field | undefined)[],
): Student[] {
  const seen = new Map<string, { line: number; student: Student }>();
  return rows.flatMap(({ cells, line }) => {
    const cell = (field: Field): string => cells[fields.indexOf(field)] ?? '';
    const [name, first, last] = [cell('name'), cell('first'), cell('last')];
    const student: Student = {
      // Beside a column of first names, "Name" is the last name.
      name: name.includes(first) && name ? name : [last || name, first].filter(Boolean).join(', '),
      id: cleanId(cell('id'), `${path}:${line}`),
      platformId: cleanId(cell('platformId'), `${path}:${line}`),
      login: cell('login'),
      email: cell('email'),
      github: cell('github'),
      section: cell('section'),
      group: cell('group'),
    };
    const identity = IDENTIFYING.find((field) => student[field]);
    if (identity === undefined) return student.name ? student : [];
    const key = `${identity} ${student[identity].toLowerCase()}`;
    const twin = seen.get(key);
    if (twin && twin.student.name !== student.name)
      throw new UsageError(
        `${path}:${line}: ${quote(student[identity])} is also the id of the student on line ${twin.line}.`,
      );
    seen.set(key, { line, student });
    // A student in two sections is listed twice.
    return twin ? [] : student;
  });
}

export function fieldsOf(header: readonly string[]): (Field | undefined)[] {
  return header.map(fieldOf);
}

export function readRoster(path: string, encoding?: string): Roster {
  const rate = (cells: string[]): number => {
    const fields = new Set(fieldsOf(cells).filter(Boolean));
    return [...fields].some((field) => field !== 'section' && field !== 'group') ? fields.size : 0;
  };
  const { header, rows, warning } = readTable(
    path,
    encoding,
    rate,
    'a column such as Name, ID, Login or Email',
  );
  const keys = header.map(headingKey);
  const maxima = rows.find(({ cells }) => cells.some((cell) => headingKey(cell) === 'pointspossible'));
  const isCanvas =
    keys.includes('id') && (maxima !== undefined || keys.some((key) => /^sis(user|login)id$/.test(key)));
  const fields = fieldsOf(header).map((field, at) => (isCanvas && keys[at] === 'id' ? 'platformId' : field));
  // Sorting in a spreadsheet moves the row of maxima among the students.
  const students = studentsOf(
    path,
    rows.filter((row) => row !== maxima && !isTotals(row)),
    fields,
  );
  if (students.length === 0) throw new UsageError(`${path} lists no students.`);
  if (!isCanvas) return { students, warning };
  const assignments = header.flatMap((heading, at) =>
    /\(\d+\)$/.test(heading.normalize('NFKC'))
      ? [[heading, parsePoints(maxima?.cells[at] ?? '')] as const]
      : [],
  );
  return { students, warning, canvasAssignments: new Map(assignments) };
}
