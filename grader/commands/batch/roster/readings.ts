/** Every student and group that the name of a hand-in could mean, by the naming rule of its platform. */
import type { Owner } from '../intake/upload-names.js';
import { type Group, type Groups, isForTeam } from './groups.js';
import { addTo, type Directory, handlesOf, idKey, nameKey, withoutAccents, wordsOf } from './names.js';
import type { Student } from './roster.js';

export interface Reading {
  who: Student | Group;
  /** What the reading rests on, in the gradebook's words. */
  by: string;
  /** Set for a reading that is worth telling staff, but too weak for a score. */
  weak?: boolean;
}

const GROUP_NAME = "group's name";
const GITHUB_NAME = 'GitHub name';
/** Shorter ids turn up in names by chance, as `1` does in `project-1`. */
const DISTINCTIVE = /^(?=.*\D).{3,}$|^.{5,}$/;
/** Words that students put beside their login, and that are no part of someone else's name. */
const FILLER =
  /\d|^(pintos|os|src|code|project|proj|lab|hw|assignment|submission|threads|userprog|vm|filesys|final|late|new|fixed|main|master)$/;
const FEWEST_AGREEMENTS = 3;
const DISAGREEMENT_WEIGHT = 5;
const PLATFORM_IDS = { canvas: 'Canvas ID', moodle: 'Moodle participant ID' };

function bareWords(text: string): string[] {
  return wordsOf(text).map((word) => idKey(withoutAccents(word)));
}

/** The start that GitHub Classroom gives every repository of an assignment, such as `project-1-`. */
function sharedStart(names: readonly string[]): string {
  const counts = new Map<string, number>();
  for (const name of names)
    for (const { index } of name.matchAll(/-/g))
      counts.set(name.slice(0, index + 1), (counts.get(name.slice(0, index + 1)) ?? 0) + 1);
  // A large class may have a few other folders beside it, such as the starter code.
  const enough = Math.max(2, names.length - Math.floor(names.length / 5));
  const starts = [...counts].flatMap(([start, count]) => (count >= enough ? start : []));
  return starts.sort((a, b) => b.length - a.length).at(0) ?? '';
}

export class NameReader {
  /** Each student's handles and name, as words. */
  private readonly phrases = new Map<string, Reading[]>();
  /** For each hand-in that no platform named, the readings of its whole name, or of all of it after the shared start. */
  private readonly whole = new Map<Owner, Reading[]>();
  private readonly clones = new Set<Owner>();
  private readonly commonWords: string[];
  private readonly isBlind: boolean;
  private readonly idsArePlatforms: boolean;

  constructor(
    private readonly directory: Directory,
    private readonly groups: Groups,
    handIns: readonly Owner[],
  ) {
    for (const student of directory.students) {
      const words = bareWords(student.name);
      const names = words.map((_, at) => ['name', [...words.slice(at), ...words.slice(0, at)].join(' ')]);
      for (const [by, text] of [...handlesOf(student), ...names])
        if (DISTINCTIVE.test(text)) addTo(this.phrases, bareWords(text).join(' '), { who: student, by });
    }
    const plain = handIns.filter(({ platform }) => platform === 'plain');
    const families = new Map<string, Owner[]>();
    for (const handIn of plain) addTo(families, handIn.name.split('-')[0], handIn);
    for (const family of families.values()) this.readFamily(family);
    const words = plain.map(({ name }) => bareWords(name));
    this.commonWords =
      words.length > 2 ? words[0].filter((word) => words.every((all) => all.includes(word))) : [];

    // In blind marking every folder has the same name, which is "Participant" in the site's language.
    const moodle = handIns.filter(({ platform }) => platform === 'moodle');
    this.isBlind = moodle.length > 1 && moodle.every(({ name }) => name === moodle[0].name);
    // The roster's own ids are the platform's if they agree for students who have no namesake, and hardly ever disagree.
    const votes = handIns.map(({ name, platformId }) => {
      const found = platformId === undefined ? [] : directory.named(name);
      if (found.some(({ id }) => idKey(id) === platformId)) return found.length === 1 ? 1 : 0;
      return found.length > 0 ? -DISAGREEMENT_WEIGHT : 0;
    });
    this.idsArePlatforms = votes.reduce((sum, vote) => sum + vote, 0) >= FEWEST_AGREEMENTS;
  }

  read(handIn: Owner): Reading[] {
    return handIn.platform === 'plain' ? this.readPlain(handIn) : this.readPlatform(handIn);
  }

  private readWhole(text: string): Reading[] {
    return [
      ...this.directory.hits(text).map(({ student, field }) => ({ who: student, by: field })),
      ...this.groups.named(text, 'plain').map((who) => ({ who, by: GROUP_NAME })),
    ];
  }

  /** `family` are the hand-ins whose names start with the same word. */
  private readFamily(family: readonly Owner[]): void {
    const start = sharedStart(family.map(({ name }) => name));
    const members = start === '' ? [] : family.filter(({ name }) => name.startsWith(start));
    const rests = new Map(members.map((one) => [one, this.readWhole(one.name.slice(start.length))]));
    const count = (field: string): number =>
      [...rests.values()].filter((readings) => readings.some(({ by }) => by === field)).length;
    const areClones =
      this.directory.students.some(({ github }) => github !== '') &&
      ['ID', 'login', 'email', 'name'].every((field) => count(field) <= count(GITHUB_NAME));
    for (const handIn of family) {
      const rest = rests.get(handIn);
      if (rest && areClones) this.clones.add(handIn);
      // Anyone can choose a GitHub name that is a classmate's login or name.
      const after = (rest ?? []).map((one) => ({
        ...one,
        weak:
          areClones &&
          'github' in one.who &&
          one.by !== GITHUB_NAME &&
          (one.who.github !== '' || one.by === 'name'),
      }));
      const sure = after.filter(({ weak }) => !weak);
      const own = this.clones.has(handIn) ? [] : this.readWhole(handIn.name);
      this.whole.set(handIn, sure.length + own.length > 0 ? [...sure, ...own] : after);
    }
  }

  /** Where fields disagree, one yields to another that explains every hand-in that it does, and more. */
  private readPlain(handIn: Owner): Reading[] {
    const readings = this.whole.get(handIn) ?? [];
    if (readings.length === 0)
      return this.mentionsIn(handIn.name).map((one) =>
        this.clones.has(handIn) ? { ...one, weak: true } : one,
      );
    if (readings.every(({ who }) => who === readings[0].who)) return readings;
    const all = [...this.whole.values()];
    const explainsMore = (field: string, other: string): boolean =>
      all.some((some) => some.some(({ by }) => by === field) && !some.some(({ by }) => by === other));
    return readings.filter(
      (one) => !readings.some(({ by }) => explainsMore(by, one.by) && !explainsMore(one.by, by)),
    );
  }

  /** The longest handles and names that are whole parts of `name`, as in `pintos-alice`. */
  private mentionsIn(name: string): Reading[] {
    const words = bareWords(name);
    const found = words.flatMap((_, from) =>
      words.slice(from).flatMap((__, length) => {
        const to = from + length + 1;
        return (this.phrases.get(words.slice(from, to).join(' ')) ?? []).map((one) => ({ one, from, to }));
      }),
    );
    const longest = found.filter(
      (a) => !found.some((b) => b.from <= a.from && b.to >= a.to && b.to - b.from > a.to - a.from),
    );
    return longest.map(({ one: { who, by }, from, to }) => {
      const isExplained = (word: string, at: number): boolean =>
        FILLER.test(word) ||
        this.commonWords.includes(word) ||
        bareWords(who.name).includes(word) ||
        longest.some((part) => part.from <= at && at < part.to);
      // The login `lee` is in the name `Ann Lee`, but a handle with a digit is no word of a stranger's name.
      const isDistinct = /\d/.test(words.slice(from, to).join('')) && by !== GITHUB_NAME;
      // `ann-1` can be someone else's GitHub name.
      const goesOn = by === GITHUB_NAME && /^\d+$/.test(words.at(to) ?? '');
      const isSure = isDistinct || (words.every(isExplained) && !goesOn);
      return { who, by: `${by} within the submission's name`, weak: !isSure };
    });
  }

  private readPlatform({ platform, name, platformId }: Owner): Reading[] {
    const { students } = this.directory;
    const groups = this.groups
      .named(platform === 'brightspace' ? name.split(' - ')[0] : name, platform)
      // Moodle gives no id to the group in which it puts everyone who has none.
      .map((who) => ({ who, by: GROUP_NAME, weak: platform === 'moodle' && platformId === undefined }));
    if (platform !== 'canvas' && platform !== 'moodle') {
      // Brightspace's number is in none of its exports.
      return [
        ...this.directory.hits(name).map(({ student, field }) => ({ who: student, by: field })),
        ...groups,
      ];
    }
    const idOf = (student: Student): string =>
      idKey((platform === 'moodle' ? student.moodle?.id : undefined) ?? student.platformId);
    const holders = students.filter((student) => idOf(student) === platformId);
    const byId = (who: Student): Reading => ({ who, by: PLATFORM_IDS[platform] });
    if (platform === 'canvas' && holders.length > 0) return holders.map(byId);
    if (groups.some(({ who }) => who.members[0].moodle?.hasTeam)) return groups;

    // Moodle's number may be a group's, and a roster's own ids may be another series, so the name must agree.
    const key = withoutAccents(nameKey(name));
    const isIn = (word: string): boolean => key.includes(withoutAccents(word));
    const named = this.directory.named(name);
    const participants = holders.filter((student) => {
      const words = wordsOf(student.name);
      if (this.isBlind || [student.moodle?.alias ?? '', 'Participant'].map(nameKey).includes(nameKey(name)))
        return true;
      if (student.moodle?.hasTeam)
        return named.includes(student) || (isForTeam(name, student) && words.length > 0 && words.every(isIn));
      return words.length > 0 ? words.every(isIn) : student.moodle === undefined;
    });
    if (participants.length > 0) return [...participants.map(byId), ...groups];
    const sameId = students.filter((student) => idKey(student.id) === platformId);
    const alike = this.idsArePlatforms
      ? sameId.filter((one) => (named.length > 0 ? named.includes(one) : wordsOf(one.name).some(isIn)))
      : [];
    if (alike.length > 0) return alike.map((who) => ({ who, by: 'ID and name' }));
    // A student with another id is a namesake.
    const found = [
      ...named.filter((student) => idOf(student) === '').map((who) => ({ who, by: 'name' })),
      ...groups,
    ];
    return found.length > 0
      ? found
      : [...holders, ...named].map((who) => ({ who, by: 'ID or name', weak: true }));
  }
}
