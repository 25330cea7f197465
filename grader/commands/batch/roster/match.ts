/** Says whose each hand-in is. A grade given to the wrong student is worse than a blank, so doubt gives no match. */
import type { Owner } from '../intake/upload-names.js';
import type { GradebookRow, HandInResult } from '../results.js';
import { NOBODY, type Student } from './roster.js';
import { headingKey as squash } from './table.js';

/** Shorter ids turn up in names by chance, as `1` does in `project-1`. */
const DISTINCTIVE = /^(?=.*\D).{3,}$|^.{5,}$/;

/** Moodle's name for everyone in blind marking. */
const BLIND = 'Participant';

function wordsOf(text: string): string[] {
  return text
    .split(/[^\p{L}\p{M}\p{N}]+/u)
    .map(squash)
    .filter(Boolean);
}

/** Gives the form in which ids are compared, since spreadsheets drop leading zeros. */
function idKey(text: string): string {
  return text.toLowerCase().replace(/^0+(?=\d+$)/, '');
}

/** A student, in the forms in which hand-ins are named. */
interface Profile {
  student: Student;
  words: string[];
  /** The name from each of its words round, since first and last name come in either order. */
  names: string[];
  handles: string[];
}

function profileOf(student: Student): Profile {
  const { id, login, email, github, name } = student;
  const words = wordsOf(name);
  const handles = [id, login, email, github, email.split('@')[0], login.split('@')[0]]
    .filter(Boolean)
    .map(idKey);
  return {
    student,
    words,
    handles,
    names: words.map((_, at) => [...words.slice(at), ...words.slice(0, at)].join('')),
  };
}

/** The students with the longest handle that is a whole part of `name`, as in `pintos-alice`. */
function mentionedIn(name: string, profiles: readonly Profile[]): Profile[] {
  const delimited = (text: string): string =>
    `-${text
      .toLowerCase()
      .split(/[^\p{L}\p{N}]+/u)
      .map(idKey)
      .join('-')}-`;
  const whole = delimited(name);
  const found = profiles.flatMap((profile) =>
    profile.handles
      .filter((handle) => DISTINCTIVE.test(handle))
      .map(delimited)
      .filter((part) => whole.includes(part))
      .map((part) => ({ profile, part })),
  );
  const longest = found.filter(
    ({ part }) => !found.some((other) => other.part !== part && other.part.includes(part)),
  );
  return [...new Set(longest.map(({ profile }) => profile))];
}

/** The students who handed it in themselves. The first way of knowing that finds anyone decides. */
function ownersOf({ platform, name, platformId }: Owner, profiles: readonly Profile[]): Profile[] {
  const key = squash(name);
  const isAlike = ({ words }: Profile): boolean => words.some((word) => key.includes(word));
  const ways: (() => Profile[])[] =
    platform === 'plain'
      ? [
          () => profiles.filter(({ handles }) => handles.includes(idKey(name))),
          () => profiles.filter(({ names }) => names.includes(key)),
          () => mentionedIn(name, profiles),
        ]
      : [
          // Moodle's number may be a group's, and a roster's own ids are another series.
          () =>
            profiles.filter(
              (profile) =>
                idKey(profile.student.platformId) === platformId &&
                (platform === 'canvas' || name === BLIND || profile.words.length === 0 || isAlike(profile)),
            ),
          () => profiles.filter((profile) => idKey(profile.student.id) === platformId && isAlike(profile)),
          () => profiles.filter(({ names, student }) => student.platformId === '' && names.includes(key)),
        ];
  for (const way of ways) {
    const found = way();
    if (found.length > 0) return found;
  }
  return [];
}

/** For each of `students`, the hand-ins that could be theirs: their own, or else their group's. */
export function matchHandIns<HandIn extends Owner>(
  students: readonly Student[],
  handIns: readonly HandIn[],
): HandIn[][] {
  const profiles = students.map(profileOf);
  const groups = new Set(students.map(({ group }) => squash(group)).filter(Boolean));
  const own = new Map<Student, HandIn[]>();
  const shared = new Map<string, HandIn[]>();
  const add = <Key>(map: Map<Key, HandIn[]>, key: Key, handIn: HandIn): unknown =>
    map.set(key, [...(map.get(key) ?? []), handIn]);
  for (const handIn of handIns) {
    if (groups.has(squash(handIn.name))) {
      add(shared, squash(handIn.name), handIn);
      continue;
    }
    const owners = ownersOf(handIn, profiles);
    if (owners.length !== 1) continue;
    const [{ student }] = owners;
    add(own, student, handIn);
    // Moodle's groups may be whole tutorial classes. Where it takes one hand-in from a group, it names the group.
    if (student.group && handIn.platform !== 'moodle') add(shared, squash(student.group), handIn);
  }
  return students.map((student) => own.get(student) ?? shared.get(squash(student.group)) ?? []);
}

function sourceHashOf({ outcome }: HandInResult): string | undefined {
  return outcome.status === 'graded' ? outcome.run?.sourceHash : undefined;
}

/** Members of a group may each hand in the same tree. */
function entryOf(student: Student, handIns: HandInResult[]): GradebookRow {
  if (handIns.length === 0) return { student, status: 'missing', handIns };
  const [first, ...others] = handIns.toSorted((a, b) => Number(a.late) - Number(b.late));
  const hash = sourceHashOf(first);
  return others.every((other) => hash !== undefined && sourceHashOf(other) === hash)
    ? { student, status: first.outcome.status, handIns: [first] }
    : { student, status: 'conflict', handIns };
}

/** The roster's students in its order, and then the hand-ins that are none of theirs. */
export function entriesOf(students: readonly Student[], handIns: readonly HandInResult[]): GradebookRow[] {
  const matches = matchHandIns(students, handIns);
  const matched = new Set(matches.flat());
  const strangers = handIns.filter((handIn) => !matched.has(handIn));
  return [
    ...students.map((student, index) => entryOf(student, matches[index])),
    ...strangers.map((handIn) => ({
      ...entryOf({ ...NOBODY, name: handIn.name, platformId: handIn.platformId ?? '' }, [handIn]),
      ...(students.length > 0 && { unmatched: true as const }),
    })),
  ];
}
