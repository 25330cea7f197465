/** Who works with whom, by the roster's Group column. */
import type { Owner } from '../intake/upload-names.js';
import { addTo, nameKey, withoutAccents, wordsOf } from './names.js';
import type { Student } from './roster.js';

export interface Group {
  name: string;
  members: Student[];
}

type KeyOf = (name: string) => string;

/** What people and platforms write for a student who has no group, as a `nameKey` without accents. */
const NO_GROUP = new RegExp(
  `^(${[
    '0*|na|nan|nil|null|no|none|false|tb[ad]|unknown|unassigned|ungrouped|pending|dropped|withdrawn',
    'solo|self|single|alone|(works?|working)alone|indiv|individual(ly)?|notapplicable|not(yet)?assigned',
    '(no|without|default|notina|notinany)(group|team|partner)s?(yet)?|notamemberofanygroup.*|memberofmorethanonegroup.*',
    'keine?(gruppe)?|ohne(gruppe)?|allein|einzel(n|abgabe)?|aucun(e|groupe)?|sansgroupe|seule?',
    'ningun[oa]?|singrupo|sola|nenhum|semgrupo|nessun[oa]?|senzagruppo|geen|brak|yok',
    'нет|безгруппы|无|無|无分组|未分组|个人|個人|なし|없음|개인',
  ].join('|')})$`.normalize('NFKD'),
);

/** The group that a cell names, or the empty string if it is a dash or a word such as `none`. An emoji is a name. */
export function groupNameOf(cell: string): string {
  const isEmoji = /\p{Extended_Pictographic}/u.test(cell);
  return !isEmoji && NO_GROUP.test(withoutAccents(nameKey(cell))) ? '' : cell;
}

/** Leaves out spaces and punctuation, except that `1.11` stays apart from `11.1`. */
function looseKey(name: string): string {
  return withoutAccents(wordsOf(name).join(' ')).replace(/(?<!\d) | (?!\d)/g, '');
}

/** A group's name as Moodle puts it into a folder's. */
export function moodleKey(name: string): string {
  return name
    .replace(/[&<>"`|':\\/]/g, '')
    .replace(/[_\s]+/g, ' ')
    .trim();
}

/** Older Moodle names a team's folder `Team-Member`, and gives it that member's participant id. */
export function isForTeam(folder: string, { group, moodle }: Student): boolean {
  return moodle?.hasTeam === true && group !== '' && folder.startsWith(`${moodleKey(group)}-`);
}

export class Groups {
  private readonly all: Group[];
  private readonly byMember = new Map<Student, Group>();
  private readonly indexes = new Map<KeyOf, Map<string, Group[]>>();

  /** Unless `spanSections`, a name that two sections use is two groups. Moodle's teams are the whole course's. */
  constructor(students: readonly Student[], spanSections: boolean) {
    const byKey = new Map<string, Student[]>();
    for (const student of students.filter(({ group }) => group !== '')) {
      const { group, section, moodle } = student;
      const typed = group.toLowerCase().replace(/(?<!\d)\s+|\s+(?!\d)/g, '');
      addTo(
        byKey,
        moodle?.hasTeam ? `${group}\0` : `${typed}\n${spanSections ? '' : looseKey(section)}`,
        student,
      );
    }
    this.all = [...byKey.values()].map((members) => ({ name: members[0].group, members }));
    for (const group of this.all) for (const member of group.members) this.byMember.set(member, group);
  }

  of(student: Student): Group | undefined {
    return this.byMember.get(student);
  }

  /** The groups of other sections that have the name of `group`. */
  namesakesOf(group: Group): Group[] {
    return this.under(looseKey, group.name).filter(
      ({ members }) => members[0].section !== group.members[0].section,
    );
  }

  /** The groups whose name `platform` would write as `text`. */
  named(text: string, platform: Owner['platform']): Group[] {
    if (platform === 'canvas') return this.under(nameKey, text);
    const exact = platform === 'moodle' ? this.under(moodleKey, text) : [];
    // A worksheet spells a team exactly as the download does, so a near miss is another team.
    return exact.length > 0
      ? exact
      : this.under(looseKey, text).filter(
          ({ members }) => platform !== 'moodle' || !members[0].moodle?.hasTeam,
        );
  }

  private under(keyOf: KeyOf, text: string): Group[] {
    let index = this.indexes.get(keyOf);
    if (!index) {
      this.indexes.set(keyOf, (index = new Map()));
      for (const group of this.all) if (keyOf(group.name) !== '') addTo(index, keyOf(group.name), group);
    }
    return index.get(keyOf(text)) ?? [];
  }
}
