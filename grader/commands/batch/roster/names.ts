/** The forms in which students' names and ids are compared. */
import type { Student } from './roster.js';

/** Only these accents are ever left out by people. In Indic scripts, Thai and kana, a mark makes another name. */
const ACCENTS = /[\u0300-\u036f]/g;

/** The words of `text` in lower case, with their accents. */
export function wordsOf(text: string): string[] {
  // Lower case gives Turkish İ a second dot, and gives Greek Σ a form that depends on its place.
  const lower = text.normalize('NFKD').toLowerCase().replaceAll('i\u0307', 'i').replaceAll('ς', 'σ');
  return lower.match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];
}

export function withoutAccents(text: string): string {
  return text.replace(ACCENTS, '');
}

/** `text` without its case, spaces and punctuation. */
export function nameKey(text: string): string {
  return wordsOf(text).join('');
}

/** Gives the form in which ids are compared, since spreadsheets drop leading zeros. */
export function idKey(text: string): string {
  return text
    .normalize()
    .toLowerCase()
    .replace(/^0+(?=\d+$)/, '');
}

/** What a match can rest on, as the gradebook words it. */
export type Field = 'ID' | 'login' | 'email' | 'GitHub name' | 'name';

/** A student, and the field by which a text names them. */
export interface Hit {
  student: Student;
  field: Field;
}

export function handlesOf({ id, login, email, github }: Student): [Field, string][] {
  const handles: [Field, string][] = [
    ['ID', id],
    ['login', login],
    ['login', login.split('@')[0]],
    ['email', email],
    ['email', email.split('@')[0]],
    ['GitHub name', github],
  ];
  return handles.filter(([, handle]) => handle !== '');
}

/** Gives each rotation of a name's words, since first and last name come in either order. */
function ordersOf(name: string): string[] {
  const words = wordsOf(name);
  return [...new Set(words.map((_, at) => [...words.slice(at), ...words.slice(0, at)].join('')))];
}

export function addTo<Key, Value>(map: Map<Key, Value[]>, key: Key, value: Value): void {
  const values = map.get(key);
  if (values) values.push(value);
  else map.set(key, [value]);
}

/** Finds students by their handles and names. */
export class Directory {
  private readonly handles = new Map<string, Hit[]>();
  private readonly names = new Map<string, { student: Student; spelling: string }[]>();

  constructor(readonly students: readonly Student[]) {
    for (const student of students) {
      for (const [field, handle] of handlesOf(student))
        addTo(this.handles, idKey(handle), { student, field });
      for (const spelling of ordersOf(student.name))
        addTo(this.names, withoutAccents(spelling), { student, spelling });
    }
  }

  /** `Nunez` may be `Núñez`, but `Hùng` is not `Hưng`. */
  named(text: string): Student[] {
    const key = nameKey(text);
    const bare = withoutAccents(key);
    const found = (this.names.get(bare) ?? []).filter(
      ({ spelling }) => key === bare || spelling === bare || spelling === key,
    );
    return [...new Set(found.map(({ student }) => student))];
  }

  /** Every way in which the whole of `text` is a student's handle or name. */
  hits(text: string): Hit[] {
    return [
      ...(this.handles.get(idKey(text)) ?? []),
      ...this.named(text).map((student): Hit => ({ student, field: 'name' })),
    ];
  }

  /** Reads what staff type as any id or handle, or else as a name. More than one student means that `text` is ambiguous. */
  find(text: string): Student[] {
    const key = idKey(text.trim());
    const found = new Set([
      ...(this.handles.get(key) ?? []).map(({ student }) => student),
      ...this.students.filter(({ platformId }) => platformId !== '' && idKey(platformId) === key),
    ]);
    return found.size > 0 ? [...found] : this.named(text);
  }
}

/** What to call a student on a page. */
export function labelOf({ name, login, email, github, id, platformId, moodle }: Student): string {
  return name || login || email || github || id || (moodle ? `${moodle.alias} ${moodle.id}` : platformId);
}

/** Gives the first id that the roster has for a student, or the empty string. */
export function handleOf({ login, id, email, github, platformId }: Student): string {
  return login || id || email || github || platformId;
}

/** Gives the label, with an id that tells namesakes apart. */
export function describeStudent(student: Student): string {
  const label = labelOf(student);
  const handle = handleOf(student);
  return handle === '' || label.includes(handle) ? label : `${label} (${handle})`;
}
