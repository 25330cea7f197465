/** The class list: any table with names or ids, Canvas's gradebook export among them. */
import { UsageError } from '../../../core/errors.js';
import { quote } from '../../../core/wording.js';
import { groupNameOf } from './groups.js';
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
  /** From a worksheet. `alias` is the site's word for "Participant", and `hasTeam` says that `group` is Moodle's team. */
  moodle?: { id: string; alias: string; hasTeam?: boolean };
}

export interface Roster {
  students: Student[];
  /** Present for Canvas's export: its assignments' headings, with the points possible. */
  canvasAssignments?: Map<string, number | undefined>;
  /** For Canvas's export: the headings of the assignments that each student is excused from, by Canvas id. */
  canvasExcuses?: Map<string, string[]>;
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
  id: /^(id|sid|uid|(sisuser|sis|student|user)id|(id|student)(number|no)|orgdefinedid|rollno|matrikelnummer|学号)$/,
  platformId: /^(canvas(user)?id|participantid)$/,
  login: /^(login|(sis)?loginid|username|user|netid)$/,
  email: /^(e?mail|emailaddress|emailadresse|adressedecourriel)$/,
  github: /^github(username|login|handle|name)?$/,
  section: /^sections?$/,
  group: /^(groups?|groupname|team|teamname|gruppe|groupe|grupo|gruppo|groep|grupa|группа|小组|分组)$/,
};
type Field = keyof typeof HEADINGS;
/** GitHub Classroom's headings, which count only where no other gives the field. Beside a name, its id is a number. */
const SECOND_CHOICES = new Map<string, Field>([
  ['identifier', 'id'],
  ['githubid', 'github'],
]);
/** What spreadsheets and people write in place of an id. */
const NO_ID = /^([-–—?.]+|#?n\/a)$/i;
const IDENTIFYING = ['id', 'platformId', 'login', 'email', 'github'] as const;
/** As a `headingKey`. "Sum" and "Mean" are also names. */
const TOTALS_LABEL = /^((grand|sub)?totals?|average|gesamt|summe|合计|总计)\d*(students)?$/;

/** Whether a row only sums up the others: a label, and then nothing but numbers. */
export function isTotals({ cells }: Row): boolean {
  const [label, ...figures] = cells.filter(Boolean).map(headingKey);
  return TOTALS_LABEL.test(label) && figures.every((figure) => /^\d*(e\d+|students)?$/.test(figure));
}

export function fieldOf(heading: string): Field | undefined {
  return (Object.keys(HEADINGS) as Field[]).find((field) => HEADINGS[field].test(headingKey(heading)));
}

/** Undoes what spreadsheets do to a number that is no quantity, where that can be undone. */
export function cleanId(cell: string, location: string): string {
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
    // Brightspace puts a # before each id and login.
    const handle = (field: Field): string => cell(field).replace(NO_ID, '').replace(/^#/, '');
    const [name, first, last] = [cell('name'), cell('first'), cell('last')];
    const student: Student = {
      // Beside a column of first names, "Name" is the last name.
      name: name.includes(first) && name ? name : [last || name, first].filter(Boolean).join(', '),
      id: cleanId(handle('id'), `${path}:${line}`),
      platformId: cleanId(handle('platformId'), `${path}:${line}`),
      login: handle('login'),
      email: handle('email'),
      github: handle('github').replace(/^@|^(https?:\/\/)?(www\.)?github\.com\/|\/$/gi, ''),
      section: cell('section'),
      group: groupNameOf(cell('group')),
    };
    const identity = IDENTIFYING.find((field) => student[field]);
    if (identity === undefined) return student.name ? student : [];
    const key = `${identity} ${student[identity].toLowerCase()}`;
    const twin = seen.get(key);
    if (twin && twin.student.name !== student.name)
      throw new UsageError(
        `${path}:${line}: ${quote(student[identity])} is also the id of the student on line ${twin.line}.`,
      );
    if (!twin) {
      seen.set(key, { line, student });
      return student;
    }
    // A student in two sections is listed twice. One who is in two groups can inherit from neither.
    if (student.group !== '' && twin.student.group !== student.group) twin.student.group = '';
    return [];
  });
}

export function fieldsOf(header: readonly string[]): (Field | undefined)[] {
  const fields = header.map(fieldOf);
  return header.map((heading, at) => {
    const second = SECOND_CHOICES.get(headingKey(heading));
    return fields[at] ?? (fields.includes(second) ? undefined : second);
  });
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
    rows.filter((row) => row !== maxima && headingKey(row.cells.join('')) !== '' && !isTotals(row)),
    fields,
  );
  // GitHub Classroom's identifier is whatever the teacher chose, and its name is what the student calls their profile.
  if (fields[keys.indexOf('identifier')] === 'id' && fields.includes('github')) {
    for (const student of students) {
      if (student.id.includes('@')) student.email ||= student.id;
      else if (/^\D+\s\D+$/.test(student.id)) student.name = student.id;
    }
  }
  if (students.length === 0) throw new UsageError(`${path} lists no students.`);
  if (!isCanvas) return { students, warning };
  const assignments = header.flatMap((heading, at) =>
    /\(\d+\)$/.test(heading.normalize('NFKC'))
      ? [[heading, parsePoints(maxima?.cells[at] ?? '')] as const]
      : [],
  );
  const excuses = rows.map(({ cells }): [string, string[]] => [
    cleanId(cells[keys.indexOf('id')], path),
    header.filter((_, at) => cells[at].toUpperCase() === 'EX'),
  ]);
  return { students, warning, canvasAssignments: new Map(assignments), canvasExcuses: new Map(excuses) };
}
