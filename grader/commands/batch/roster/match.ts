/** Says whose each hand-in is. A grade given to the wrong student is worse than a blank, so doubt gives no match. */
import { quote, shortList } from '../../../core/wording.js';
import type { NamedOwner } from '../intake/download.js';
import type { GradebookRow, HandInResult, Match } from '../results.js';
import { type Group, Groups, isForTeam } from './groups.js';
import { addTo, describeStudent, Directory } from './names.js';
import { NameReader } from './readings.js';
import { NOBODY, type Student } from './roster.js';

export interface Matching {
  /** The students are in the roster's order. `groupWork` has the ids of all that the student's group handed in. */
  students: { student: Student; team?: Group; matches: Match[]; groupWork: string[]; doubts: string[] }[];
  /** By the id of a hand-in that went to nobody: whose it may be. */
  candidates: Map<string, string[]>;
}

/** A larger group is more likely a tutorial class, or a word for "no group" that we do not know. */
const LARGEST_GROUP = 6;
/** A name with a number, or a letter such as `B` or `Team B`, is no word for "no group". An `x` may be. */
const PLAINLY_A_GROUP = /\d|^((team|gr\p{L}+) )?[a-w]$/iu;

function isGroup(who: Student | Group): who is Group {
  return 'members' in who;
}

function describeGroup({ name, members: [first, ...others] }: Group): string {
  const isOneSection = first.section !== '' && others.every(({ section }) => section === first.section);
  return `group ${quote(name)}${isOneSection ? ` of section ${quote(first.section)}` : ''}`;
}

/** A student's own hand-ins come first, and failing those their group's. It needs no results, only names. */
export function matchHandIns(
  students: readonly Student[],
  handIns: readonly NamedOwner[],
  { mixedGroups = false }: { mixedGroups?: boolean } = {},
): Matching {
  const groups = new Groups(students, mixedGroups);
  const reader = new NameReader(new Directory(students), groups, handIns);
  const found = new Map<Student | Group, Match[]>();
  const doubts = new Map<Student | Group, string[]>();
  const candidates: Matching['candidates'] = new Map();

  for (const handIn of handIns) {
    const { id, name, platform } = handIn;
    const readings = reader.read(handIn);
    const meant = [...new Set(readings.map(({ who }) => who))];
    const reading = readings.find(({ weak }) => !weak);
    if (!reading || meant.length > 1) {
      candidates.set(
        id,
        meant.map((who) => (isGroup(who) ? describeGroup(who) : describeStudent(who))),
      );
      for (const who of meant) addTo(doubts, who, `The submission ${id} may be theirs.`);
      continue;
    }
    const { who, by } = reading;
    if (isGroup(who)) {
      addTo(found, who, { id, by: `named for ${describeGroup(who)}`, inherited: true });
      continue;
    }
    addTo(found, who, { id, by, inherited: false });
    const group = groups.of(who);
    // Moodle's groups may be whole tutorial classes. Where it takes one hand-in from a group, it names the group.
    if (!group || (platform === 'moodle' && !isForTeam(name, who))) continue;
    const source = `${describeStudent(who)}, in ${describeGroup(group)}`;
    const named = groups.named(name, platform);
    if (group.members.length > LARGEST_GROUP && !named.includes(group)) {
      addTo(doubts, group, `The score of ${source}, is not shared among ${group.members.length} students.`);
    } else if (platform === 'canvas' && named.length > 0 && !named.includes(group)) {
      addTo(doubts, group, `The submission ${id} of ${source}, is named for another group.`);
    } else {
      const presumed = platform !== 'moodle' && !named.includes(group) && !PLAINLY_A_GROUP.test(group.name);
      addTo(found, group, { id, by: `inherited from ${source}`, inherited: true, presumed });
    }
  }

  return {
    candidates,
    students: students.map((student) => {
      const group = groups.of(student);
      const own = found.get(student);
      // A hand-in that may be the student's own rules out a group mate's.
      const shared = group && !doubts.has(student) ? found.get(group) : undefined;
      const matches = own ?? shared ?? [];
      const groupWork = (group && found.get(group)?.map(({ id }) => id)) ?? [];
      if (matches.length > 0) return { student, team: group, matches, groupWork, doubts: [] };
      const elsewhere = group ? groups.namesakesOf(group).filter((other) => found.has(other)) : [];
      const questions = [
        ...(doubts.get(student) ?? []),
        ...((group && doubts.get(group)?.slice(0, 1)) ?? []),
        ...elsewhere.map(
          (other) =>
            `There is one from ${describeGroup(other)}. If that is the same group, give --mixed-groups.`,
        ),
      ];
      return { student, matches, groupWork, doubts: questions };
    }),
  };
}

/** The heading of each hand-in's report, by its id: the roster's names of those who are scored by it. */
export function titlesOf({ students }: Matching): Map<string, string> {
  const names = new Map<string, string[]>();
  for (const { student, matches } of students)
    for (const { id, inherited } of matches)
      if (student.name !== '' && (!inherited || matches.length === 1)) addTo(names, id, student.name);
  return new Map([...names].map(([id, all]) => [id, all.join(' · ')]));
}

/** Equal for hand-ins that are the same tree. */
function treeOf({ id, outcome }: HandInResult): string {
  return (outcome.status === 'graded' ? outcome.run?.sourceHash : undefined) ?? id;
}

/** The roster's students in its order, and then the hand-ins that are none of theirs. */
export function rowsOf({ students, candidates }: Matching, results: readonly HandInResult[]): GradebookRow[] {
  const byId = new Map(results.map((result) => [result.id, result]));
  const handInsOf = new Map(
    students.map(({ student, matches }) => [student, matches.flatMap(({ id }) => byId.get(id) ?? [])]),
  );
  const rows = students.map(({ student, team, matches, groupWork, doubts }): GradebookRow => {
    const handIns = handInsOf.get(student) ?? [];
    if (handIns.length === 0) return { student, status: 'missing', handIns, doubts };
    // Whether hand-ins differ is not known while one of them waits for another run.
    const waiting = handIns.find(({ outcome }) => ['skipped', 'fault'].includes(outcome.status));
    if (!waiting && new Set(handIns.map(treeOf)).size > 1)
      return { student, team, status: 'conflict', handIns, doubts };
    // Members of a group may each hand in the same tree.
    const first = waiting ?? handIns.toSorted((a, b) => Number(a.late) - Number(b.late))[0];
    const others = groupWork.flatMap((id) => byId.get(id) ?? []);
    const isRival = (other: HandInResult): boolean =>
      treeOf(other) !== treeOf(first) && [first, other].every(({ outcome }) => outcome.status === 'graded');
    const rivals = new Set(others.filter(isRival).map(({ id }) => id));
    const differ = `Others of group ${quote(student.group)} submitted something else: ${shortList([...rivals])}.`;
    const inTime = others.find((other) => first.late && !other.late && treeOf(other) === treeOf(first));
    return {
      student,
      team,
      status: first.outcome.status,
      handIns: [first],
      match: matches.find(({ id }) => id === first.id),
      doubts: [
        ...(rivals.size > 0 ? [differ] : []),
        ...(inTime
          ? [`It is marked late, but the group submitted the same files in time, as ${inTime.id}.`]
          : []),
      ],
    };
  });
  // A group's hand-in goes to nobody if every member has one of their own.
  const matched = new Set([...handInsOf.values()].flat());
  const strangers = results
    .filter((handIn) => !matched.has(handIn))
    .map((handIn): GradebookRow => {
      const maybe = candidates.get(handIn.id) ?? [];
      const doubts = [
        'Matches no one student of the roster.',
        ...(maybe.length > 0 ? [`It may be from ${shortList(maybe)}.`] : []),
      ];
      return {
        student: { ...NOBODY, name: handIn.name, platformId: handIn.platformId ?? '' },
        status: handIn.outcome.status,
        handIns: [handIn],
        ...(students.length > 0 ? { unmatched: true, doubts } : { doubts: [] }),
      };
    });
  return [...rows, ...strangers];
}
