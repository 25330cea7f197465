/** Gives each row of the staff's sheet to the students whom it names. */
import { isDeepStrictEqual } from 'node:util';
import { UsageError } from '../../../core/errors.js';
import { didYouMean, quote, shortList } from '../../../core/wording.js';
import type { Attention } from '../results.js';
import { addTo, describeStudent, Directory, idKey, nameKey } from '../roster/names.js';
import type { Student } from '../roster/roster.js';
import { type Adjustment, COLUMNS, type SheetRow } from './sheet.js';

/** A line of the gradebook, as far as it is known before anything is graded. */
interface Addressee {
  student: Student;
  /** The ids of the student's submissions. */
  handIns: readonly string[];
  /** Equal for the members of one group. */
  team?: { name: string };
}

interface Assigned<Row> {
  adjustments: Map<Row, Adjustment>;
  /** Those whom a row may have meant, with the reason. They get no score. */
  doubts: Map<Row, string>;
  attention: Attention[];
}

/** Two rows for one student must not disagree. */
function merge(rows: readonly SheetRow[]): Adjustment {
  const merged: Adjustment = { manual: new Map() };
  const firsts = new Map<string, { value: unknown; location: string }>();
  for (const row of rows) {
    const { location } = row;
    const agree = (heading: string, value: unknown): void => {
      const first = firsts.get(heading) ?? { value, location };
      firsts.set(heading, first);
      if (!isDeepStrictEqual(first.value, value))
        throw new UsageError(
          `${location}: ${quote(heading)} differs from ${first.location}, for the same student.`,
        );
    };
    for (const [title, points] of row.manual) {
      agree(title, points);
      merged.manual.set(title, points);
    }
    for (const key of ['extension', 'submitted', 'daysLate', 'bonus', 'override'] as const) {
      if (row[key] === undefined) continue;
      agree(COLUMNS[key], row[key]);
      Object.assign(merged, { [key]: row[key] });
    }
  }
  return merged;
}

/** A student's own rows overrule the group's, cell by cell. Comments add up. */
function combine(shared: readonly SheetRow[], own: readonly SheetRow[]): Adjustment {
  const [general, particular] = [merge(shared), merge(own)];
  if (particular.submitted || particular.daysLate !== undefined)
    Object.assign(general, { submitted: undefined, daysLate: undefined });
  const rows = [...shared, ...own];
  return {
    ...general,
    ...particular,
    manual: new Map([...general.manual, ...particular.manual]),
    comment: [...new Set(rows.flatMap(({ comment }) => comment ?? []))].join('\n') || undefined,
  };
}

export function assignRows<Row extends Addressee>(
  sheet: readonly SheetRow[],
  lines: readonly Row[],
): Assigned<Row> {
  const directory = new Directory(lines.map(({ student }) => student));
  const lineOf = new Map(lines.map((line) => [line.student, line]));
  const byHandIn = new Map<string, Row[]>();
  for (const line of lines) for (const id of line.handIns) addTo(byHandIn, idKey(id), line);
  const studentsFor = (text: string): Row[] =>
    directory.find(text).flatMap((student) => lineOf.get(student) ?? []);
  const membersOf = (group: string, section: string): Row[] =>
    lines.filter(
      ({ team, student }) =>
        team?.name.toLowerCase() === group.toLowerCase() &&
        (section === '' || nameKey(student.section) === nameKey(section)),
    );

  /** The lines that a row names, whether they share it as a group, and whether that is certain. */
  function resolve({ who, group, section }: SheetRow): { found: Row[]; isShared: boolean; isSure: boolean } {
    const named = who.map(studentsFor).filter(({ length }) => length > 0);
    if (named.length > 0) {
      const common = named[0].filter((line) => named.every((others) => others.includes(line)));
      // A name alone decides nothing beside an id that is someone else's, such as a namesake who has left.
      const isSure = common.length === 1 && (named.length > 1 || studentsFor(who[0]).length > 0);
      return { found: common.length > 0 ? common : [...new Set(named.flat())], isShared: false, isSure };
    }
    const sharers = who.flatMap((text) => byHandIn.get(idKey(text)) ?? []);
    if (sharers.length > 0) return { found: [...new Set(sharers)], isShared: true, isSure: true };
    const members = who.length > 1 ? [] : membersOf(who.at(0) ?? group, section);
    return { found: members, isShared: true, isSure: new Set(members.map(({ team }) => team)).size === 1 };
  }

  const [shared, own] = [new Map<Row, SheetRow[]>(), new Map<Row, SheetRow[]>()];
  const result: Assigned<Row> = { adjustments: new Map(), doubts: new Map(), attention: [] };
  for (const row of sheet) {
    const { found, isShared, isSure } = resolve(row);
    const label = row.who.join(', ') || row.group;
    if (isSure) {
      for (const line of found) addTo(isShared ? shared : own, line, row);
    } else if (found.length > 0) {
      const candidates = shortList(found.map(({ student }) => describeStudent(student)));
      for (const line of found)
        result.doubts.set(line, `${row.location}: ${quote(label)} may or may not mean ${candidates}.`);
    } else {
      const handles = lines.flatMap(({ student }) => [student.login, student.name]).filter(Boolean);
      const problem =
        label === '' ? 'The row names nobody' : `${quote(label)} is no student, submission or group`;
      result.attention.push({
        who: row.location,
        problem: `${problem}, so the row was not used.${didYouMean(label, handles)}`,
      });
    }
  }
  for (const line of new Set([...shared.keys(), ...own.keys()]))
    result.adjustments.set(line, combine(shared.get(line) ?? [], own.get(line) ?? []));
  return result;
}
