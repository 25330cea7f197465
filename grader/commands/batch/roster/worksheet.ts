/** Moodle's offline grading worksheet. Moodle reads it back by headings in the site's language, so they are kept. */
import { UsageError } from '../../../core/errors.js';
import { quote } from '../../../core/wording.js';
import type { Owner } from '../intake/upload-names.js';
import { groupNameOf, moodleKey } from './groups.js';
import { Directory, idKey, nameKey } from './names.js';
import { fieldsOf, type Student, studentsOf } from './roster.js';
import { headingKey, parsePoints, readTable, type Table } from './table.js';

/**
 * The columns have one order in every language. Those in brackets depend on the assignment's settings:
 * identifier, [name, [email and other ids]], status, [team], [marker], grade, maximum, [workflow],
 * whether the grade can be changed, when it was submitted, [online text], when it was graded, [comments].
 */
export interface Worksheet extends Table {
  /** One for each row. */
  students: Student[];
  gradeColumn: number;
  maximumColumn: number;
}

/** `Participant 12`, in any language. */
const IDENTIFIER = /^(\D+?)\s*(\d+)$/;
const FEWEST_COLUMNS = 5;
const NAME_COLUMN = 1;
const NO = /^(no|nein|non|não|nee|nie|nej|nei|ne|ei|hayır|нет|ні|όχι|否|いいえ|아니오|아니요|לא|لا)$/i;

/** By their English headings. Otherwise the maximum is the same number in every row, between a grade and a word. */
function findColumns({ header, rows }: Table): Pick<Worksheet, 'gradeColumn' | 'maximumColumn'> {
  const [gradeColumn, maximumColumn] = ['grade', 'maximumgrade'].map((key) =>
    header.map(headingKey).indexOf(key),
  );
  if (gradeColumn >= 0) return { gradeColumn, maximumColumn };
  const isNumber = (cell = ''): boolean => parsePoints(cell) !== undefined;
  const constant = header.findLastIndex((_, at) =>
    rows.every(
      ({ cells }) =>
        isNumber(cells[at]) &&
        parsePoints(cells[at]) === parsePoints(rows[0].cells[at]) &&
        (cells[at - 1] === '' || isNumber(cells[at - 1])) &&
        Boolean(cells[at + 1]) &&
        !isNumber(cells[at + 1]),
    ),
  );
  return { gradeColumn: constant - 1, maximumColumn: constant };
}

/** What the columns before the grade hold. A heading that we know decides, and otherwise the place and the cells do. */
function findFields({ header, rows }: Table, gradeColumn: number): ReturnType<typeof fieldsOf> {
  const fields = fieldsOf(header.slice(0, gradeColumn)).with(0, 'platformId');
  const column = (at: number): string[] => rows.map(({ cells }) => cells[at]);
  const email = fields.findIndex((_, at) => column(at).every((cell) => /^\S+@\S+$/.test(cell)));
  // In blind marking the status comes in place of the name, and has few different values.
  const hasNames =
    gradeColumn > NAME_COLUMN + 1 &&
    !/^(stat|estado)/.test(headingKey(header[NAME_COLUMN])) &&
    (email > NAME_COLUMN || new Set(column(NAME_COLUMN)).size > rows.length / 2);
  if (hasNames) fields[NAME_COLUMN] ??= 'name';
  if (email > 0) fields[email] ??= 'email';
  return fields;
}

export function readWorksheet(path: string, encoding?: string): Worksheet {
  const rate = (header: string[], [identifier = '']: string[]): number =>
    header.length >= FEWEST_COLUMNS &&
    header.slice(0, FEWEST_COLUMNS).every(Boolean) &&
    !IDENTIFIER.test(header[0]) &&
    IDENTIFIER.test(identifier)
      ? header.length
      : 0;
  const table = readTable(
    path,
    encoding,
    rate,
    'the columns of "Download grading worksheet" in Moodle, in their order',
  );
  const { gradeColumn, maximumColumn } = findColumns(table);
  if (gradeColumn < 1 || maximumColumn < 1)
    throw new UsageError(
      `${path}: no column gives the maximum grade. The assignment must be graded by points.`,
    );

  const fields = findFields(table, gradeColumn);
  const students = table.rows.flatMap(({ cells, line }) => {
    const [, alias, id] = IDENTIFIER.exec(cells[0]) ?? [];
    if (!id) throw new UsageError(`${path}:${line}: ${quote(cells[0])} is not a participant's identifier.`);
    if (parsePoints(cells[maximumColumn]) === undefined)
      throw new UsageError(
        `${path}:${line}: the maximum grade ${quote(cells[maximumColumn])} is not a number.`,
      );
    const [student] = studentsOf(path, [{ cells: cells.with(0, id), line }], fields);
    return { ...student, moodle: { id, alias, hasTeam: fields.includes('group') } };
  });
  return { ...table, students, gradeColumn, maximumColumn };
}

/** The worksheet's students. A team column under a heading that we do not know shows by naming the download's folders. */
function withTeams({ students, rows, gradeColumn }: Worksheet, handIns: readonly Owner[]): Student[] {
  if (students[0].moodle?.hasTeam) return students;
  const folders = handIns.filter(({ platform }) => platform === 'moodle');
  const own = new Set(students.map(({ name, platformId }) => `${nameKey(name)} ${platformId}`));
  const personal = folders.filter(({ name, platformId }) => own.has(`${nameKey(name)} ${platformId}`));
  const column = [gradeColumn - 1, gradeColumn - 2].find((at) => {
    const teams = new Set(rows.map(({ cells }) => moodleKey(cells[at])));
    return (
      at > NAME_COLUMN && folders.filter(({ name }) => teams.has(moodleKey(name))).length > personal.length
    );
  });
  if (column === undefined) return students;
  return students.map((student, at) => ({
    ...student,
    // The status lies just before the team.
    name: column === NAME_COLUMN + 1 ? '' : student.name,
    group: groupNameOf(rows[at].cells[column]),
    moodle: student.moodle && { ...student.moodle, hasTeam: true },
  }));
}

/** One list of the class: the roster's students with what the worksheet knows of them, and then its other students. */
export function joinWorksheet(
  roster: readonly Student[],
  worksheet: Worksheet,
  handIns: readonly Owner[],
): Student[] {
  const participants = withTeams(worksheet, handIns);
  const directory = new Directory(roster);
  const fields = ['platformId', 'id', 'login', 'email'] as const;
  const same = (a: string, b: string): boolean => a !== '' && idKey(a) === idKey(b);
  const differ = (a: string, b: string): boolean =>
    a !== '' && b !== '' && !same(a.split('@')[0], b.split('@')[0]);
  const links = participants.map((one) => {
    const byId = roster.filter((student) => fields.some((field) => same(student[field], one[field])));
    if (byId.length > 0) return byId;
    return directory
      .named(one.name)
      .filter((student) => !fields.some((key) => differ(student[key], one[key])));
  });
  const claimed = links.flat();
  const linked = new Map<Student, Student>();
  for (const [at, [student, ...others]] of links.entries())
    if (student && others.length === 0 && claimed.indexOf(student) === claimed.lastIndexOf(student))
      linked.set(student, participants[at]);
  const joined = roster.map((student) => {
    const one = linked.get(student);
    if (!one) return student;
    const { moodle, platformId, group } = one;
    return {
      ...student,
      moodle,
      platformId: student.platformId || platformId,
      group: moodle?.hasTeam ? group : student.group,
    };
  });
  const taken = new Set(linked.values());
  return [...joined, ...participants.filter((one) => !taken.has(one))];
}

/** The participant ids of the rows whose grade Moodle will not change. */
export function lockedIds({ students, rows, maximumColumn }: Worksheet): string[] {
  const isLocked = (at: number): boolean =>
    [1, 2].some((step) => NO.test(rows[at].cells[maximumColumn + step] ?? ''));
  return students.filter((_, at) => isLocked(at)).map(({ platformId }) => platformId);
}
