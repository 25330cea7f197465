import type { Entry, HandInResult } from '../results.js';
import { matchHandIns } from './match.js';
import { NOBODY, type Student } from './roster.js';

function sourceHashOf({ outcome }: HandInResult): string | undefined {
  return outcome.status === 'graded' ? outcome.run?.sourceHash : undefined;
}

/** Members of a group may each hand in the same tree. */
function entryOf(student: Student, handIns: HandInResult[]): Entry {
  if (handIns.length === 0) return { student, status: 'missing', handIns };
  const [first, ...others] = handIns.toSorted((a, b) => Number(a.late) - Number(b.late));
  const hash = sourceHashOf(first);
  return others.every((other) => hash !== undefined && sourceHashOf(other) === hash)
    ? { student, status: first.outcome.status, handIns: [first] }
    : { student, status: 'conflict', handIns };
}

/** The roster's students in its order, and then the hand-ins that are none of theirs. */
export function entriesOf(students: readonly Student[], handIns: readonly HandInResult[]): Entry[] {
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
